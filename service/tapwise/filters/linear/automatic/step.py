"""The automatic rule's update, and its bound gamma."""

import math
from typing import Any

from ...compiler import helper, inlined
from ..guard import audibility
from ..levels import REFERENCE_LENGTH, believed_error
from ..pace import whiteness_of
from ..panel import SILENCE, TICK, TINY, Frame
from ..passes import predict
from ..scalars import ahead, power
from ..simd import conj, fma, lanes, load, parts, splat, store, total, zeros
from .mixture import begin, shrink
from .state import GAINS, by_colour, vector
from .votes import take_moves

# gamma over the errors' rms. It is low while the misalignment is over the first share of their power, and
# high under the second. Gaussian noise passes 1.7 on 9% of samples, which hold 41% of what all would teach:
# a higher bound is faster and less exact. Whitened signals cost more, and can spare the accuracy.
_LOW_BOUND, _HIGH_BOUND, _WHITENED_BOUND = 0.22, 1.7, 1.9
_LEARNING, _SETTLED = 0.26, 0.065
_CENSORING = 0.17  # errors beyond a bound c hold about 1/(1 + this·c⁴) of it
# The errors' level stays within this factor of their believed power. Noise is at least this share of a
# louder burst, and at least the last two shares of the errors, for white and for coloured x: more is
# steadier, and less converges sooner.
_LEVEL_RANGE, _BURST_SHARE, _LEAST_NOISE, _LEAST_COLOURED_NOISE = 1.4, 0.36, 0.24, 0.43
# u falls at this share of a Kalman filter's rate, since votes raise it too slowly to mend an overconfidence.
_TRUST, _COLOURED_TRUST = 0.85, 0.03
# The misalignment that u stands for is at most this many times the errors' power; and at the start, until x
# has been through every tap in so many lengths, it is at least this many times. More takes longer steps,
# which are quicker and noisier.
_MOST_DOUBT, _FIRST_DOUBT, _FIRST_LENGTHS = 1.8, 1.45, 2.4
# Where the mean power of x is the first of these times the last tick's, x has paused. At the second it was a
# pulse. Lower ones catch weaker pulses, and take lulls for pauses.
_PULSE_TAIL, _PAST_PULSE = 30.0, 1e3
_SPIKE = 8.0  # times the usual power: a larger error is more likely a spike than news
# Updates between revisions at the reference length, for so many lengths at the start and later. More are
# cheaper, and fewer find the large taps sooner.
_YOUNG_UPDATES, _YOUNG_LENGTHS, _UPDATES = 2.5, 16, 12.0
# What whitening leaves coloured is not the linear plant's, and following it for ever would only cost time. So
# once a credit of so many lengths is spent, at most this share of samples update. A larger share is slower,
# and follows such a plant more closely.
_CREDIT_LENGTHS, _BUDGET, _THRIFT_FROM = 24, 0.12, 0.8
# Whitening cuts a notch in x, too narrow for its whiteness to show. An error left in that band is spread over
# all taps, and makes a sparse plant look dense. So between these shares of active taps, x counts as up to
# this much less white: more frees such a filter sooner, and costs a truly dense plant some updates.
_SPARSE, _DENSE, _NOTCHED = 0.11, 0.25, 0.97
_MOST_SAMPLES_PER_UPDATE = 40  # a longer wait was a pause


@inlined
def set_bound(f: Frame, window: Any, x_now: float, whitened: bool, adapt: bool) -> None:
    """At each tick: gamma, and what the last tick should have taught."""
    panel, own = f.panel, f.own
    own.whiteness = whiteness_of(f, window, x_now)
    credit = _CREDIT_LENGTHS * max(panel.length, REFERENCE_LENGTH)
    if whitened:
        dense = (own.active - _SPARSE) * (1 / (_DENSE - _SPARSE))
        own.whiteness *= 1.0 - _NOTCHED * min(max(dense, 0.0), 1.0)
    believed, energy = believed_error(panel), panel.length * panel.x_power
    level = own.error_level + (believed - own.error_level) * min(1 / TICK, 4 / panel.length)
    own.error_level = level = min(max(level, believed * (1 / _LEVEL_RANGE)), believed * _LEVEL_RANGE)
    if not (level > TINY and energy > SILENCE):
        return
    if adapt and own.mean_gain > 0:
        whole = panel.error_power / (energy * own.mean_gain)
        if own.age < _FIRST_LENGTHS * panel.length or own.variance == 0:
            own.variance = max(own.variance, _FIRST_DOUBT * whole)
        struck = panel.x_power > max(_PAST_PULSE * x_now, panel.x_level)
        if struck and panel.error_power > _SPIKE * level:
            own.variance = max(own.variance, whole)  # errors that came with a pulse of x are misalignment
        own.variance = min(own.variance, _MOST_DOUBT * whole)
    inverse = 1.0 / level
    share = own.variance * own.mean_gain * energy * inverse if own.variance > 0 else 1.0
    rise = min(max((_LEARNING - share) * (1 / (_LEARNING - _SETTLED)), 0.0), 1.0)
    if adapt:
        own.spent = max(own.spent - (_BUDGET if whitened else 1.0) * TICK, 0.0)
    own.resting = 1.0 if own.spent > credit else 0.0
    rise = 1.0 if own.spent > _THRIFT_FROM * credit else rise
    bound = _LOW_BOUND + ((_WHITENED_BOUND if whitened else _HIGH_BOUND) - _LOW_BOUND) * rise
    panel.gamma, own.conveyed = bound * math.sqrt(level), 1.0 / (1.0 + _CENSORING * (bound * bound) ** 2)
    loud = max(level, _BURST_SHARE * panel.error_power)
    least = _LEAST_COLOURED_NOISE + (_LEAST_NOISE - _LEAST_COLOURED_NOISE) * own.whiteness
    own.noise = max(loud - share * level, least * loud)
    if own.resting or not adapt:
        own.revised_at += TICK
    elif energy >= panel.floor:
        heard = min(panel.x_power, _PULSE_TAIL * x_now)
        taught = _TRUST * TICK * own.conveyed * own.variance * heard * inverse
        own.variance /= 1.0 + (taught / share if share > 1 else taught) * by_colour(f, _COLOURED_TRUST)
        own.age = min(own.age + TICK, _YOUNG_LENGTHS * panel.length)


@inlined
def is_resting(f: Frame) -> bool:
    return f.own.resting > 0


@inlined
def update(f: Frame, i: int, window: Any, e: Any, trust: float) -> tuple[bool, Any]:
    panel, own, gains = f.panel, f.own, vector(f, GAINS)
    if own.mean_gain == 0:
        begin(f)
        own.revised_at = f.position + i
    weighted, plain, mask = splat(0.0), splat(0.0), f.edge
    for k in range(0, f.padded, lanes(window)):
        x = parts(load(window, k))
        squares = x * x
        weighted, plain = fma(parts(load(gains, k)), squares, weighted), fma(mask, squares, plain)
        mask = splat(1.0)
    norm, energy = total(weighted), total(plain)
    if energy <= SILENCE:
        return False, e
    if own.variance > 0:
        usual = _SPIKE * max(panel.error_power, own.error_level)
        noise = own.noise if power(e) <= usual else own.noise * (power(e) / (usual + TINY))
        step = own.variance / (own.variance * norm + noise + TINY)
    else:
        step = 1.0 / norm
    step *= trust * audibility(panel, energy)
    following, y, gain = ahead(window, panel.inputs), zeros(window), e * step
    for k in range(0, f.padded, lanes(window)):
        w = fma(gain, parts(load(gains, k)) * conj(load(window, k)), load(f.weights, k))
        store(f.weights, k, w)
        y = fma(w, load(following, k), y)
    own.updates, own.spent, own.steps = own.updates + 1.0, own.spent + 1.0, own.steps + step
    due = _YOUNG_UPDATES if own.age < _YOUNG_LENGTHS * panel.length else _UPDATES
    if own.updates**2 * REFERENCE_LENGTH < due**2 * max(panel.length, REFERENCE_LENGTH) or own.variance == 0:
        return True, total(y)
    _revise(f, f.position + i)
    return True, predict(f, following)


@helper
def _revise(f: Frame, position: int) -> None:
    own = f.own
    samples = min(max(position - own.revised_at, own.updates), _MOST_SAMPLES_PER_UPDATE * own.updates)
    shrink(f, take_moves(f, samples * own.conveyed, own.steps / own.updates + TINY))
    own.updates, own.steps, own.revised_at = 0.0, 0.0, position
