"""The automatic rule's penalty: the estimates as a mixture of a narrow and a wide Gaussian, by EM."""

import math

from ...compiler import helper, inlined
from ..panel import TINY, Frame
from ..simd import WIDTH, decay, fma, lanes, load, minimum, splat, squared, store, total, zeros
from .state import ANCHOR, ESTIMATES, GAINS, LASTING, RECENT, by_colour, vector

# A tap that looks idle keeps this share of its estimate and of the step: less gains more on a sparse plant,
# and is slower to notice a tap that wakes. No tap has more than this gain.
_IDLE_GAIN, _MOST_GAIN = 0.1, 3.0
# The large taps are found in so many lengths. If the misalignment is then still between these shares of the
# errors, it lies in small ones, such as an echo's tail, and idle taps get up to this much more.
_FOUND_LENGTHS, _LITTLE_LEFT, _MUCH_LEFT, _TAIL_GAIN = 2.0, 0.15, 0.4, 0.3
# The share of active taps starts here, stays under this, and follows at this rate. A lower start is quicker
# on a sparse plant, and slower on a dense one.
_FIRST_ACTIVE, _MOST_ACTIVE, _ACTIVE_RATE = 0.035, 0.99, 0.2
# The narrow variance is at most this many times u, and up to three times that under coloured x. Wider zeroes
# more noise, and more small true taps.
_NOISE_WIDTH, _COLOURED_WIDTH = 0.63, 0.34
# As a share of the estimates' variance it starts here, keeps within these, and is set this much over what
# the idle taps show, since their largest were counted as active.
_FIRST_NARROW, _LEAST_NARROW, _MOST_NARROW, _NARROW_MARGIN = 0.5, 0.001, 0.7, 1.2


@helper
def begin(f: Frame) -> None:
    """Start from the weights as they are. The padding has no gain."""
    mask = f.edge
    for k in range(0, f.padded, lanes(f.weights)):
        for index in (RECENT, LASTING):
            store(vector(f, index), k, zeros(f.weights))
        for index in (ESTIMATES, ANCHOR):
            store(vector(f, index), k, load(f.weights, k))
        store(vector(f, GAINS), k, mask)
        mask = splat(1.0)
    f.own.mean_gain, f.own.active, f.own.narrow = 1.0, _FIRST_ACTIVE, _FIRST_NARROW


@inlined
def _idle_gain(f: Frame) -> float:
    panel, own = f.panel, f.own
    share = own.variance * own.mean_gain * panel.length * panel.x_power / (own.error_level + TINY)
    left = min(max((share - _LITTLE_LEFT) * (1 / (_MUCH_LEFT - _LITTLE_LEFT)), 0.0), 1.0)
    found = min(max(own.age / panel.length - _FOUND_LENGTHS, 0.0), 1.0)
    return _IDLE_GAIN + _TAIL_GAIN * left * found * own.whiteness**2


@inlined
def shrink(f: Frame, spread: float) -> None:
    """Set each weight and its gain from its estimate, and take one step of EM. `spread` is the mean |m|²."""
    panel, own = f.panel, f.own
    spread += TINY
    narrow = min(own.narrow * spread, _NOISE_WIDTH * own.variance / by_colour(f, _COLOURED_WIDTH)) + TINY
    wide = max((spread - (1.0 - own.active) * narrow) / own.active, narrow)
    half, ratio = WIDTH / 2 / lanes(f.weights), narrow / wide  # half a tap's dimensions
    odds = (1.0 - own.active) / (own.active * (ratio if half == 1 else math.sqrt(ratio)))
    # Two Gaussians that are alike tell nothing, so the pull goes with their contrast.
    steepness, depth = half * (1.0 - ratio) / narrow, (1.0 - _idle_gain(f)) * (1.0 - ratio)
    idle_sum, idle_squares, gain_sum, mask = splat(0.0), splat(0.0), splat(0.0), f.edge
    for k in range(0, f.padded, lanes(f.weights)):
        m = load(vector(f, ESTIMATES), k)
        size = squared(m)
        exponent = -steepness * size
        against = odds * decay(exponent)
        idle = mask * against / (against + 1.0)
        kept = fma(-depth, idle, mask)
        g = minimum(fma((-depth / half) * exponent, fma(-1.0 * idle, idle, idle), kept), _MOST_GAIN)
        store(f.weights, k, kept * m)
        store(vector(f, ANCHOR), k, kept * m)
        store(vector(f, GAINS), k, g)
        idle_sum, idle_squares, gain_sum = idle_sum + idle, fma(idle, size, idle_squares), gain_sum + g
        mask = splat(1.0)
    each = 0.5 / (half * panel.length)
    idle_share = total(idle_sum) * each
    shown = total(idle_squares) * each / ((idle_share + 1e-9) * spread)
    own.narrow = min(_LEAST_NARROW + _NARROW_MARGIN * shown, _MOST_NARROW)
    active = own.active + _ACTIVE_RATE * (1.0 - idle_share - own.active)
    own.active, own.mean_gain = (
        min(max(active, 1.0 / (panel.length + 1)), _MOST_ACTIVE),
        total(gain_sum) * each,
    )
    panel.alpha = own.error_level * depth * idle_share
