"""A time or index column, and the sample rate that it gives."""

import math
import re
from dataclasses import dataclass

import numpy as np

from tapwise.recordings.gaps import COARSE_GAP, Pace
from tapwise.recordings.table import Block, Column, Notice, RecordingError, Table
from tapwise.recordings.text.cells import DAY_S
from tapwise.recordings.titles import is_titled_clock, is_titled_time, own_name, titled_unit_s
from tapwise.recordings.units import seconds_in

__all__ = ["Clock", "Timing", "is_titled_clock"]

_EVEN = 0.1  # a step within this share of the usual one is even
_GAP = 0.6  # one further off than this is left out of the rate, if nearly all are nearer
_NEARLY_ALL = 0.96
# A clock that stands still on this share of the rows is coarser than they are. Less would count a hiccup.
_COARSE = 0.2
# Steps from which the pace is judged. More are steadier, and slower to follow a change.
_FEWEST_STEPS, _RECENT_STEPS = 4, 256
# Unix time between 2001 and 2096 has a size that gives its unit away.
_EPOCH_S = (1e9, 4e9)
_SERIAL_DAYS = (36_526, 73_051)  # 2000 to 2100, as spreadsheets count dates
_ROUND_INTERVALS_S = (0.1, 0.2, 0.25, 0.5, 1, 2, 3, 4, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1800, 3600)


def _steps(values: np.ndarray, column: Column) -> np.ndarray:
    steps = np.diff(values)
    return np.where(steps < -DAY_S / 2, steps + DAY_S, steps) if column.stamps else steps


def _usual(steps: np.ndarray) -> float:
    """The median step; for a clock too coarse to move on most rows, the mean without gaps and restarts."""
    if not (steps > 0).any():
        return 0.0
    tick = np.median(steps[steps > 0])
    return float(np.median(steps) or np.mean(steps[(steps >= 0) & (steps <= COARSE_GAP * tick)]))


@dataclass(frozen=True)
class Timing:
    rate: float | None = None
    origin: str = ""  # where the rate came from, in words
    start_s: float | None = None

    @classmethod
    def stated_by(cls, table: Table) -> "Timing":
        return cls(table.rate, "stated in the file") if table.rate else cls()


class Clock:
    """Follows a time or index column through a table, in constant memory."""

    def __init__(self, table: Table, index: int, head: np.ndarray) -> None:
        self.index = index
        self._table = table
        self._column = table.columns[index]
        head = head.real[np.isfinite(head)]
        steps = _steps(head, self._column)
        if len(steps) and np.mean(steps < 0) > 0.5:
            raise RecordingError(
                "time_backwards", f"{table.source}: {self._column} runs backwards. Sort the rows oldest first"
            )
        self.usual_step = _usual(steps)
        self.pace = Pace.of(steps, self.usual_step)
        self.coarse = bool(len(steps) and np.mean(steps == 0) >= _COARSE)
        self._unit_s, self._assumed = self._unit(head)
        self._first = self._last = math.nan
        self._elapsed = 0.0
        self._recent = np.zeros(0)  # steps, by which a live source's next ones are judged
        self._count, self._sum = 0, 0.0
        self._regular_count, self._regular_sum = 0, 0.0  # of the steps near the usual one
        self._jitter = 0.0  # the furthest that such a step is from the usual one
        self._least, self._most = math.inf, -math.inf
        self._uneven_count = 0
        self._first_uneven: tuple[int, float] | None = None

    @property
    def gives_seconds(self) -> bool:
        return self._unit_s is not None

    @property
    def usual_step_s(self) -> float:
        return self.usual_step * self.unit_s

    @property
    def unit_s(self) -> float:
        return self._unit_s or 1.0

    def __str__(self) -> str:
        return str(self._column)

    def span(self, steps: float) -> str:
        """So much of this clock, in words."""
        return f"{steps * self.unit_s:.6g}" + " s" * self.gives_seconds

    def _unit(self, head: np.ndarray) -> tuple[float | None, bool]:
        """Seconds in the column's unit, if it has one; and whether that is only assumed."""
        column = self._column
        stated = 1.0 if column.stamps else titled_unit_s(column)
        counts_rows = self.usual_step == 1 and not is_titled_time(column)
        stated = stated or (None if counts_rows else seconds_in(self._table.time_unit))
        if stated or not len(head):
            return stated, False
        for unit in (1.0, 1e-3, 1e-6, 1e-9):
            if _EPOCH_S[0] < head[0] * unit < _EPOCH_S[1]:
                return unit, False
        if _SERIAL_DAYS[0] < head[0] < _SERIAL_DAYS[1] and (
            re.search("date|stamp", own_name(column)) or _steps_as_days(head)
        ):
            return DAY_S, False
        # Whole numbers could count rows, milliseconds or ticks. Fractions are seconds by custom.
        unknown = np.all(head == np.round(head)) or column.unit not in ("", "-")
        return None if unknown else 1.0, True

    def elapsed(self, block: Block) -> np.ndarray:
        """Takes in the next rows, and returns how far the column has moved since the first; NaN for none."""
        timed = block.usable([self.index])
        values, elapsed = block.values[timed, self.index].real, np.full(len(timed), np.nan)
        if len(values):
            if math.isnan(self._first):
                self._first = self._last = values[0]
            elapsed[timed] = self._elapsed + np.cumsum(_steps(np.r_[self._last, values], self._column))
            self._last, self._elapsed = values[-1], elapsed[timed][-1]
        return elapsed

    def follow(self, block: Block) -> np.ndarray:
        """For a live source: takes in the next rows, and returns which come after a gap or a restart."""
        opening, before = math.isnan(self._first), self._elapsed
        steps = np.diff(self.elapsed(block), prepend=before)[opening:]
        self._recent = np.r_[self._recent, steps][-max(len(steps), _RECENT_STEPS) :]
        if len(self._recent) >= _FEWEST_STEPS:
            self.pace = Pace.of(self._recent, _usual(self._recent))
        breaks = self.pace.suspects(steps)
        if not breaks.all():
            self.tally(steps[~breaks], block.places[opening:][~breaks])
        return np.r_[np.zeros(int(opening), bool), breaks]

    def tally(self, steps: np.ndarray, places: np.ndarray) -> None:
        """Steps that count for the rate, with the places of the rows that they lead to."""
        self.usual_step = self.usual_step or _usual(steps)  # a live source may have begun with one row
        off = np.abs(steps - self.usual_step)
        regular, uneven = off <= _GAP * self.usual_step, off > _EVEN * self.usual_step
        self._count += len(steps)
        self._sum += steps.sum()
        self._regular_count += int(regular.sum())
        self._regular_sum += steps[regular].sum()
        self._jitter = max(self._jitter, off[regular].max(initial=0))
        self._least, self._most = min(self._least, steps.min()), max(self._most, steps.max())
        self._uneven_count += int(uneven.sum())
        if self._first_uneven is None and uneven.any():
            row = int(np.argmax(uneven))
            self._first_uneven = int(places[row]), float(steps[row])

    def _only_rounded(self) -> bool:
        """Whether the steps differ by no more than one unit of the last printed digit."""
        spread = self._most - self._least
        return 0 < spread < 0.75 * self.usual_step and abs(math.remainder(math.log10(spread), 1)) < 0.01

    def uneven_steps(self) -> list[Notice]:
        if self._first_uneven is None or self._only_rounded():
            return []
        place, step = self._first_uneven
        detail = (
            f"{self._table.at(place)}: {self._column} steps by {step:.6g} where the usual step is "
            f"{self.usual_step:.6g} ({self._uneven_count} of {self._count} steps are uneven). "
            "The rows were taken as evenly spaced"
        )
        coarse = ", since its times are too coarse to tell them apart."
        detail += coarse if self.coarse else "; identify --resample interpolates instead."
        return [Notice("uneven_steps", detail)]

    def timing(self, notices: list[Notice]) -> Timing:
        """The rate, once the whole column has been followed. Adds what is amiss to `notices`."""
        table, column = self._table, self._column
        stated = Timing.stated_by(table)
        notices += self.uneven_steps()
        mostly_regular = self._regular_count >= _NEARLY_ALL * self._count
        span, count = (self._regular_sum, self._regular_count) if mostly_regular else (self._sum, self._count)
        if self._unit_s is None or not 0 < span < math.inf:
            if not table.rate and self._unit_s is None and (is_titled_time(column) or self.usual_step != 1):
                detail = (
                    f"{table.source}: {column} has no known unit, so it gives no sample rate. Pass --rate."
                )
                notices.append(Notice("unknown_time_unit", detail))
            return stated
        rate = _simplest(count / span / self._unit_s, min(2 * self._jitter / span, 1e-3))
        if table.rate and not math.isclose(rate, table.rate, rel_tol=0.01):
            if self._assumed and abs(math.remainder(math.log10(rate / table.rate), 3)) < 0.01:
                return stated  # which shows that the column is in ms or µs
            detail = (
                f"{table.source} states {table.rate:g} Hz, but {column} gives {rate:g} Hz, which was used."
            )
            notices.append(Notice("rates_disagree", detail))
        origin = f"from {column}" + (", taken as seconds" if self._assumed else "")
        return Timing(rate, origin, self._first * self._unit_s)


def _steps_as_days(head: np.ndarray) -> bool:
    """Whether the step is a logger's round interval in days, and so no round one in seconds of the day."""
    steps = np.diff(head)
    near = steps[np.abs(steps - np.median(steps)) < _GAP * np.median(steps)] if len(steps) else steps
    return len(near) > 0 and bool(np.isclose(near.mean() * DAY_S, _ROUND_INTERVALS_S, rtol=0.005).any())


def _simplest(value: float, tolerance: float) -> float:
    """The number with fewest digits within a relative tolerance: 44100, where rounded times say 44100.3."""
    rounded = (float(f"{value:.{digits}g}") for digits in range(1, 10))
    return next((r for r in rounded if abs(r - value) <= tolerance * value), float(f"{value:.9g}"))
