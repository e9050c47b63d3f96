"""What `gamma="auto"` does: it sets the error bound, and the length of a step, by how much is left to learn.

One number holds that belief. `caution` is the regularization of NLMS at its optimum, noise power · taps /
misalignment, so that the step size

    pace = ‖x‖² / (‖x‖² + caution)

is the step of a Kalman filter whose uncertainty is the same in every direction. Caution grows as that
filter's would, and votes correct it. A vote is the stochastic gradient of the squared error with respect to
the step size, as in a gradient-adaptive step-size filter. With φ the weights' sensitivity to the step, it is
ē·φᵀx: positive if longer steps would have made this error smaller. At the best pace the votes cancel.
"""

import math
from typing import Any

from ..compiler import inlined
from .levels import (
    NOISE_HEADROOM,
    REFERENCE_LENGTH,
    believed_error,
    last_tick,
    mean_product,
    tick_share,
    typical_energy,
)
from .panel import TICK, TINY, Frame
from .scalars import size

# Caution, over ‖x‖², stays between these. The least leaves a pace of 0.98.
_LEAST, _MOST = 0.02, 1e4
# Caution grows this many times as fast as the Kalman filter's, since votes pull it back more readily. More
# settles sooner, and may stop short.
_GROWTH = 1.4
# The change in log(caution) for a vote of one standard deviation, times √taps. More finds the right step
# sooner, and holds it less steadily.
_VOTE_GAIN = 0.12
_VOTE_TICKS = 12
# Recent votes, over this share of the length, are also tallied. A tally beyond so many standard deviations
# means that the plant has changed, and raises the pace outright. A lower alarm follows sooner, and loses
# accuracy to false ones.
_TALLY_SPAN = 0.4
_ALARM = 1.65
_ALARM_GAIN = 0.55
# φ forgets this share over a length of updates, so that old steps do not drown out new ones. More follows a
# change sooner, and misses slow directions.
_LEAK = 0.9
# It forgets this many times as fast while the error is well above the noise.
_SURPRISE_LEAK = 3.0
_COLOUR_TICKS = 16
# An x this many times its usual power is back from a fade. The noise may be back with it, so caution scales
# too.
RETURN = 1000.0
# gamma over the error's rms: low while most of the error can be learned, high once it is noise. Gaussian
# noise passes the high bound on one sample in fifteen. A higher one saves updates, and learns more slowly.
_LOW_BOUND, _HIGH_BOUND = 0.05, 1.85
# The bound rises between these values of caution / ‖x‖². An earlier rise saves updates, and lengthens
# convergence.
_RISE_FROM, _RISE_TO = 2.0, 6.0
# Updates past a bound c are rare and shortened; 1 + this·c² times the step makes up for both.
_BOOST = 0.9


@inlined
def nudge(change: float) -> float:
    """Nearly exp(change), for far less work, and between 1/3 and 3."""
    change = min(max(change, -1.0), 1.0)
    return (2.0 + change) / (2.0 - change)


@inlined
def cast_vote(panel: Any, vote: float) -> None:
    panel.vote_sum += vote
    panel.vote_squares += vote * vote
    panel.vote_count += 1.0


@inlined
def whiteness_of(f: Frame, window: Any, x_now: float) -> float:
    """1 for white input, and towards 0 as its colour slows learning below the Kalman filter's rate."""
    panel = f.panel
    recent, count = last_tick(f, window), TICK * panel.inputs
    lag_1 = mean_product(recent, count, panel.inputs)
    lag_2 = mean_product(recent, count, 2 * panel.inputs)
    panel.colour_0 += (x_now - panel.colour_0) / _COLOUR_TICKS
    panel.colour_1 += (lag_1.real - panel.colour_1) / _COLOUR_TICKS
    panel.colour_2 += (lag_2.real - panel.colour_2) / _COLOUR_TICKS
    panel.colour_1_imag += (lag_1.imag - panel.colour_1_imag) / _COLOUR_TICKS
    likeness = max(size(complex(panel.colour_1, panel.colour_1_imag)), abs(panel.colour_2))
    return max(0.0, 1.0 - (likeness / (panel.colour_0 + TINY)) ** 2) ** 3


@inlined
def _revise(panel: Any, energy: float, whiteness: float) -> None:
    """Move caution by the tick's votes, and by what it should have taught."""
    share = tick_share(panel)
    # Below the guard's floor the input teaches little, and the belief should stand.
    heard = panel.length * panel.x_power / energy
    caution = panel.caution
    if panel.vote_squares > 0:
        panel.vote_filled += (1.0 - panel.vote_filled) / _VOTE_TICKS
        mean_square = panel.vote_squares / max(panel.vote_count, 1.0)
        panel.vote_power += (mean_square - panel.vote_power) / (_VOTE_TICKS * panel.vote_filled)
        spread = math.sqrt(panel.length * panel.vote_power + TINY)
        caution *= nudge(-heard * _VOTE_GAIN * panel.vote_sum / spread)
    taught = _GROWTH * share * energy / (energy + caution)
    caution *= 1.0 + heard * whiteness * taught / (1.0 + taught)

    keep = 1.0 - min(0.5, share / _TALLY_SPAN)
    panel.tally = keep * panel.tally + panel.vote_sum
    panel.tally_squares = keep * keep * panel.tally_squares + panel.vote_squares
    # A longer filter casts more votes for a real change, and can ask for more.
    limit = _ALARM**2 * math.sqrt(max(1.0, panel.length / REFERENCE_LENGTH))
    if panel.tally > 0 and panel.tally**2 > limit * panel.tally_squares > 0:
        alarm = panel.tally / math.sqrt(panel.tally_squares) - math.sqrt(limit)
        pace = energy / (energy + caution)
        pace += (1.0 - pace) * min(1.0, heard * _ALARM_GAIN * share * alarm)
        caution = energy * (1.0 - pace) / pace
    least = _LEAST * panel.length * min(panel.x_power, panel.x_level)
    panel.caution = min(max(caution, least), _MOST * max(energy, panel.length * panel.x_level))


@inlined
def set_pace(f: Frame, window: Any, x_now: float, adapt: bool) -> None:
    panel = f.panel
    energy, whiteness = typical_energy(panel), whiteness_of(f, window, x_now)
    if panel.order > 1:
        # Affine projection whitens x, until its loading grows with caution.
        whiteness += (1.0 - whiteness) * (energy / (energy + panel.caution)) ** 3
    if adapt:
        _revise(panel, energy, whiteness)
    panel.vote_sum = panel.vote_squares = panel.vote_count = 0.0
    # With coloured input the old steps are what remembers the slow directions.
    surprised = panel.error_power > NOISE_HEADROOM * panel.noise
    panel.leak = min(0.5, whiteness * _LEAK * (_SURPRISE_LEAK if surprised else 1.0) / panel.length)
    rise = (panel.caution / energy - _RISE_FROM) / (_RISE_TO - _RISE_FROM)
    bound = _LOW_BOUND + (_HIGH_BOUND - _LOW_BOUND) * min(max(rise, 0.0), 1.0)
    panel.gamma = bound * math.sqrt(believed_error(panel))
    panel.boost = _BOOST * bound * bound


@inlined
def paced_energy(panel: Any, energy: float) -> float:
    """What to normalise a step by in place of ‖x‖², if that is more."""
    usual = panel.length * panel.x_level
    caution = panel.caution * (energy / usual) if energy > RETURN * usual > 0 else panel.caution
    return (energy + caution) / (1.0 + panel.boost)
