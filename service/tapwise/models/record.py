"""Samples as the estimators see them: free of their units, in runs, with the holes marked."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .holes import bridged, in_wake

# Each run costs its own starting state, so beyond this many the short holes in x are bridged.
_MOST_RUNS = 16
_SHORTEST_RUN = 8  # shorter runs are left out: their samples would hardly pay for their starting state
# A hole this short, between equal values of x, held that value, unless x changes this often in such a time.
_HELD_HOLE, _HELD_CHANGES = 8, 0.5
# A signal that varies by less than this share of its size is a constant with rounding errors.
_ROUNDING = 1e-14
_EXCERPT_STEPS = 16
# So many samples of x that hold this share of its movement are a step or a blow.
_JOLT_SAMPLES, _JOLT_SHARE = 8, 0.15


@dataclass(frozen=True, eq=False)
class Run:
    """An unbroken stretch of x, (inputs, n), with its d."""

    start: int
    x: np.ndarray
    d: np.ndarray
    known: np.ndarray | None = None  # where d counts; elsewhere it is only a stand-in. None for everywhere
    guessed: np.ndarray | None = None  # where x is a guess that may be far out. None for nowhere

    def __len__(self) -> int:
        return len(self.d)

    @property
    def stop(self) -> int:
        return self.start + len(self.d)

    @property
    def mask(self) -> np.ndarray:
        return np.ones(len(self.d), bool) if self.known is None else self.known

    @cached_property
    def moves(self) -> np.ndarray:
        """Each sample's share of all the movement of x."""
        moves = (np.abs(np.diff(self.x, prepend=self.x[:, :1])) ** 2).sum(axis=0)
        return moves / (moves.sum() or 1)

    @cached_property
    def first_jolt(self) -> int | None:
        """Where x first leaps, if it is made of a few steps or impulses; None if it is busy throughout."""
        jolts = np.convolve(self.moves, np.ones(_JOLT_SAMPLES))[: len(self)] > _JOLT_SHARE
        few = len(self) > 2 * _JOLT_SAMPLES / _JOLT_SHARE and jolts.any()
        return int(jolts.argmax()) if few else None if self.moves.any() else 0

    def between(self, start: int, stop: int) -> "Run":
        rows = slice(max(start - self.start, 0), max(stop - self.start, 0))
        known, guessed = (None if mask is None else mask[rows] for mask in (self.known, self.guessed))
        return Run(max(start, self.start), self.x[:, rows], self.d[rows], known, guessed)


@dataclass(frozen=True, eq=False)
class Record:
    """Runs in order. Positions count its own samples, each the mean of `step` of the stream's."""

    runs: tuple[Run, ...]
    step: int = 1

    @classmethod
    def of(cls, stretches: Sequence[tuple[int, np.ndarray]], step: int = 1) -> Self:
        """From each stretch's position and its rows, the inputs and then d, in which NaN is a hole."""
        runs = list(_runs(stretches))
        return cls(tuple([run for run in runs if len(run) >= _SHORTEST_RUN] or runs), step)

    @property
    def inputs(self) -> int:
        return len(self.runs[0].x)

    @property
    def dtype(self) -> np.dtype:
        return self.runs[0].d.dtype

    @property
    def is_complex(self) -> bool:
        return self.dtype.kind == "c"

    @cached_property
    def samples(self) -> int:
        """Those that count."""
        return sum(len(run) if run.known is None else int(run.known.sum()) for run in self.runs)

    @property
    def guesses(self) -> int:
        """The samples of x that were guessed."""
        return sum(int(run.guessed.sum()) for run in self.runs if run.guessed is not None)

    @property
    def start(self) -> int:
        return self.runs[0].start

    @property
    def stop(self) -> int:
        return self.runs[-1].stop

    @property
    def longest(self) -> Run:
        return max(self.runs, key=len)

    def joined_x(self) -> np.ndarray:
        return np.concatenate([run.x for run in self.runs], axis=1)

    def joined_d(self) -> np.ndarray:
        return np.concatenate([run.d for run in self.runs])

    def joined_mask(self) -> np.ndarray:
        return np.concatenate([run.mask for run in self.runs])

    def positions(self) -> np.ndarray:
        return np.concatenate([np.arange(run.start, run.stop) for run in self.runs])

    def between(self, start: int, stop: int) -> Self:
        parts = (run.between(start, stop) for run in self.runs)
        return replace(self, runs=tuple(part for part in parts if part.mask.sum() >= _SHORTEST_RUN))

    def hiding(self, start: int, stop: int) -> Self:
        """The same runs, in which d does not count from `start` to `stop`."""

        def hide(run: Run) -> Run:
            position = np.arange(run.start, run.stop)
            return replace(run, known=run.mask & ((position < start) | (position >= stop)))

        return replace(self, runs=tuple(map(hide, self.runs)))

    def clear_of_guesses(self, wake: int) -> Self:
        """The same runs, in which d does not count for so many samples after a guess of x."""
        runs = (
            run
            if run.guessed is None
            else replace(run, known=run.mask & ~in_wake(run.guessed, wake), guessed=None)
            for run in self.runs
        )
        return replace(self, runs=tuple(run for run in runs if run.mask.any()))

    def excerpt(self, most: int) -> Self:
        """About `most` consecutive samples in which the most happens; of equals, the latest."""
        positions, block = self.positions(), most // _EXCERPT_STEPS
        if len(positions) <= most:
            return self
        x, d = self.joined_x(), self.joined_d()
        edges = np.arange(0, len(positions), block)
        moves = np.add.reduceat(np.abs(np.diff(x, prepend=x[:, :1])).sum(axis=0) ** 2, edges)
        # The first block is for the rest before a step, and the later half for what follows it.
        weights = np.r_[0.5, np.linspace(1, 0.5, _EXCERPT_STEPS - 1)]
        driven = np.correlate(np.sqrt(moves), weights, "valid")
        answered = np.array([np.std(d[edge : edge + most]) for edge in edges[: len(driven)]])
        score = driven * answered
        first = edges[np.flatnonzero(score >= 0.95 * score.max())[-1]]
        chosen = self.between(positions[first], positions[min(first + most, len(positions)) - 1] + 1)
        return chosen if chosen.runs else self


@dataclass(frozen=True)
class Scale:
    """The mean and the spread of each row, the inputs and then d. A constant's spread is 0."""

    mean: np.ndarray
    spread: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray) -> Self:
        mean, spread = np.zeros(len(rows), rows.dtype), np.zeros(len(rows))
        for index, row in enumerate(rows):
            values = row[np.isfinite(row)]
            if len(values) and (peak := np.abs(values).max()):  # by the peak, so that no square overflows
                shifted = values / peak - values[0] / peak
                mean[index] = values[0] + peak * shifted.mean()
                spread[index] = peak * shifted.std() if shifted.std() > _ROUNDING else 0.0
        return cls(mean, spread)

    @property
    def live(self) -> np.ndarray:
        """Which inputs vary."""
        return self.spread[:-1] > 0

    def apply(self, rows: np.ndarray) -> np.ndarray:
        """The rows that vary, with mean 0 and variance 1."""
        kept = self.spread > 0
        return (rows[kept] - self.mean[kept, None]) / self.spread[kept, None]


def _runs(stretches: Sequence[tuple[int, np.ndarray]]) -> Iterator[Run]:
    breaks = [_breaks(rows[:-1]) for _, rows in stretches]
    widths = sorted((stop - start for found in breaks for start, stop in found), reverse=True)
    room = max(0, _MOST_RUNS - len(stretches))
    widest = max(widths[room], _HELD_HOLE) if len(widths) > room else 0
    for (position, rows), found in zip(stretches, breaks, strict=True):
        edges = [0, *(edge for hole in found if hole[1] - hole[0] > widest for edge in hole), rows.shape[1]]
        for start, stop in zip(edges[::2], edges[1::2], strict=True):
            finite = np.isfinite(rows[:, start:stop])
            whole = np.flatnonzero(finite.all(axis=0))
            if not len(whole):
                continue
            first = np.flatnonzero(finite[:-1].all(axis=0))[0]  # x before the first d still drives it
            part, known = rows[:, start + first : start + whole[-1] + 1], finite[:, first : whole[-1] + 1]
            if known.all():
                yield Run(position + start + int(first), part[:-1], part[-1])
            else:
                filled, at = np.stack([bridged(row) for row in part]), start + int(first)
                guessed = np.zeros(rows.shape[1], bool)
                for a, b in found:
                    guessed[a:b] = True
                guessed = guessed[at : at + part.shape[1]]
                held = np.flatnonzero(~known[:-1].all(axis=0) & ~guessed)
                whole = np.flatnonzero(known[:-1].all(axis=0))
                filled[:-1, held] = part[:-1, whole[np.searchsorted(whole, held)]]
                doubt = guessed if guessed.any() else None
                yield Run(position + at, filled[:-1], filled[-1], known.all(axis=0), doubt)


def _breaks(x: np.ndarray) -> list[tuple[int, int]]:
    """The holes within x across which its values cannot be told."""
    missing = ~np.isfinite(x).all(axis=0)
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2).tolist()
    inner = [(start, stop) for start, stop in edges if start > 0 and stop < len(missing)]
    if not inner:
        return []
    changes = np.count_nonzero((np.abs(np.diff(x)) > 0).any(axis=0)) / len(missing)
    longest = min(_HELD_HOLE, _HELD_CHANGES / (changes or 1e-9) - 1)
    return [(a, b) for a, b in inner if b - a > longest or (x[:, a - 1] != x[:, b]).any()]
