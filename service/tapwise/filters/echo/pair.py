"""Two Kalman filters and the traffic between them.

No one process noise both holds through double talk and follows a path that changes. So the `steady` filter,
which makes the output, expects almost no change, and the `agile` one expects much. In a band where the
agile filter's error has been clearly the smaller, the steady one takes over its weights and its doubt;
where it has been the larger, it is pulled back. The steady filter starts certain that there is no echo,
so it holds nothing that has not proved itself.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler import helper
from ..fft import power, scaled
from ..vectors import LANES, vector_step
from .far_end import FarEnd
from .kalman import Kalman, constrain, correct, new_kalman, predict, set_response
from .layout import TINY, Layout, copy, scalars

# Process noise, as a share of |W|² a frame. The agile filter's grows with its lead, a sign of change. More
# follows movement, and leaves more misadjustment.
_STEADY_WANDER, _AGILE_WANDER, _WANDER_PER_LEAD = 3e-6, 0.005, 0.5
# The agile filter also expects this share of the prior where it has no weight yet.
_AGILE_FLOOR = 0.6
# How much of the error each filter puts down to the near end. More holds better in double talk, and learns
# more slowly.
_STEADY_NOISE_WEIGHT, _AGILE_NOISE_WEIGHT = 3.0, 0.4
# The variance of weights that are handed in, as a share of |W|².
_GIVEN_DOUBT = 0.003

# The prior: an echo's energy is level over the room left for its onset, then falls as in a living room.
_ONSET_S, _DECAY_DB_PER_S, _LOWEST_PRIOR = 0.024, 100.0, 0.02
# The coupling, the echo's power over the far end's, gives the prior its scale, whatever the units. It is the
# regression, over about two seconds, of one power on the other, each smoothed over a syllable.
_POWER_KEEP, _COUPLING_KEEP = 0.95, 0.996
_COUPLING_STEP, _WIDEST_COUPLING = 1.1, 1e60

# The lead is the agile filter's advantage, (|Es|² − |Ea|²)/(|Es|² + |Ea|²), over so many bins to each side
# and over recent frames. Beyond a threshold, the gap between the filters closes at a rate per unit of lead. A
# lower threshold hands over sooner, and more often by mistake.
_LEAD_KEEP, _THRESHOLD = 0.9, 0.18
_BAND = 12  # `_band_sums` is written for this width
_TAKE_RATE, _GIVE_RATE = 2.0, 2.0
# There is no hurry to pull the agile filter back.
_GIVE_EVERY = 4
# The share of the agile filter's variance that comes with its weights.
_TAKEN_DOUBT = 0.6
# The agile filter can mimic a near-end vowel for as long as it lasts, and the surer the steady filter is,
# the more that mistake would cost. So trust, which is a half at this ratio of echo to doubt in a band, asks
# for a lead that has lasted longer and passes a higher threshold.
_HALF_TRUSTED, _TRUST_KEEP = 60.0, 0.98
_LONG_KEEP, _TRUST_THRESHOLD = 0.975, 0.15
# An echo has vanished, as when a loudspeaker is muted, once a frame holds less than the first share of what
# the steady filter expects. It is back when the frames since then hold more than the second. A higher first
# share keeps the path under more noise, and is slower to learn a lowered volume.
_VANISHED, _RETURNED, _SINCE_KEEP = 0.02, 0.2, 0.98
# Meanwhile the path is kept, unless the agile filter finds another, which leaves less than this share.
_ANOTHER_PATH = 0.5
# The lead that drives the process noise is that of the bins up to about 4 kHz.
_VOICE_BINS = 64


class Pair(NamedTuple):
    steady: Kalman
    agile: Kalman
    lead: np.ndarray
    long_lead: np.ndarray
    echo: np.ndarray  # the steady filter's recent echo power and doubt, by bin
    doubt: np.ndarray
    now: np.ndarray
    prior: np.ndarray  # (partitions,), summing to 1
    take: np.ndarray
    give: np.ndarray
    bands: np.ndarray
    padded: np.ndarray


STATE = ("lead", "long_lead", "echo", "doubt", "now")


def new_pair(layout: Layout) -> Pair:
    late_s = np.maximum(np.arange(layout.partitions) * layout.frame / layout.rate - _ONSET_S, 0)
    prior = np.maximum(10 ** (-_DECAY_DB_PER_S * late_s / 10), _LOWEST_PRIOR)
    return Pair(
        steady=new_kalman(layout),
        agile=new_kalman(layout),
        lead=np.zeros(layout.bins),
        long_lead=np.zeros(layout.bins),
        echo=np.zeros(layout.bins),
        doubt=np.zeros(layout.bins),
        now=scalars(
            far_power=0, mic_power=0, product=0, square=0, coupling=0, vanished=0, heard=0, expected=0, left=0
        ),
        prior=prior / prior.sum(),
        take=np.zeros(layout.bins),
        give=np.zeros(layout.bins),
        bands=np.zeros((4, layout.bins)),
        padded=np.zeros((2, layout.bins + 2 * _BAND)),
    )


@helper
def _rescale(pair: Pair, far_power: np.ndarray, wanted: np.ndarray) -> None:
    """Follow the coupling, and keep the agile filter's variance in proportion to it."""
    now, agile = pair.now[0], pair.agile
    channels, partitions, bins = agile.weights.shape
    sent = heard = 0.0
    for i in range(bins - 1):
        heard += (wanted[i] - agile.now[0].offset) ** 2
        for channel in range(channels):
            sent += far_power[channel, i] / (2 * (bins - 1))
    now.far_power = _POWER_KEEP * now.far_power + sent + math.sqrt(TINY)
    now.mic_power = _POWER_KEEP * now.mic_power + heard
    now.product = _COUPLING_KEEP * now.product + now.far_power * now.mic_power
    now.square = _COUPLING_KEEP * now.square + now.far_power**2
    coupling = min(max(now.product / now.square, 1 / _WIDEST_COUPLING), _WIDEST_COUPLING)
    if now.coupling / _COUPLING_STEP < coupling < now.coupling * _COUPLING_STEP:
        return
    for channel in range(channels):
        for p in range(partitions):
            w, steady = agile.weights[channel, p], pair.steady.weights[channel, p]
            variance, first = agile.variance[channel, p], coupling * pair.prior[p]
            if now.coupling == 0:
                for k in range(bins):
                    variance[k] = first
            else:
                # What was guessed under too wide a prior shrinks with it.
                ratio = coupling / now.coupling
                for k in range(bins):
                    variance[k] = min(variance[k] * ratio, first + power(w[k]))
                    known = 0j if now.vanished else steady[k]
                    w[k] = known + scaled(w[k] - known, min(ratio, 1.0))
    now.coupling = coupling


@helper
def _band_sums(values: np.ndarray, sums: np.ndarray, work: np.ndarray) -> None:
    """Over the 25 bins around each, as five sums of five. `work` has _BAND more to each side."""
    padded, fives = work[0], work[1]
    copy(values[: len(sums)], padded[_BAND:])
    for k in range(len(padded) - 4):
        fives[k] = (padded[k] + padded[k + 1]) + (padded[k + 2] + padded[k + 3]) + padded[k + 4]
    for k in range(len(sums)):
        sums[k] = (fives[k] + fives[k + 5]) + (fives[k + 10] + fives[k + 15]) + (fives[k + 20] + TINY)


@helper
def _compare(pair: Pair) -> float:
    """Set `take` and `give` from the lead in each band, and return the mean lead."""
    bins, steady, values = len(pair.lead), pair.steady, pair.steady.work
    steady_error, agile_error, echo, doubt = pair.bands[0], pair.bands[1], pair.bands[2], pair.bands[3]
    for error, sums in ((steady.error, steady_error), (pair.agile.error, agile_error)):
        for k in range(bins):
            values[k] = power(error[k])
        _band_sums(values, sums, pair.padded)
    for k in range(bins):
        pair.echo[k] = _TRUST_KEEP * pair.echo[k] + steady.echo_power[k] + TINY
        pair.doubt[k] = _TRUST_KEEP * pair.doubt[k] + steady.doubt[k] + TINY
    _band_sums(pair.echo, echo, pair.padded)
    _band_sums(pair.doubt, doubt, pair.padded)
    for k in range(bins):
        advantage = (steady_error[k] - agile_error[k]) / (steady_error[k] + agile_error[k]) + TINY
        pair.lead[k] = lead = _LEAD_KEEP * pair.lead[k] + (1 - _LEAD_KEEP) * advantage
        pair.long_lead[k] = long_lead = _LONG_KEEP * pair.long_lead[k] + (1 - _LONG_KEEP) * advantage
        trust = echo[k] / (echo[k] + _HALF_TRUSTED * abs(doubt[k]))
        proven = lead - trust * (max(lead - long_lead, 0.0) + _TRUST_THRESHOLD)
        pair.take[k] = min(max(_TAKE_RATE * (proven - _THRESHOLD), 0.0), 1.0)
        pair.give[k] = min(max(_GIVE_RATE * (-lead - _THRESHOLD), 0.0), 1.0)
    voice, total = pair.lead[:_VOICE_BINS], 0.0
    for k in range(len(voice)):
        total += voice[k]
    return total / len(voice)


_draw_bins = vector_step(LANES, lambda w, goal, shares: (w + (goal - w).times(shares.doubled()),))


@helper
def _draw(follower: Kalman, leader: Kalman, shares: np.ndarray, doubt: float) -> None:
    """Close each bin's share of the gap in the weights, and raise the variance towards doubt·leader's."""
    channels, partitions, bins = follower.weights.shape
    low, high = 0, bins
    while low < high and shares[low] == 0:
        low += 1
    while low < high and shares[high - 1] == 0:
        high -= 1
    if low == high:
        return
    shares = shares[low:high]
    for channel in range(channels):
        for p in range(partitions):
            w, goal = follower.weights[channel, p, low:], leader.weights[channel, p, low:]
            for k in range(len(shares) // LANES):
                _draw_bins((w, goal, shares), LANES * k, ())
            for k in range(len(shares) // LANES * LANES, len(shares)):
                w[k] += scaled(goal[k] - w[k], shares[k])
            if doubt:
                variance, wider = follower.variance[channel, p, low:], leader.variance[channel, p, low:]
                for k in range(len(shares)):
                    variance[k] += shares[k] * max(doubt * wider[k] - variance[k], 0.0)


@helper
def _has_vanished(pair: Pair, wanted: np.ndarray) -> bool:
    """Whether the echo is gone and none has taken its place, so that there is nothing better to learn."""
    now, frame = pair.now[0], len(pair.lead) - 1
    echo, missed, offset = pair.steady.echo[frame:], pair.agile.work[frame:], pair.agile.now[0].offset
    heard = expected = left = 0.0
    for i in range(frame):
        heard, expected, left = (
            heard + (wanted[i] - offset) ** 2,
            expected + echo[i] ** 2,
            left + missed[i] ** 2,
        )
    if not now.vanished:
        now.vanished = heard < _VANISHED * expected
        now.heard = now.expected = now.left = 0.0
    now.heard = _SINCE_KEEP * now.heard + heard
    now.expected = _SINCE_KEEP * now.expected + expected
    now.left = _SINCE_KEEP * now.left + min(left, 2 * heard)
    if now.heard > _RETURNED * now.expected:
        now.vanished = 0
    return now.vanished != 0 and now.left > _ANOTHER_PATH * now.heard


@helper
def learn(pair: Pair, far: FarEnd, frames: int, wanted: np.ndarray) -> None:
    """Learn from the stream's frame number `frames`, in which the pre-emphasised microphone is `wanted`."""
    newest = frames % len(pair.prior)
    _rescale(pair, far.flat_power[:, newest], wanted)
    predict(pair.steady, far, newest, wanted, _STEADY_NOISE_WEIGHT)
    predict(pair.agile, far, newest, wanted, _AGILE_NOISE_WEIGHT)
    wander = _AGILE_WANDER + _WANDER_PER_LEAD * max(_compare(pair), 0.0)
    correct(pair.agile, far, newest, wander, pair.prior, _AGILE_FLOOR * pair.now[0].coupling)
    if _has_vanished(pair, wanted):
        for k in range(len(pair.lead)):
            pair.lead[k] = pair.long_lead[k] = 0.0
    else:
        correct(pair.steady, far, newest, _STEADY_WANDER, pair.prior, 0.0)
        _draw(pair.steady, pair.agile, pair.take, _TAKEN_DOUBT)
    if frames % _GIVE_EVERY == 0:
        _draw(pair.agile, pair.steady, pair.give, 0.0)
    constrain(pair.steady, frames)
    constrain(pair.agile, frames)


@helper
def rest(pair: Pair) -> None:
    """Pass a frame that teaches nothing, leaving nothing of an earlier one for the suppressor to read."""
    for k in range(len(pair.lead)):
        pair.steady.doubt[k] = 0.0


def usual_far_power(pair: Pair) -> float:
    """Of a pre-emphasised sample, over the louder moments of the last seconds in which there was any."""
    smoothed = math.sqrt(abs(pair.now["square"][0]) * (1 - _COUPLING_KEEP))
    return smoothed * (1 - _POWER_KEEP) / (len(pair.lead) - 1)


def clear_record(pair: Pair) -> None:
    for record in (pair.lead, pair.long_lead, pair.echo, pair.doubt):
        record.fill(0)


def start_from(pair: Pair, response: np.ndarray) -> None:
    """Give both filters a response that is believed to be about right."""
    set_response(pair.steady, response)
    set_response(pair.agile, response)
    pair.steady.variance[:] = _GIVEN_DOUBT * (pair.steady.weights.real**2 + pair.steady.weights.imag**2)
    clear_record(pair)
