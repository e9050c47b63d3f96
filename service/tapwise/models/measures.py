"""How well a filter does, measured block by block in constant memory."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import signal

from .algebra import energy
from .holes import in_wake, is_hole
from .samples import Read

# An error this far below the signal is rounding, and one of exactly 0 has no figure in dB.
_LEAST_RATIO = float(np.finfo(float).eps) ** 2
QUIET_SHARE = 0.05  # of the variance of d over a record: a part with less is no test
# A learning curve's detail against its smoothness.
_CURVE_POINTS = 250
_LEAST_SAMPLES_PER_POINT = 8
_CHUNK = 1 << 16


class Moments:
    """A running mean and variance, merged so that a large offset costs no precision."""

    def __init__(self) -> None:
        self.count, self.mean, self._spread = 0, 0j, 0.0

    def add(self, values: np.ndarray) -> None:
        if not len(values):
            return
        # Measured from the first value, a constant has a variance of exactly 0.
        centred = values - values[0]
        shift = complex(values[0] + centred.mean()) - self.mean
        share = len(values) / (self.count + len(values))
        self._spread += energy(centred - centred.mean()) + abs(shift) * abs(shift) * self.count * share
        self.mean += shift * share
        self.count += len(values)

    @property
    def variance(self) -> float:
        return self._spread / self.count if self.count else 0.0


class Reduction:
    """10·log10(variance of d / mean squared error)."""

    def __init__(self) -> None:
        self._d, self._error_energy = Moments(), 0.0

    def add(self, d: np.ndarray, error: np.ndarray) -> "Reduction":
        self._d.add(d)
        self._error_energy += energy(error)
        return self

    @property
    def samples(self) -> int:
        return self._d.count

    @property
    def db(self) -> float | None:
        """None if d does not vary, as there is then nothing to reduce."""
        if not 0 < self._d.variance < math.inf or self._error_energy == math.inf:
            return None
        return -10 * math.log10(max(self._error_energy / self._d.count / self._d.variance, _LEAST_RATIO))


class PeriodicReduction:
    """The reduction over each `period` of a stream, in samples."""

    def __init__(self, period: int) -> None:
        self._period, self._periods = period, 0
        self._current = Reduction()
        self._last_whole: Reduction | None = None

    def add(self, d: np.ndarray, error: np.ndarray) -> list[tuple[int, float | None]]:
        """The periods that these samples complete: the number of each, from 1, and its reduction in dB."""
        completed = []
        while len(d):
            count = min(len(d), self._period - self._current.samples)
            self._current.add(d[:count].astype(float), error[:count].astype(float))
            d, error = d[count:], error[count:]
            if self._current.samples == self._period:
                self._last_whole, self._current = self._current, Reduction()
                self._periods += 1
                completed.append((self._periods, self._last_whole.db))
        return completed

    @property
    def db(self) -> float | None:
        """Over the last whole period, or over the part of the first that has come."""
        return (self._last_whole or self._current).db


class LearningCurve:
    """The mean squared error in a fixed number of stretches of a record."""

    def __init__(self, samples: int) -> None:
        self._width = max(math.ceil(samples / _CURVE_POINTS), min(_LEAST_SAMPLES_PER_POINT, samples // 10), 1)
        self._energy = np.zeros(math.ceil(samples / self._width))
        self._counts = np.zeros(len(self._energy))

    def add(self, start: int, error: np.ndarray) -> None:
        """NaN does not count."""
        known = np.flatnonzero(~np.isnan(error))
        stretch = (start + known) // self._width
        self._energy += np.bincount(stretch, np.abs(error[known]) ** 2, len(self._energy))
        self._counts += np.bincount(stretch, minlength=len(self._energy))

    def points(self) -> tuple[np.ndarray, np.ndarray]:
        """The middle of each stretch in samples, and its mean squared error."""
        filled = np.flatnonzero(self._counts)
        return filled * self._width + self._counts[filled] / 2, self._energy[filled] / self._counts[filled]


class AdaptingFit(NamedTuple):
    """What a filter made of a record as it went."""

    second_half: Reduction
    d: Moments
    curve: LearningCurve


def adapting_fit(
    read: Read, read_errors: Callable[[int, int], np.ndarray], samples: int, reach: int
) -> AdaptingFit:
    """A hole does not count, and nor do the samples after it that the filter's taps `reach`."""
    fit = AdaptingFit(Reduction(), Moments(), LearningCurve(samples))
    for start in range(0, samples, _CHUNK):
        lead = min(start, reach)
        x, d = read(start - lead, start + _CHUNK)
        counted = ~in_wake(is_hole(x, d), reach)[lead:]
        d, error = d[lead:], read_errors(start, start + _CHUNK)
        late = counted & (np.arange(start, start + len(d)) >= samples // 2)
        fit.second_half.add(d[late], error[late])
        fit.d.add(d[counted])
        fit.curve.add(start, np.where(counted, error, np.nan))
    return fit


class FixedFit(NamedTuple):
    """What a filter's weights make of some samples, with no adaptation to help them."""

    samples: int
    reduction_db: float | None
    d_variance: float


def fixed_fit(read: Read, start: int, stop: int, weights: np.ndarray, delay: int, centred: bool) -> FixedFit:
    """From `start` to `stop`. A `centred` filter, one with remove_dc, is not held to the offset of d.

    A hole in d does not count, and nor does any sample whose taps reach a hole in x.
    """
    lead = min(start, delay + weights.shape[-1])
    x, d = read(start - lead, stop)
    x, d = np.atleast_2d(x), d[lead:]
    holes = is_hole(x)
    counted = ~(np.isnan(d) | in_wake(holes, delay + weights.shape[-1] - 1)[lead:])
    if not counted.any():
        return FixedFit(0, None, 0.0)
    x = np.where(holes, 0, x - centred * x[:, ~holes].mean(axis=1, keepdims=True))
    response = signal.oaconvolve(x, np.atleast_2d(weights), axes=1).sum(axis=0)
    error = d - np.concatenate([np.zeros(min(delay, x.shape[1])), response])[lead : lead + len(d)]
    d, error = d[counted], error[counted]
    return FixedFit(len(d), Reduction().add(d, error - centred * error.mean()).db, float(np.var(d)))
