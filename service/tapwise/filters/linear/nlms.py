"""Normalised LMS: w ← w + μ·e·conj(x) / (‖x‖² + regularization)."""

from typing import Any

from ..compiler import inlined, kernel
from ..engine import Algorithm
from ..params import Stepped
from .engine import LinearEngine
from .guard import audibility
from .loop import drive
from .panel import SILENCE, UNKNOWN, Frame
from .passes import energy_of, step_along


@inlined
def _update(f: Frame, _i: int, window: Any, e: Any, trust: float, energy: float) -> tuple[bool, Any, float]:
    panel = f.panel
    if energy == UNKNOWN:
        energy = energy_of(f, window)
    if energy <= SILENCE:
        return False, e, UNKNOWN
    # The division does not wait for e, so one multiplication is all that lies between two passes.
    rate = panel.mu * trust * audibility(panel, energy) / (energy + panel.regularization)
    y, energy = step_along(f, window, window, e * rate)
    return True, y, energy


@kernel
def _run(block: Any) -> Any:
    return drive(_update, block)


class Nlms(LinearEngine):
    kernel = _run


ALGORITHMS = [
    Algorithm("nlms", "Normalised LMS: the plain, fast baseline, with a fixed step.", Stepped, Nlms)
]
