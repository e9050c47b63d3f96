"""Readings that come each at their own pace, put on one even grid.

A row at time t has d at t, by a straight line between its readings. Each x stands until its next reading, and
the row has its mean from t to the next row. So a command may come only when it changes; and signals that were
sampled together are both blended alike, which leaves the system between them as it is.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from tapwise.recordings.sources.feed import Losses

# Intervals from which a topic's pace is judged. More are steadier, and slower to follow a change.
_RECENT, _FEWEST_INTERVALS = 64, 8
# A silence is a gap if it is so many times as long as nine in ten of the signal's intervals.
_GAP_IN_D, _GAP_IN_X = 3.0, 5.0
_STEADY = 1.2  # those intervals over the median one
_SLOWEST_X = 4.0  # in steps, for an x that is sampled and not only sent when it changes
_RESTART = 10.0  # steps by which time goes back, beyond which it is not a late reading
_MOST_POINTS = 1 << 18
_NEAR = 1e-3  # of a step


def pace_of(times: Sequence[float]) -> float:
    """The usual interval among these times, leaving out any gap."""
    intervals = np.diff(times)
    middle = float(np.median(intervals))
    if middle > 0 and np.mean(np.abs(intervals - middle) < 0.1 * middle) > 0.7:
        return middle
    return float(intervals[intervals <= _GAP_IN_D * np.quantile(intervals, 0.9)].mean())


def choose_rate(times: Sequence[Sequence[float]]) -> float:
    """A round rate near d's own, or near that of an x which is a little slower."""
    *inputs, output = times
    step = pace_of(output)
    slower = [pace_of(own) for own in inputs if len(own) > 2]
    step = max([step, *(pace for pace in slower if pace <= _SLOWEST_X * step)])
    near = (r for n in (1, 2) for r in (float(f"{1 / step:.{n}g}"), 1 / float(f"{step:.{n}g}")))
    return next((rate for rate in near if abs(rate * step - 1) < 0.03), float(f"{1 / step:.2g}"))


class _Signal:
    def __init__(self, first_times: Sequence[float]) -> None:
        self.points: deque[tuple[float, float]] = deque(maxlen=_MOST_POINTS)  # NaN begins a hole
        self.last = -math.inf  # the time of the latest reading
        self._intervals = deque(np.diff(first_times).tolist(), _RECENT)
        self._ranked: list[float] = []
        self._values: deque[float] = deque(maxlen=_RECENT)

    def note(self, time: float, value: float) -> None:
        self._values.append(value)
        if self.last > -math.inf:
            self._intervals.append(time - self.last)
            self._ranked = []
        self.last = time

    def interval(self, share: float) -> float:
        """That which this share of the recent ones do not exceed."""
        self._ranked = self._ranked or sorted(self._intervals)
        return self._ranked[int(share * (len(self._ranked) - 1))] if self._ranked else math.inf

    def is_sampled(self, step: float) -> bool:
        """Whether it keeps a pace, and is not a command that is sent as it moves among a few levels."""
        longest, values = max(_SLOWEST_X * step, _STEADY * self.interval(0.5)), self._values
        if len(self._intervals) < _FEWEST_INTERVALS or self.interval(0.9) > longest:
            return False
        return 2 * len(set(values)) > len(values) or any(a == b for a, b in pairwise(values))

    def drop_before(self, time: float) -> None:
        while len(self.points) > 1 and self.points[1][0] <= time:
            self.points.popleft()

    def mean(self, start: float, stop: float, near: float) -> float:
        self.drop_before(start + near)
        if not self.points or self.points[0][0] > start + near:
            return math.nan
        points = iter(self.points)
        since, mean = start, 0.0
        first = held = next(points)[1]
        for time, value in points:
            if time >= stop - near:
                break
            mean += (held - first) * (time - since)
            since, held = time, value
        return first + (mean + (held - first) * (stop - since)) / (stop - start)


class Grid:
    """The last signal is d. `shortest_gap_s` is a silence that the way here could explain."""

    def __init__(
        self, rate: float, first_times: Sequence[Sequence[float]], losses: Losses, shortest_gap_s: float = 0.0
    ) -> None:
        self.late = 0  # readings that came after their rows were made
        self._step, self._losses, self._shortest_gap_s = 1 / rate, losses, shortest_gap_s
        self._signals = [_Signal(times) for times in first_times]
        self._origin: float | None = None
        self._row = 0  # the next to be made
        self._skipped = 0  # since the last that was
        self._started = False

    def add(self, index: int, time: float, value: float) -> None:
        signal = self._signals[index]
        if time <= signal.last:
            if signal.last - time <= _RESTART * max(self._step, signal.interval(0.9)):
                self._losses.unusable += time < signal.last  # and not a message sent twice
                return
            self.interrupt()
            self._origin, self._row = None, 0
        if not self._mark_silence(signal, time) and signal.points and signal.points[-1][0] > signal.last:
            signal.points.pop()  # it was taken for silent, and was only held up
        if self._started and self._origin is not None and time < self._time - self._step:
            self.late += 1
        signal.note(time, value)
        signal.points.append((time, value))

    def hold(self, index: int, value: float) -> None:
        """What an x has stood at since before its first reading."""
        if not self._signals[index].points:
            self._signals[index].points.append((-math.inf, value))

    def interrupt(self) -> None:
        """Anything may have happened since the last readings."""
        self._losses.lose()
        for signal in self._signals:
            signal.points.clear()
            signal.last = -math.inf

    def waiting_for(self) -> list[int]:
        """The inputs for want of which rows are being lost."""
        inputs = enumerate(self._signals[:-1])
        return [k for k, x in inputs if not x.points or x.points[-1][0] > x.last > -math.inf]

    def blocks(self, settled: float) -> Iterator[np.ndarray]:
        """The rows that can be made, as a `Feed` has them. No more x is expected from before `settled`."""
        rows: list[list[float]] = []
        for row in self._rows(settled):
            if self._skipped or self._losses.in_gap:
                if rows:
                    yield np.array(rows)
                if not self._started:
                    self._losses.forget()
                elif self._losses.resume(self._skipped):
                    yield np.empty((0, len(row)))
                rows, self._skipped = [], 0
            self._started = True
            rows.append(row)
        if rows:
            yield np.array(rows)

    @property
    def _time(self) -> float:
        return (self._origin or 0.0) + self._row * self._step

    def _patience(self, signal: _Signal) -> float:
        is_d = signal is self._signals[-1]
        if not (is_d or signal.is_sampled(self._step)):
            return math.inf
        return max((_GAP_IN_D if is_d else _GAP_IN_X) * signal.interval(0.9), self._shortest_gap_s)

    def _mark_silence(self, signal: _Signal, now: float) -> bool:
        """Whether the signal has been silent for too long. If so, a hole follows its last reading."""
        if signal.last == -math.inf or now - signal.last <= self._patience(signal):
            return False
        if signal.points[-1][0] == signal.last:
            signal.points.append((signal.last + signal.interval(0.5), math.nan))
        return True

    def _known_until(self, x: _Signal, settled: float) -> float:
        stands = x.last == -math.inf or self._patience(x) == math.inf or self._mark_silence(x, settled)
        # One that is overdue may have died, which only time will show.
        return max(x.last, settled if stands else min(settled, x.last + x.interval(0.9)))

    def _rows(self, settled: float) -> Iterator[list[float]]:
        *inputs, d = self._signals
        known, near = min(self._known_until(x, settled) for x in inputs), _NEAR * self._step
        while d.points:
            if self._origin is None:
                self._origin = d.points[0][0]
            time = self._time
            d.drop_before(time + near)
            before, value = d.points[0]
            if before > time + near:
                self._skip_to(before)
                continue
            if before < time - near:
                if len(d.points) == 1:
                    return
                after, following = d.points[1]
                value += (following - value) * (time - before) / (after - before)
                if math.isnan(value):
                    self._skip_to(after)
                    continue
            if time + self._step > known + near:
                return
            row = [*(x.mean(time, time + self._step, near) for x in inputs), value]
            self._row += 1
            if all(map(math.isfinite, row)):
                yield row
            else:
                self._skipped += 1

    def _skip_to(self, time: float) -> None:
        rows = max(1, math.ceil((time - self._time) / self._step - _NEAR))
        self._row += rows
        self._skipped += rows
