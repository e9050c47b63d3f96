"""What `regularization="auto"` does: it keeps quiet input and spikes from spoiling the weights.

On healthy signals neither guard acts, and the filter is the textbook one.
"""

from typing import Any

from ..compiler import helper, inlined
from .levels import LEAP
from .panel import TICK, TINY, Frame
from .passes import energy_of
from .scalars import power

# The step is never normalised by less than this share of the usual ‖x‖²...
_FLOOR_SHARE = 0.15
# ...unless the input, though quiet, still gives an output this many times stronger than the error.
_CLEAR_RATIO = 12.0
# A sample with this many times the usual power of d is suspect: 7 standard deviations.
_SPIKE_RATIO = 50.0


@inlined
def set_guard(panel: Any) -> None:
    share = min(_FLOOR_SHARE, _CLEAR_RATIO * panel.error_power / (panel.d_level + TINY))
    panel.floor = panel.length * panel.x_level * share
    panel.suspect = _SPIKE_RATIO * panel.d_level


@helper
def weigh(f: Frame, window: Any, y: Any, d: Any) -> float:
    """How far to trust a sample whose error is suspect, from 0 to 1.

    Either d has leapt with no leap in x to explain it, or y has leapt and d has not followed.
    """
    panel = f.panel
    louder = max(1.0, energy_of(f, window) / (panel.length * panel.x_level + TINY))
    stray = power(y) / max(panel.suspect, _SPIKE_RATIO * power(d))
    if stray > 1.0:
        panel.strayed = 1.0
    return 1.0 / max(1.0, stray, power(d) / (panel.suspect * louder))


@inlined
def is_lost(panel: Any, x_now: float) -> bool:
    """Whether the weights are so wrong that zeros are better, as after fitting noise to a near-silent x.

    A spike in x alone also makes y stray, but x is then not loud for long, and y only until it has passed.
    """
    panel.stray_samples = (panel.stray_samples + TICK) * panel.strayed
    panel.strayed = 0.0
    onset = min(x_now, panel.x_last, panel.x_before) > LEAP * panel.x_level
    return panel.stray_samples > (2 * TICK if onset else panel.length + 4 * TICK)
