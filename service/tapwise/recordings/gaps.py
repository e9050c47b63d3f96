"""Where a clock shows that rows were lost, or that a new run begins. Jitter and late stamps are neither."""

import math
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from tapwise.recordings.spool import Spool
from tapwise.recordings.table import BLOCK_ROWS

COARSE_GAP = 2.5  # ticks of a clock that does not move on every row
_LONGER, _DEVIATIONS = 0.7, 5.0  # by which a gap exceeds the usual step: in such steps, and in their scatter
# A clock is even if this much of its steps lies so near to whole multiples of the usual one. Looser admits
# more jitter, and more clocks that keep no pace.
_ON_GRID, _MOSTLY = 0.3, 0.8
_WILD_GAP = 20.0  # times nearly the longest step, of a clock that keeps no pace
# Rows searched for a late stamp's catching up. More tell a longer stall from a gap, and cost more reading.
_LOOK_AHEAD, _LONGEST_LOOK = 8, 256
# Steps of two ticks at a steady beat, this close together, are a slower rate that the clock has rounded.
_FEWEST_BEATS, _LONGEST_BEAT, _STEADY_BEAT = 8, 20, 0.35


class Pace(NamedTuple):
    """How a clock steps. It is `even` if each row has its own place on a grid."""

    usual: float
    longest: float  # a longer step may be a gap
    furthest_back: float  # one further back is a restart
    even: bool

    @classmethod
    def of(cls, steps: np.ndarray, usual: float) -> Self:
        forward = steps[steps > 0]
        if not usual > 0 or not len(forward):
            return cls(usual, math.inf, -math.inf, False)
        if not np.median(steps):
            tick = float(np.median(forward))
            return cls(usual, COARSE_GAP * tick, -1.5 * tick, False)
        scatter = 1.4826 * float(np.median(np.abs(steps - usual)))
        on_grid = np.abs(steps / usual - np.maximum(np.round(steps / usual), 1)) < _ON_GRID
        if np.mean(on_grid) >= _MOSTLY and np.mean(np.minimum(steps / usual, 50)) < 2:
            return cls(usual, usual + max(_LONGER * usual, _DEVIATIONS * scatter), -2 * usual, True)
        widest = float(np.quantile(forward, 0.98, method="lower"))
        return cls(usual, _WILD_GAP * widest, -2 * widest, False)

    def suspects(self, steps: np.ndarray) -> np.ndarray:
        return np.asarray((steps > self.longest) | (steps < self.furthest_back))


class Steps(NamedTuple):
    """From each row that has a time to the next."""

    rows: np.ndarray  # that they lead to
    spans: np.ndarray  # in rows: over 1 across rows that have no time
    sizes: np.ndarray
    places: np.ndarray


class Jump(NamedTuple):
    row: int
    place: int
    size: float
    samples: int | None  # from the row before it; None for a restart


def steps_in(times: Spool) -> Iterator[Steps]:
    """`times` holds each row's time, or NaN, and its place."""
    last_row, last_time = np.zeros(0, int), np.zeros(0)
    for start in range(0, times.rows, BLOCK_ROWS):
        values, places = times.read(start, start + BLOCK_ROWS).T
        timed = np.flatnonzero(np.isfinite(values))
        rows, values = np.r_[last_row, start + timed], np.r_[last_time, values[timed]]
        last_row, last_time = rows[-1:], values[-1:]
        if len(rows) > 1:
            yield Steps(rows[1:], np.diff(rows), np.diff(values), places[rows[1:] - start].astype(int))


def find_jumps(times: Spool, pace: Pace) -> list[Jump]:
    jumps = []
    for steps in steps_in(times):
        for at in np.flatnonzero(pace.suspects(steps.sizes)):
            row, size = int(steps.rows[at]), float(steps.sizes[at])
            samples = None if size < 0 else _samples_in(size, times, row, pace)
            if samples is None or samples > 1:
                jumps.append(Jump(row, int(steps.places[at]), size, samples))
    short = [jump for jump in jumps if jump.samples == 2]
    beats = np.diff([jump.row for jump in short])
    if (
        len(beats) >= _FEWEST_BEATS
        and beats.mean() < _LONGEST_BEAT
        and beats.std() < _STEADY_BEAT * beats.mean()
    ):
        return [jump for jump in jumps if jump.samples != 2]
    return jumps


def _samples_in(step: float, times: Spool, row: int, pace: Pace) -> int:
    """Less what the rows around it make up: one stamped early, or several stamped late in a rush."""
    samples = min(step / pace.usual, 2.0**53)
    if pace.even:
        later = times.read(row, row + int(min(_LOOK_AHEAD + 2 * samples, _LONGEST_LOOK)))[:, 0]
        steps = np.diff(later[np.isfinite(later)])
        restart = np.r_[steps < pace.furthest_back, True].argmax()
        made_up = np.cumsum(1 - steps[:restart] / pace.usual).max(initial=0)
        before = np.diff(times.read(max(0, row - 2), row)[:, 0]) / pace.usual
        early = 1 - before[before * pace.usual >= pace.furthest_back].min(initial=1)
        samples -= sum(share for share in (made_up, early) if share > 0.5)
    return round(samples)
