"""Follows the power of x, d and the error. Every automatic choice is a ratio of these, so units cancel."""

from typing import Any

from ..compiler import inlined
from .panel import TICK, TINY, Frame
from .scalars import ahead
from .simd import conj, fma, lanes, load, parts, splat, total, zeros

# Short-term powers look back over this share of the filter's length. Longer is steadier, and later.
_SPAN = 0.75
# However short the filter, averages take it to be this long.
_SHORTEST = 40
# The length at which the automatic rules' constants were chosen, and from which they scale.
REFERENCE_LENGTH = 64
# A usual level follows a rise over this many ticks, and a fall over this many samples. Slower rides out
# longer bursts and pauses, and takes longer over a true change of level.
_RISE_TICKS = 16
_FALL_SAMPLES = 8192
# In a pause it falls at this share of that rate.
_IDLE_FALL = 1 / 32
# A lasting rise by this factor is a new level, and is taken at once. Lower adapts sooner, and mistakes bursts
# for levels.
_LEAP = 4.0
# A brief rise counts as at most this factor, so that only bursts that keep coming lift the level.
_BURST = 16.0
# A plant's power gain may be this many times the usual one, and still account for d.
_GAIN_MARGIN = 1.5
# The noise estimate believes errors of up to this many times its own power. More follows rising noise sooner,
# and takes a changed plant for noise.
NOISE_HEADROOM = 2.0


@inlined
def tick_share(panel: Any) -> float:
    """A tick as a share of the filter's length, which is the unit of its learning time."""
    return TICK / max(panel.length, _SHORTEST)


@inlined
def last_tick(f: Frame, window: Any) -> Any:
    """The samples of x in the tick before the one that `window` opens."""
    return ahead(window, f.padded - (TICK + 1) * f.panel.inputs)


@inlined
def mean_power(samples: Any, count: int) -> float:
    squares = splat(0.0)
    for k in range(0, count, lanes(samples)):
        values = parts(load(samples, k))
        squares = fma(values, values, squares)
    return total(squares) / count


@inlined
def mean_product(samples: Any, count: int, lag: int) -> Any:
    products = zeros(samples)
    for k in range(0, count, lanes(samples)):
        products = fma(load(samples, k), conj(load(samples, k - lag)), products)
    return total(products) * (1.0 / count)


@inlined
def follow_levels(panel: Any, x_now: float, d_now: float) -> None:
    """Take in the powers of the tick that has just ended."""
    # The fall is slow, and taken from the tick before so that its divisions need not wait for this one's.
    share, fall = tick_share(panel), _fall_rate(panel)
    # Dividing by `filled` makes each average a plain mean until it has seen enough to forget.
    panel.filled += share / _SPAN * (1.0 - panel.filled)
    rate = share / _SPAN / panel.filled
    panel.error_power += rate * (panel.error_sum / TICK - panel.error_power)
    panel.x_power += rate * (x_now - panel.x_power)
    panel.d_power += rate * (d_now - panel.d_power)
    panel.error_sum = 0.0
    panel.d_peak = max(panel.d_peak, d_now)
    if panel.noise > 0:
        panel.noise += share * (believed_error(panel) - panel.noise)
    else:
        panel.noise = panel.error_power

    # The usual levels follow the louder ticks; a rise is lasting after three of them.
    panel.x_level = _usual(panel.x_level, x_now, min(x_now, panel.x_last, panel.x_before), fall)
    panel.d_level = _usual(panel.d_level, d_now, min(d_now, panel.d_last, panel.d_before), fall)
    panel.x_before, panel.x_last = panel.x_last, x_now
    panel.d_before, panel.d_last = panel.d_last, d_now


@inlined
def _fall_rate(panel: Any) -> float:
    """Levels fall while x is near its own, or accounts for d: a pause is not the new normal."""
    busy = panel.x_power / (panel.x_level + TINY)
    accounted = (panel.d_power - foreign_power(panel)) / (panel.d_power + TINY)
    return min(max(busy, accounted, _IDLE_FALL), 1.0) * TICK / _FALL_SAMPLES


@inlined
def _usual(level: float, now: float, lasting: float, fall: float) -> float:
    if lasting > _LEAP * level:
        return lasting
    return level + (min(now, _BURST * level) - level) * (1.0 / _RISE_TICKS if now > level else fall)


@inlined
def foreign_power(panel: Any) -> float:
    """The power in d that the weights do not explain, and that no plant of the usual gain could."""
    expected = panel.d_level * (panel.x_power / (panel.x_level + TINY))
    return min(panel.error_power, max(panel.d_power - _GAIN_MARGIN * expected, 0.0))


@inlined
def believed_error(panel: Any) -> float:
    """The error's power, less a sudden rise that may be a changed plant rather than noise."""
    return min(panel.error_power, NOISE_HEADROOM * panel.noise)


@inlined
def typical_energy(panel: Any) -> float:
    """‖x‖² at present, as the normalised step sees it."""
    return max(panel.length * panel.x_power, panel.floor) + TINY
