"""Tells a pause in x from a plant that is now driven more softly.

By their levels the two look alike, and the guard all but stops learning in both. So while it does, a shadow
filter tries to predict the error from x. It takes one sample a tick: that is cheap, and samples so far
apart do not let it pass off the colour of the noise as knowledge of the plant.
"""

from typing import Any

from ..compiler import helper
from .panel import SILENCE, TINY, Frame
from .passes import energy_of, predict, step_along
from .scalars import ahead, power

# The probe runs while ‖x‖² is below this share of the guard's floor. Higher notices a quiet but useful input
# sooner, and costs time in more pauses.
_GATED = 0.5
_STEP = 0.5
# The score is a mean, over this many ticks, from 1 for a perfect prediction to −1 for a wild one. Noise
# keeps it near −0.1, give or take 0.06.
_SCORE_TICKS = 64
# A lower bar reopens learning sooner, and may do so on noise.
_CONVINCING, _WILD = 0.35, -0.5


@helper
def hears_plant(f: Frame, window: Any, d: Any, x_now: float) -> bool:
    """Try one sample. True once there is no doubt that this quiet x drives d."""
    panel = f.panel
    shadow = ahead(f.weights, panel.learned - f.padded)
    if panel.length * x_now >= _GATED * panel.floor or panel.probe_score < _WILD:
        if panel.probe_score != 0:
            panel.probe_score = 0.0
            for k in range(f.padded):
                shadow[k] = 0.0
        return False
    energy = max(energy_of(f, window), panel.length * x_now)
    if energy <= SILENCE:
        return False
    probe = Frame(panel, f.own, shadow, f.line, f.desired, f.spare, f.padded, f.edge, f.position)
    e = d - predict(f, window)
    left = e - predict(probe, window)
    step_along(probe, window, window, left * (_STEP / energy))
    gain = (power(e) - power(left)) / (power(e) + power(left) + TINY)
    # TINY marks the shadow as in use.
    panel.probe_score += (gain - panel.probe_score) / _SCORE_TICKS + TINY
    return panel.probe_score > _CONVINCING
