"""Normalised LMS: w ← w + μ·e·conj(x) / (‖x‖² + regularization)."""

from typing import Any

from ..compiler import inlined, kernel
from ..engine import Algorithm
from ..params import Stepped
from .engine import LinearEngine
from .guard import audibility
from .loop import drive
from .panel import SILENCE, Frame
from .passes import running_energy, step_along_x


@inlined
def _update(f: Frame, _i: int, window: Any, e: Any, trust: float) -> tuple[bool, Any]:
    panel = f.panel
    energy = running_energy(f, window)
    if energy <= SILENCE:
        return False, e
    # The division does not wait for e, so one multiplication is all that lies between two passes.
    rate = panel.mu * trust * audibility(panel, energy) / (energy + panel.regularization)
    return True, step_along_x(f, window, e * rate)


@kernel
def _run(block: Any) -> Any:
    return drive(_update, block)


class Nlms(LinearEngine):
    kernel = _run


ALGORITHMS = [
    Algorithm("nlms", "Normalised LMS: the plain, fast baseline, with a fixed step.", Stepped, Nlms)
]
