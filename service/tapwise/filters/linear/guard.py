"""What `regularization="auto"` does: it keeps quiet input and spikes from spoiling the weights.

On healthy signals neither guard acts, and the filter is the textbook one.
"""

from typing import Any

from ..compiler import helper, inlined
from .levels import foreign_power, last_tick, mean_power, tick_share
from .panel import TICK, TINY, Frame
from .passes import energy_of, predict
from .scalars import ahead, power

# Steps shrink once ‖x‖² is below a floor, which is this share of its usual value...
_FLOOR_SHARE = 0.1
# ...unless the input, though quiet, still gives an output this many times stronger than the rest of d. A
# higher floor keeps the weights safer in pauses, and learns less from quiet passages.
_CLEAR_RATIO = 12.0
# A sample with this many times the usual power of d is suspect: 7 standard deviations. Lower rejects smaller
# spikes, and is slower to believe a louder plant.
_SPIKE_RATIO = 50.0
# Steps reach their full length on this sample of x.
_FIRST_SAMPLES = 4
# How many usual windows a very loud one may count for. More learns faster from a burst, and lets it undo
# more.
_LEVERAGE = 4.0
# The weights are given up when x rises to this many times its usual power, the error has this many times the
# power of d, and white input would make y this many times stronger than d. Lower ones drop bad weights
# sooner, and sometimes good ones.
_ONSET, _HARMFUL, _IMPLAUSIBLE = 2.0, 2.0, 10.0
# The floor is also this share of the recent ‖x‖², and fades over this many filter lengths: a window that
# drains into silence would otherwise take longer and longer steps.
_RECENT_SHARE, _FADE_LENGTHS = 0.55, 2.0
# It is the whole of the recent ‖x‖² once the last tick had less than this share of the recent power. The
# automatic gamma shortens such steps by itself.
_CUT_OFF = 0.01
# So many exact zeros in a row are a dropout; and so is one, where y has this share of the usual power of d.
# Fewer catches shorter ones, and skips true zeros of a coarse converter.
DROPOUT_ZEROS, _TELLING_OUTPUT = 4, 0.25


@inlined
def set_guard(panel: Any) -> None:
    share = min(_FLOOR_SHARE, _CLEAR_RATIO * foreign_power(panel) / (panel.d_level + TINY))
    cut_off = not panel.paced and panel.x_last < _CUT_OFF * panel.x_power
    recent = (1.0 if cut_off else _RECENT_SHARE) * min(panel.x_power, panel.x_level)
    fading = panel.floor * (1.0 - tick_share(panel) / _FADE_LENGTHS)
    panel.floor = max(panel.length * max(share * panel.x_level, recent), fading)
    panel.suspect = _SPIKE_RATIO * panel.d_level


@inlined
def audibility(panel: Any, energy: float) -> float:
    """The share of a step that a window with this energy may take."""
    if energy < panel.floor:
        return (energy / panel.floor) ** 2
    # While y strays, a loud window holds a spike that d never saw, even where the error looks ordinary.
    return levelled(panel, energy) if panel.strayed + panel.stray_samples > 0 else 1.0


@inlined
def levelled(panel: Any, energy: float) -> float:
    """The weight that makes a very loud window count as a few usual ones."""
    most = _LEVERAGE * panel.length * panel.x_level
    return most / energy if energy > most > 0 else 1.0


@helper
def ease_in(f: Frame, window: Any) -> float:
    """How far to trust one of the first samples of x: alone, it may be tiny by chance, and the step huge."""
    inputs = f.panel.inputs
    for k in range(TICK * inputs):
        if window[f.padded - TICK * inputs + k] != 0:
            age = TICK - k // inputs
            return min(age / _FIRST_SAMPLES, 1.0) ** 4
    return 1.0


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
def is_lost(f: Frame, x_now: float, d_now: float) -> bool:
    """Whether the weights are so wrong that zeros are better.

    Fitting noise to a near-silent x leaves them far too large, which shows as soon as x gets louder. Else y
    must stray for longer than a spike in x takes to pass.
    """
    panel = f.panel
    harmful = panel.strayed > 0 or panel.error_power > _HARMFUL * panel.d_power
    panel.stray_samples = (panel.stray_samples + TICK) * panel.strayed
    panel.strayed = 0.0
    lasting = min(x_now, panel.x_last, panel.x_before)
    if harmful and lasting > _ONSET * panel.x_level > 0:
        # Only the taps that the louder x has reached count: behind a delay, d cannot have followed yet.
        reached = min(f.padded, 2 * TICK * panel.inputs)
        white_output = lasting * reached * mean_power(ahead(f.weights, f.padded - reached), reached)
        if white_output > _IMPLAUSIBLE * max(d_now, panel.d_level):
            return True
    return panel.stray_samples > panel.length + 4 * TICK


@inlined
def is_lost_unseen(raw: Frame, i: int) -> bool:
    """The same at an onset that whitening hides, as it turns a step in x into a brief spike."""
    panel = raw.panel
    window, tick = ahead(raw.line, i * panel.inputs), TICK * panel.inputs
    for age in range(3):
        if not mean_power(ahead(last_tick(raw, window), -age * tick), tick) > _ONSET * panel.x_level > 0:
            return False
    heard = mean_power(ahead(raw.desired, i - 8 * TICK), 8 * TICK)
    loudest = max(heard, mean_power(ahead(raw.desired, i - TICK), TICK))
    return power(raw.desired[i - 1] - predict(raw, ahead(window, -panel.inputs))) > _IMPLAUSIBLE * loudest


@inlined
def is_dropout(panel: Any, d: Any, y: Any, reach: int) -> bool:
    """Whether d, which has been alive, has gone to exact zeros, as a muted or lost sensor's does.

    `d` points at the sample. Whitening spreads a dropout over `reach` more.
    """
    if d[0] != 0 and not reach:
        return False
    found = d[0] == 0 and power(y) > _TELLING_OUTPUT * panel.d_level
    for lag in range(0, reach + 1, DROPOUT_ZEROS):
        found |= d[-lag] == 0 and d[-lag - 1] == 0 and d[-lag - 2] == 0 and d[-lag - 3] == 0
    return found and panel.guarded != 0 and panel.d_level > 0
