"""The colour of what a model leaves over, as an autoregression."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from .algebra import energy

# Against a d of variance 1, less than this is rounding: all fits that reach it are equally good.
FLOOR = 1e-13
# Fewer would let a short record's noise have sharper colour, much of it chance.
_SAMPLES_PER_ORDER = 12
_SPECTRUM_POINTS = 4096
# Orders that add nothing before the search gives up: a tone shows only at the second.
_PATIENCE = 4


@dataclass(frozen=True, eq=False)
class Noise:
    """Row j of `filters` is the prediction-error filter of order j, and `variances[j]` what it leaves."""

    filters: np.ndarray
    variances: np.ndarray

    @classmethod
    def white(cls, variance: float = 1.0) -> Self:
        return cls(np.ones((1, 1)), np.array([variance]))

    @classmethod
    def of(cls, values: Sequence[np.ndarray], known: Sequence[np.ndarray | None], most: int) -> Self:
        """By Burg's method, over runs with holes. The order is the best up to `most`, by BIC."""
        forward, valid = values[0], known[0]
        if len(values) > 1:  # joined by a hole
            masks = [np.ones(len(v), bool) if k is None else k for v, k in zip(values, known, strict=True)]
            forward = np.concatenate([np.r_[part, 0] for part in values])
            valid = np.concatenate([np.r_[mask, False] for mask in masks])
        if valid is not None:
            forward = forward * valid
        samples = max(1, len(forward) if valid is None else int(valid.sum()))
        most = min(most, samples // _SAMPLES_PER_ORDER)
        filters = np.zeros((most + 1, most + 1), forward.dtype)
        filters[:, 0], variances = 1, [energy(forward) / samples + FLOOR]
        backward, order, gain, best = forward, 0, 0.0, 0.0
        for j in range(1, most + 1):
            forward, backward, pairs = forward[1:], backward[:-1], samples
            if valid is not None:
                valid = valid[1:] & valid[:-1]
                forward, backward, pairs = forward * valid, backward * valid, int(valid.sum())
            total = energy(forward) + energy(backward) + 2 * FLOOR * samples
            reflection = -2 * np.vdot(backward, forward) / total
            filters[j, : j + 1] = filters[j - 1, : j + 1] + reflection * filters[j - 1, j::-1].conj()
            left = max(1 - abs(reflection) ** 2, FLOOR)
            variances.append(variances[-1] * left)
            gain -= pairs * np.log(left) + np.log(samples)
            if gain > best:
                order, best = j, gain
            elif j - order >= max(_PATIENCE, most // 3):
                break
            forward, backward = forward + reflection * backward, backward + np.conj(reflection) * forward
        return cls(filters[: order + 1, : order + 1], np.array(variances[: order + 1]))

    @property
    def order(self) -> int:
        return len(self.variances) - 1

    @property
    def variance(self) -> float:
        """Of the innovations."""
        return float(self.variances[-1])

    def whiten(self, rows: np.ndarray, known: np.ndarray | None) -> np.ndarray:
        """Each row's innovations, and 0 in the holes. Just after a start or a hole, lower orders serve."""
        if not self.order:
            return rows if known is None else rows * known
        length, result = rows.shape[1], np.empty(rows.shape, np.result_type(rows, self.filters))
        for target, row in zip(result, rows, strict=True):
            target[:] = np.convolve(row, self.filters[-1])[:length]
        young, ages = self._young(length, known)
        past = np.maximum(young[:, None] - np.arange(self.order + 1), 0)
        result[:, young] = np.einsum("rtk,tk->rt", rows[:, past], self._levelled[ages])
        return result if known is None else result * known

    def start_up_cost(self, length: int, known: np.ndarray | None) -> float:
        """The log-determinant that the lower orders add to the likelihood."""
        return float(np.log(self.variances[self._young(length, known)[1]] / self.variance).sum())

    def spectrum(self, cycles: np.ndarray) -> np.ndarray:
        """The power density, whose mean over all frequencies is the variance."""
        return self.variance / np.abs(np.polyval(self.filters[-1, ::-1], np.exp(-2j * np.pi * cycles))) ** 2

    @cached_property
    def redundancy(self) -> float:
        """How many samples are worth an independent one: Bartlett's variance inflation, Σ|ρ(k)|²."""
        density = 1 / (np.abs(np.fft.fft(self.filters[-1], _SPECTRUM_POINTS)) ** 2 + 1e-30)
        return float(np.mean(density**2) / np.mean(density) ** 2)

    @cached_property
    def _levelled(self) -> np.ndarray:
        return self.filters * np.sqrt(self.variance / self.variances)[:, None]

    def _young(self, length: int, known: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """The samples with too few known ones just before them, and how many those are."""
        if known is None:
            first = np.arange(min(self.order, length))
            return first, first
        index = np.arange(length)
        ages = index - np.maximum.accumulate(np.where(known, -1, index)) - 1
        young = np.flatnonzero(known & (ages < self.order))
        return young, ages[young]
