"""A system as other libraries hold one."""

from typing import Any

import numpy as np
from scipy import linalg, signal

from .errors import ModelError
from .system import System

_MOST_STATES = 4096  # a state-space form's matrix grows with the square of this


def in_powers_of_z(system: System) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each input's numerator and denominator in falling powers of z, with its delay."""
    numerators, denominator = system.polynomials()
    pairs = []
    for numerator, delay in zip(numerators, system.delays, strict=True):
        length = max(delay + len(numerator), len(denominator))
        above = np.trim_zeros(np.pad(numerator, (0, length - delay - len(numerator))), "f")
        pairs.append(
            (above if len(above) else np.zeros(1), np.pad(denominator, (0, length - len(denominator))))
        )
    return pairs


def to_scipy(system: System, sample_rate: float | None) -> Any:
    pairs, interval = in_powers_of_z(system), 1 / (sample_rate or 1)
    if len(pairs) == 1:
        result = signal.TransferFunction([1], [1], dt=interval)
        result.num, result.den = pairs[0]  # the constructor would drop small coefficients as rounding errors
        return result
    if sum(len(below) for _, below in pairs) > _MOST_STATES:
        raise ModelError(
            "unsupported", "this response is too long for state space: use to_json() or to_control()"
        )
    a, b, c, d = zip(*map(_state_space, *zip(*pairs, strict=True)), strict=True)
    return signal.StateSpace(
        linalg.block_diag(*a), linalg.block_diag(*b), np.hstack(c), np.hstack(d), dt=interval
    )


def to_control(system: System, sample_rate: float | None) -> Any:
    if system.is_complex:
        raise ModelError("unsupported", "python-control takes no complex systems: use to_scipy()")
    try:
        import control
    except ImportError:
        raise ModelError("unsupported", "to_control needs python-control: pip install control") from None
    numerators, denominators = zip(*in_powers_of_z(system), strict=True)
    return control.tf([list(numerators)], [list(denominators)], 1 / (sample_rate or 1))


def _state_space(above: np.ndarray, below: np.ndarray) -> tuple[np.ndarray, ...]:
    size = np.abs(above).max() or 1.0
    a, b, c, d = signal.tf2ss(above / size if above.any() else [1.0], below)
    return a, b, c * size * above.any(), d * size * above.any()
