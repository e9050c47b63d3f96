"""A partitioned-block frequency-domain Kalman filter (after Enzner and Vary; Kuech, Mabande and Enzner).

Each bin k of each partition p has a weight W and its variance P. With X the far end's spectra, E the
error's, Ψ the error's recent power and c its weight as measurement noise:

    G = P / (0.6·Σp P|X|² + c·Ψ)   W ← W + G·conj(X)·E      P ← P·(1 − ¼·G|X|²) + process noise

A near-end talker raises Ψ in the very frame in which they start, which is what holds the weights still.
"""

from collections.abc import Callable
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from ..compiler import helper
from ..fft import irfft, power, rfft, scaled
from ..vectors import Vector, over_bins
from .far_end import FarEnd, slot_of
from .layout import TINY, Layout, scalars

# The share of Ψ kept a frame: more is steadier, and slower to stop for a talker.
_NOISE_KEEP = 0.75
# The error fills half of a transform's window. That about halves its power, spreads this share of it to
# each neighbouring bin, and leaves a frame a quarter of the information of a whole window.
_ERROR_SHARE = 0.6
_NEIGHBOUR_SHARE = 0.2
_CERTAINTY = 0.25
# The microphone's offset is no echo; it is followed at this rate per frame and kept out of the error.
_OFFSET_RATE = 0.03
# An update gives a partition taps beyond its length, and cutting them takes two transforms. The first
# partition and a short last one are cut every frame. The others take turns of so many frames, shorter for the
# early ones, where the energy is. Longer turns save time, and converge more slowly.
_EARLY, _EARLY_TURN, _LATE_TURN = 5, 2, 12


class Kalman(NamedTuple):
    weights: np.ndarray  # W: (channels, partitions, bins)
    variance: np.ndarray  # P
    response: np.ndarray  # (channels, taps): the weights in the time domain, as of each partition's last cut
    noise: np.ndarray  # Ψ
    now: np.ndarray
    error: np.ndarray  # E in the last frame
    echo: np.ndarray  # the echo's estimate in the last frame, after half a window of zeros
    echo_power: np.ndarray  # |Σp W·X|²
    doubt: np.ndarray  # Σp P|X|²
    inverse: np.ndarray  # G / P
    steps: np.ndarray  # E·G/P, in the two forms that `_corrected` takes
    certainty: np.ndarray  # ¼·G/P
    work: np.ndarray


STATE = ("weights", "variance", "response", "noise", "now")


def new_kalman(layout: Layout) -> Kalman:
    return Kalman(
        weights=np.zeros(layout.spectra, complex),
        variance=np.zeros(layout.spectra),
        response=np.zeros((layout.channels, layout.taps)),
        noise=np.zeros(layout.bins),
        now=scalars(offset=0),
        error=np.zeros(layout.bins, complex),
        echo=np.zeros(2 * layout.frame),
        echo_power=np.zeros(layout.bins),
        doubt=np.zeros(layout.bins),
        inverse=np.zeros(layout.bins),
        steps=np.zeros((2, layout.bins), complex),
        certainty=np.zeros(layout.bins),
        work=np.zeros(2 * layout.frame),
    )


def _with_products(total: Vector, *factors: Vector) -> tuple[Vector]:
    """total + a·u + b·v + …, for the complex factors a, u, b, v, …"""
    pairs = list(zip(factors[::2], factors[1::2], strict=True))
    like = reduce(add, (a.times(u) for a, u in pairs))
    unlike = reduce(add, (a.times(u.swapped()) for a, u in pairs))
    first = like.picked(lambda i: i + (i & 1) * (like.count - 1), beside=unlike)
    second = like.picked(lambda i: (i | 1) + (i & 1) * like.count, beside=unlike)
    return (total + first - second.conjugate(),)


def _with_real_products(total: Vector, *factors: Vector) -> tuple[Vector]:
    return (reduce(add, (a.times(u) for a, u in zip(factors[::2], factors[1::2], strict=True)), total),)


def _summing(formula: Callable[..., tuple[Vector]]) -> Callable[..., None]:
    """A helper that adds each partition's products to a total."""
    add_to = over_bins(formula)

    @helper
    def add_products(rows: np.ndarray, ring: np.ndarray, newest: int, first: int, total: np.ndarray) -> None:
        """Four partitions a pass, since storing the total is most of the work.

        Each comes from another quarter, so that memory is read in long runs, which the processor foresees.
        """
        partitions, quarter = len(rows), (len(rows) - first) // 4
        for p in range(first, first + quarter):
            q, r, s = p + quarter, p + 2 * quarter, p + 3 * quarter
            u, v = ring[slot_of(newest, p, partitions)], ring[slot_of(newest, q, partitions)]
            w, x = ring[slot_of(newest, r, partitions)], ring[slot_of(newest, s, partitions)]
            add_to((total, rows[p], u, rows[q], v, rows[r], w, rows[s], x), ())
        for p in range(first + 4 * quarter, partitions):
            add_to((total, rows[p], ring[slot_of(newest, p, partitions)]), ())

    return add_products


_add_products, _add_real_products = _summing(_with_products), _summing(_with_real_products)


@helper
def apply(weights: np.ndarray, spectra: np.ndarray, newest: int, first: int, total: np.ndarray) -> None:
    """total = Σp W·X over the partitions from `first` on, partition 0 meeting the ring's slot `newest`."""
    for k in range(len(total)):
        total[k] = 0
    for channel in range(len(weights)):
        _add_products(weights[channel], spectra[channel], newest, first, total)


@helper
def predict(kalman: Kalman, far: FarEnd, newest: int, wanted: np.ndarray, noise_weight: float) -> None:
    """Find the error against `wanted`, a pre-emphasised frame of the microphone, and the gain's divisor."""
    channels, _, bins = kalman.weights.shape
    frame, now, doubt = bins - 1, kalman.now[0], kalman.doubt
    apply(kalman.weights, far.flat, newest, np.int64(0), kalman.error)
    for k in range(bins):
        kalman.echo_power[k] = power(kalman.error[k])
    irfft(kalman.error, kalman.echo)
    total = 0.0
    echo, error, offset = kalman.echo[frame:], kalman.work[frame:], now.offset
    for i in range(frame):
        kalman.echo[i] = kalman.work[i] = 0.0
        error[i] = wanted[i] - echo[i] - offset
        total += error[i]
    now.offset += _OFFSET_RATE * total / frame
    rfft(kalman.work, kalman.error)

    for k in range(bins):
        doubt[k] = 0.0
    for channel in range(channels):
        _add_real_products(kalman.variance[channel], far.flat_power[channel], newest, np.int64(0), doubt)
    beside = kalman.inverse
    beside[0], beside[frame] = 2 * doubt[1], 2 * doubt[frame - 1]
    for k in range(frame - 1):
        beside[k + 1] = doubt[k] + doubt[k + 2]
    for k in range(bins):
        kalman.noise[k] = _NOISE_KEEP * kalman.noise[k] + (1 - _NOISE_KEEP) * power(kalman.error[k]) + TINY
        spread = (1 - 2 * _NEIGHBOUR_SHARE) * doubt[k] + _NEIGHBOUR_SHARE * beside[k]
        kalman.inverse[k] = 1 / (_ERROR_SHARE * spread + noise_weight * kalman.noise[k])


def _corrected(w: Vector, variance: Vector, x: Vector, x_power: Vector, *rest: Vector) -> tuple[Vector, ...]:
    """With E·G/P = a + ib, `along` is a − ia and `across` is b + ib, so that conj(X) needs only a swap."""
    along, across, certainty, wander, floor = rest
    w += (x.times(along) + x.swapped().times(across)).times(variance.doubled())
    left = variance - variance.times(certainty).times(variance.times(x_power))
    return w, left + wander.times((w.power() + floor - left).positive_part())


_correct_bins = over_bins(_corrected)


@helper
def correct(kalman: Kalman, far: FarEnd, newest: int, wander: float, prior: np.ndarray, level: float) -> None:
    """Update W and P. Each frame, P goes `wander` of the way up to |W|² + level·prior[p]."""
    channels, partitions, bins = kalman.weights.shape
    along, across, certainty = kalman.steps[0], kalman.steps[1], kalman.certainty
    for k in range(bins):
        step = scaled(kalman.error[k], kalman.inverse[k])
        along[k], across[k] = complex(step.real, -step.real), complex(step.imag, step.imag)
        certainty[k] = _CERTAINTY * kalman.inverse[k]
    for channel in range(channels):
        for p in range(partitions):
            slot = slot_of(newest, p, partitions)
            w, variance = kalman.weights[channel, p], kalman.variance[channel, p]
            x, x_power = far.flat[channel, slot], far.flat_power[channel, slot]
            _correct_bins((w, variance, x, x_power, along, across, certainty), (wander, level * prior[p]))


@helper
def constrain(kalman: Kalman, frames: int) -> None:
    """Cut the partitions whose turn it is back to their own taps, and note those in `response`."""
    channels, partitions, bins = kalman.weights.shape
    frame = bins - 1
    for channel in range(channels):
        for p in range(partitions):
            taps = kalman.response[channel, p * frame : (p + 1) * frame]
            if p == 0 or len(taps) < frame or (frames + p) % (_EARLY_TURN if p < _EARLY else _LATE_TURN) == 0:
                irfft(kalman.weights[channel, p], kalman.work)
                for i in range(len(taps)):
                    taps[i] = kalman.work[i]
                beyond = kalman.work[len(taps) :]
                for i in range(len(beyond)):
                    beyond[i] = 0.0
                rfft(kalman.work, kalman.weights[channel, p])


def set_response(kalman: Kalman, response: np.ndarray) -> None:
    channels, partitions, bins = kalman.weights.shape
    frame = bins - 1
    kalman.response[:] = response
    padded = np.pad(response, ((0, 0), (0, partitions * frame - response.shape[1])))
    kalman.weights[:] = np.fft.rfft(padded.reshape(channels, partitions, frame), 2 * frame)
