"""Corrects the automatic rule's variance u, and so its step, by where the weights have been moving.

A vote is the product of the latest move with a fading sum of the earlier ones: the gradient of the error
with respect to the step. At the right u the votes cancel. A run of them means that the plant has changed,
and tells by how much. A burst of noise points nowhere, and gives none.
"""

import math
from typing import Any

from ...compiler import inlined
from ..pace import nudge
from ..panel import TINY, Frame
from ..scalars import ahead, as_floats
from ..simd import fma, lanes, load, parts, splat, store, total
from .state import ANCHOR, ESTIMATES, GAINS, LASTING, RECENT, TALLIES, by_colour, vector

# Recent moves fade over so many lengths of updates, and lasting ones over so many, or as they are learned.
# Longer notices a smaller change, and later.
_RECENT_LENGTHS, _LASTING_LENGTHS = 1.3, 15.0
# Under coloured x the estimates relax towards the weights at this share of the rate: more finds a sparse
# plant's zeros sooner, and biases a dense one's weak bands.
_COLOURED_PULL = 0.11
# The change in log(u) for a vote of one standard deviation, and the votes that measure that. More finds the
# right step sooner, and holds it less steadily.
_VOTE_GAIN, _VOTES = 0.43, 12
# The standard deviations at which recent votes tell of a change, and at which they do when the errors have
# this many times their usual power. Lower ones follow sooner, and lose accuracy to false alarms.
_ALARM, _SURPRISED_ALARM, _SURPRISE = 5.8, 1.6, 2.2
_DRIFT_ALARM = 2.1
# u rises by these multiples of what the votes measure: a sudden change is only partly in them yet. More
# recovers sooner, and overshoots.
_SUDDEN, _GRADUAL = 4.3, 0.57
# Lasting moves with this many times the power that the present ones would add up to are a spike's. Under
# coloured x the moves' sizes vary too much to tell.
_SWAMPED = 20.0
_NEW_ACTIVE = 0.1  # of the taps, at the least, in a plant that is wholly new


@inlined
def take_moves(f: Frame, samples: float, step: float) -> float:
    """Add the weights' moves to the estimates, and count their votes. Returns the estimates' mean square."""
    panel, own = f.panel, f.own
    # The share of their error that these updates took off the estimates, and so of the past that fades.
    learned = step * panel.x_power * samples
    learned /= 1.0 + learned
    lengths = own.updates / panel.length
    keep_recent = max(0.0, 1.0 - min(lengths / _RECENT_LENGTHS, 0.5) - min(learned * own.mean_gain, 0.5))
    keep_lasting = max(0.0, 1.0 - lengths / _LASTING_LENGTHS - min(learned * own.whiteness, 0.5))
    pull = learned * by_colour(f, _COLOURED_PULL)
    scale = 1.0 / (step * math.sqrt(own.error_level * panel.x_power) + TINY)

    recent, lasting, estimates = vector(f, RECENT), vector(f, LASTING), vector(f, ESTIMATES)
    with_recent = with_lasting = of_recent = of_lasting = of_moves = of_estimates = splat(0.0)
    for k in range(0, f.padded, lanes(f.weights)):
        w, g = load(f.weights, k), parts(load(vector(f, GAINS), k))
        move = fma(-1.0, load(vector(f, ANCHOR), k), w) / (g + TINY)
        m = fma(pull, w, (1.0 - pull) * (load(estimates, k) + move))
        store(estimates, k, m)
        gradient, near, far = parts(scale * move), parts(load(recent, k)), parts(load(lasting, k))
        store(recent, k, fma(keep_recent, near, gradient))
        store(lasting, k, fma(keep_lasting, far, gradient))
        weighted = g * gradient
        with_recent, with_lasting = fma(weighted, near, with_recent), fma(weighted, far, with_lasting)
        of_recent, of_lasting = fma(g * near, near, of_recent), fma(g * far, far, of_lasting)
        of_moves, of_estimates = fma(weighted, gradient, of_moves), fma(parts(m), parts(m), of_estimates)

    # Below the guard's floor the input teaches little, and the belief should stand.
    if panel.length * panel.x_power >= panel.floor:
        # A vote's variance is taken half from itself, and half from what white input would give it.
        each = total(of_moves) / (panel.length * own.mean_gain)
        near_vote = total(with_recent), 0.5 * (total(with_recent) ** 2 + total(of_recent) * each), keep_recent
        far_vote = (
            total(with_lasting),
            0.5 * (total(with_lasting) ** 2 + total(of_lasting) * each),
            keep_lasting,
        )
        _count(f, near_vote, far_vote, samples, learned)
    if total(of_lasting) * (1.0 - keep_lasting**2) * own.whiteness > _SWAMPED * total(of_moves):
        _forget_lasting(f)
    return total(of_estimates) / panel.length


@inlined
def _count(f: Frame, recent: Any, lasting: Any, samples: float, learned: float) -> None:
    """Each vote comes with its variance, and the share of the earlier ones that is kept."""
    panel, own = f.panel, f.own
    taps = panel.length * own.mean_gain
    own.vote_filled += (1.0 - own.vote_filled) / _VOTES
    own.vote_variance += (lasting[1] - own.vote_variance) / (_VOTES * own.vote_filled)
    own.variance *= nudge(_VOTE_GAIN * lasting[0] * math.sqrt(learned / (taps * own.vote_variance + TINY)))

    surprised = panel.error_power > _SURPRISE * panel.noise
    sudden = _SUDDEN * _tally(f, 0, recent, samples, _SURPRISED_ALARM if surprised else _ALARM)
    gradual = _GRADUAL * _tally(f, 1, lasting, samples, _DRIFT_ALARM)
    if sudden + gradual == 0:
        return
    explained = min((sudden + gradual) * own.error_level, panel.error_power)
    excess = explained / (taps * panel.x_power + TINY)
    if excess > own.variance:
        own.active = max(own.active, _NEW_ACTIVE * (1.0 - own.variance / excess))
    if sudden > 0 and excess > own.variance / 2:  # the older moves were towards another plant
        _forget_lasting(f)
    own.variance += excess
    own.error_level = max(own.error_level, min(panel.error_power, own.error_level + explained))


@inlined
def _forget_lasting(f: Frame) -> None:
    own = f.own
    for k in range(0, f.padded, lanes(f.weights)):
        store(vector(f, LASTING), k, load(vector(f, RECENT), k))
    own.vote_filled = own.tally_lasting = own.scatter_lasting = own.pairs_lasting = 0.0
    own.samples_lasting = own.samples_recent


@inlined
def _tally(f: Frame, which: int, vote: Any, samples: float, limit: float) -> float:
    """Add a vote. Past `limit` standard deviations, return the share of the errors that x would explain."""
    value, variance, keep = vote
    sums = ahead(as_floats(f.own), TALLIES + 4 * which)
    sums[0], sums[1] = keep * sums[0] + value, keep * keep * sums[1] + variance
    sums[2], sums[3] = keep * sums[2] + samples, keep * sums[3] + samples * sums[2]
    if not (sums[0] > 0 and sums[0] ** 2 > limit * limit * sums[1] and sums[3] > 0):
        return 0.0
    share = sums[0] / sums[3]
    sums[0] = sums[3] = 0.0
    return share
