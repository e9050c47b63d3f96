"""LMS, with or without a sparsity penalty: w ← w + μ·e·conj(x) − μ·α·p."""

from typing import Any

from pydantic import Field

from ..compiler import inlined, kernel
from ..engine import Algorithm
from ..params import PositiveOrAuto, Rza, Whitened, Za
from .engine import LinearEngine
from .guard import audibility
from .loop import drive
from .panel import SILENCE, Frame, Penalty
from .passes import running_energy, step_along_x
from .penalty import choose_alpha, survey_penalty
from .scalars import power
from .simd import fma, lanes, load, store

# The automatic step, times the usual ‖x‖². More converges sooner, and leaves more misadjustment.
_AUTO_STEP = 0.4
# That counts as at most this many times the recent one.
_SWELL = 4.0
# A step with μ‖x‖² above this enlarges the error that it should remove.
_STABLE = 2.0
# Such steps have diverged once the error has this many times the most power that d ever had.
_RUNAWAY = 1e6


@inlined
def _update(f: Frame, i: int, window: Any, e: Any, trust: float) -> tuple[bool, Any]:
    panel = f.panel
    penalised = panel.penalty != Penalty.NONE
    energy = survey_penalty(f, window, f.spare)[1] if penalised else running_energy(f, window)
    if energy <= SILENCE:
        return False, e
    mu = panel.mu
    if panel.guarded:
        usual = panel.length * min(panel.x_level, _SWELL * panel.x_power)
        mu = _AUTO_STEP * trust * audibility(panel, energy) / max(energy, usual)
    elif mu * energy > _STABLE and power(e) > _RUNAWAY * max(panel.d_peak, power(f.desired[i])) > 0:
        panel.diverged = True
    if penalised:
        push = -mu * choose_alpha(panel, energy)
        for k in range(0, f.padded, lanes(window)):
            store(f.weights, k, fma(push, load(f.spare, k), load(f.weights, k)))
    return True, step_along_x(f, window, e * mu)


@kernel
def _run(block: Any) -> Any:
    return drive(_update, block)


class LmsParams(Whitened):
    mu: PositiveOrAuto = Field(
        "auto", description="The step. It diverges above about 2 / (taps · power of x)."
    )


class ZaParams(Za, LmsParams):
    pass


class RzaParams(Rza, LmsParams):
    pass


class Lms(LinearEngine):
    kernel = _run


class ZaLms(Lms):
    penalty, spare_vectors, passes = Penalty.ZA, 1, 3


class RzaLms(ZaLms):
    penalty = Penalty.RZA


ALGORITHMS = [
    Algorithm(
        "lms", "Least mean squares: the textbook filter, with a step that is not normalised.", LmsParams, Lms
    ),
    Algorithm("za-lms", "LMS that pulls every weight towards zero.", ZaParams, ZaLms),
    Algorithm("rza-lms", "LMS that pulls small weights towards zero.", RzaParams, RzaLms),
]
