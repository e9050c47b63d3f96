"""Two Kalman filters and the traffic between them.

No one process noise both holds through double talk and follows a path that changes. So the `steady` filter,
which makes the output, expects almost no change, and the `agile` one expects much. In a band where the
agile filter's error has been clearly the smaller, the steady one takes over its weights and its doubt;
where it has been the larger, it is pulled back. The steady filter starts certain that there is no echo,
so it holds nothing that has not proved itself.
"""

from typing import NamedTuple

import numpy as np

from ..compiler import helper
from ..fft import power, scaled
from .far_end import FarEnd
from .kalman import Kalman, constrain, correct, new_kalman, predict, set_response
from .layout import TINY, Layout, scalars

_STEADY_WANDER = 1e-5
_AGILE_WANDER = 0.01
_AGILE_FLOOR = 0.3
# The prior: an echo's energy stays level over the room left for its onset, then falls at this rate.
_ONSET_S, _DECAY_DB_PER_S = 0.024, 80.0
_LOWEST_PRIOR = 0.01
_FIRST_VARIANCE = 1.0
_GIVEN_DOUBT = 0.003
# The coupling, the echo's power over the far end's, sets the scale of the prior. It is the regression of
# one power on the other, each smoothed over a syllable.
_POWER_KEEP, _COUPLING_KEEP = 0.95, 0.996
_WIDEST_COUPLING = 1e60
# The lead is the agile filter's advantage, (Es² − Ea²)/(Es² + Ea²), over nearby bins and recent frames.
_BAND = 12
_LEAD_KEEP = 0.9
_TAKE_LEAD = 0.1
_TRUST = 0.1
_TRUST_FROM = 1.0
_TRUST_MAX = 3.0
_TAKE_RATE = 2.0
_TAKE_DOUBT = 1.0
_GIVE_LEAD = 0.1
_GIVE_RATE = 0.5


class Pair(NamedTuple):
    steady: Kalman
    agile: Kalman
    lead: np.ndarray
    now: np.ndarray
    prior: np.ndarray  # (partitions,), summing to 1
    take: np.ndarray
    give: np.ndarray


STATE = ("lead", "now")


def new_pair(layout: Layout) -> Pair:
    late_s = np.maximum(np.arange(layout.partitions) * layout.frame / layout.rate - _ONSET_S, 0)
    prior = np.maximum(10 ** (-_DECAY_DB_PER_S * late_s / 10), _LOWEST_PRIOR)
    return Pair(
        steady=new_kalman(layout),
        agile=new_kalman(layout),
        lead=np.zeros(layout.bins),
        now=scalars(far_power=0, mic_power=0, product=0, square=0, coupling=0, echo=0, doubt=0),
        prior=prior / prior.sum(),
        take=np.zeros(layout.bins),
        give=np.zeros(layout.bins),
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
    now.far_power = _POWER_KEEP * now.far_power + sent + TINY**0.5
    now.mic_power = _POWER_KEEP * now.mic_power + heard
    now.product = _COUPLING_KEEP * now.product + now.far_power * now.mic_power
    now.square = _COUPLING_KEEP * now.square + now.far_power**2
    coupling = min(max(now.product / now.square, 1 / _WIDEST_COUPLING), _WIDEST_COUPLING)
    if now.coupling / 1.1 < coupling < now.coupling * 1.1:
        return
    for channel in range(channels):
        for p in range(partitions):
            w, steady = agile.weights[channel, p], pair.steady.weights[channel, p]
            variance, first = agile.variance[channel, p], _FIRST_VARIANCE * coupling * pair.prior[p]
            if now.coupling == 0:
                for k in range(bins):
                    variance[k] = first
            else:
                # What was guessed under too wide a prior shrinks with it.
                ratio = coupling / now.coupling
                for k in range(bins):
                    variance[k] = min(variance[k] * ratio, first + power(w[k]))
                    w[k] = steady[k] + scaled(w[k] - steady[k], min(ratio, 1.0))
    now.coupling = coupling


@helper
def _compare(pair: Pair) -> None:
    bins = len(pair.lead)
    steady, agile = pair.steady.work, pair.agile.work
    for k in range(bins):
        steady[k], agile[k] = power(pair.steady.error[k]), power(pair.agile.error[k])
    echo = doubt = TINY
    for k in range(bins):
        doubt += pair.steady.doubt[k]
        echo += bins * pair.steady.echo[bins - 2 + k] ** 2
    now = pair.now[0]
    now.echo = 0.98 * now.echo + echo
    now.doubt = 0.98 * now.doubt + doubt
    trust = _TRUST * min(max(np.log10(now.echo / now.doubt) - _TRUST_FROM, 0.0), _TRUST_MAX)
    for k in range(bins):
        difference, total = 0.0, TINY
        for near in range(max(k - int(_BAND), 0), min(k + int(_BAND) + 1, bins)):
            difference += steady[near] - agile[near]
            total += steady[near] + agile[near]
        lead = _LEAD_KEEP * pair.lead[k] + (1 - _LEAD_KEEP) * difference / total + TINY
        pair.lead[k] = lead
        pair.take[k] = min(max(_TAKE_RATE * (lead - _TAKE_LEAD - trust), 0.0), 1.0)
        pair.give[k] = min(max(_GIVE_RATE * (-lead - _GIVE_LEAD), 0.0), 1.0)


@helper
def _exchange(pair: Pair) -> None:
    channels, partitions, bins = pair.steady.weights.shape
    take, give = pair.take, pair.give
    for channel in range(channels):
        for p in range(partitions):
            steady, agile = pair.steady.weights[channel, p], pair.agile.weights[channel, p]
            for k in range(bins):
                gap = agile[k] - steady[k]
                steady[k] += scaled(gap, take[k])
                agile[k] -= scaled(gap, give[k])
            variance, wider = pair.steady.variance[channel, p], pair.agile.variance[channel, p]
            for k in range(bins):
                variance[k] += take[k] * max(_TAKE_DOUBT * wider[k] - variance[k], 0.0)


@helper
def learn(pair: Pair, far: FarEnd, frames: int, wanted: np.ndarray) -> None:
    """Learn from the stream's frame number `frames`, in which the pre-emphasised microphone is `wanted`."""
    newest = frames % len(pair.prior)
    _rescale(pair, far.flat_power[:, newest], wanted)
    predict(pair.steady, far, newest, wanted)
    predict(pair.agile, far, newest, wanted)
    _compare(pair)
    correct(pair.steady, far, newest, _STEADY_WANDER, pair.prior, 0.0)
    correct(pair.agile, far, newest, _AGILE_WANDER, pair.prior, _AGILE_FLOOR * pair.now[0].coupling)
    _exchange(pair)
    constrain(pair.steady, frames)
    constrain(pair.agile, frames)


@helper
def rest(pair: Pair) -> None:
    """Pass a frame that teaches nothing, leaving nothing of an earlier one for the suppressor to read."""
    for k in range(len(pair.take)):
        pair.take[k] = pair.steady.doubt[k] = 0.0


def start_from(pair: Pair, response: np.ndarray) -> None:
    """Give both filters a response that is believed to be about right."""
    set_response(pair.steady, response)
    set_response(pair.agile, response)
    pair.steady.variance[:] = _GIVEN_DOUBT * (pair.steady.weights.real**2 + pair.steady.weights.imag**2)
    pair.lead[:] = 0
