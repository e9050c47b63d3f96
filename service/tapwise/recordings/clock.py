"""Time and index columns: telling them from signals, and the sample rate that they give."""

import math
import re
from dataclasses import dataclass

import numpy as np

from tapwise.recordings.table import Block, Column, Notice, RecordingError, Table
from tapwise.recordings.text.cells import DAY_S
from tapwise.recordings.units import is_unit, seconds_in, split_unit

_TIME_NAME = re.compile(
    r"(?<![a-z])(time(stamps?)?|datetime|date|elapsed|epoch|zeit\w*|temps|tiempo|tempo|tijd|tid|czas|čas)(?![a-z])"
    r"|^(x.value|x.axis|tout|uptime)$|время|时间|時間|시간"
)
_INDEX_NAME = re.compile(
    r"index|idx|samples?([ _]?(no|nr|num|number|index|#))?\.?|seq(uence)?|n[or]\.?|row|#"
)
_SIGNAL_NAME = re.compile(r"(ch(an(nel)?)?|in(put)?|out(put)?|ref|[cduvy])[ _]?\d*")
_FEWEST_ROWS = 3  # to see a ramp in
_EVEN = 0.1  # a step within this share of the usual one is even
_GAP = 0.6  # one further off than this is a gap or a restart, and is left out of the rate
# Unix time between 2001 and 2096 has a size that gives its unit away.
_EPOCH_S = (1e9, 4e9)
_SERIAL_DAYS = (36_526, 73_051)  # 2000 to 2100, as spreadsheets count dates


def _steps(values: np.ndarray, column: Column) -> np.ndarray:
    steps = np.diff(values)
    return np.where(steps < -DAY_S / 2, steps + DAY_S, steps) if column.stamps else steps


def _usual(steps: np.ndarray) -> float:
    """The median step; the mean, for a clock too coarse to move on most rows."""
    return float(np.median(steps) or np.mean(steps)) if len(steps) else 0.0


def _name(column: Column) -> str:
    """The column's own name in lower case, with the words of camelCase set apart."""
    name = split_unit(column.name)[0].rpartition(".")[2] or column.name
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()


def _titled_unit_s(column: Column) -> float | None:
    """The unit of time in a title, which may be all that it says: `millis`. A lone `s` is a name."""
    return seconds_in(column.unit) or (seconds_in(column.name) if len(column.name) > 1 else None)


def is_titled_time(column: Column) -> bool:
    return column.stamps or bool(_TIME_NAME.search(_name(column)) or _titled_unit_s(column))


def is_titled_clock(column: Column) -> bool:
    return is_titled_time(column) or any(
        _INDEX_NAME.fullmatch(t) for t in (_name(column), column.unit.lower())
    )


def is_clock(column: Column, values: np.ndarray, *, leading: bool) -> bool:
    """Whether a column that begins with these values counts time or rows."""
    if column.stamps or column.complex:
        return column.stamps
    values = values.real[np.isfinite(values)]
    steps = np.diff(values)
    named_t = _name(column) in ("t", "n", "k", "i") and not is_unit(column.unit)
    if len(values) < _FEWEST_ROWS:
        return is_titled_clock(column) or named_t
    if is_titled_clock(column):
        return bool(max(np.mean(steps >= 0), np.mean(steps <= 0)) >= 0.75)
    if is_unit(column.unit) or _SIGNAL_NAME.fullmatch(_name(column)):
        return False
    usual = np.median(steps)
    if usual > 0 and np.mean(np.abs(steps - usual) <= 0.01 * usual) >= 0.95:
        return True
    # A logger's clock jitters, pauses and may be too coarse to move on every row. Signals seldom only rise.
    if not (named_t or leading) or np.mean(steps < 0) > 0.002 or values[-1] <= values[0]:
        return False
    straight = np.corrcoef(values / np.abs(values).max(), np.arange(len(values)))[0, 1] > 0.995
    return bool(
        straight or (np.mean(steps > 0) > 0.99 and (named_t or (not column.name and len(steps) > 16)))
    )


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
        self._unit_s, self._assumed = self._unit(head)
        self._first = self._last = math.nan
        self._count, self._sum = 0, 0.0
        self._regular_count, self._regular_sum = 0, 0.0  # of steps that are no gap or restart
        self._jitter = 0.0  # the furthest that such a step is from the usual one
        self._least, self._most = math.inf, -math.inf
        self._uneven_count = 0
        self._first_uneven: tuple[int, float] | None = None

    @property
    def gives_seconds(self) -> bool:
        return self._unit_s is not None

    @property
    def usual_step_s(self) -> float:
        return self.usual_step * (self._unit_s or 1.0)

    def _unit(self, head: np.ndarray) -> tuple[float | None, bool]:
        """Seconds in the column's unit, if it has one; and whether that is only assumed."""
        column = self._column
        stated = 1.0 if column.stamps else _titled_unit_s(column)
        counts_rows = self.usual_step == 1 and not is_titled_time(column)
        stated = stated or (None if counts_rows else seconds_in(self._table.time_unit))
        if stated or not len(head):
            return stated, False
        for unit in (1.0, 1e-3, 1e-6, 1e-9):
            if _EPOCH_S[0] < head[0] * unit < _EPOCH_S[1]:
                return unit, False
        if re.search("date|stamp", _name(column)) and _SERIAL_DAYS[0] < head[0] < _SERIAL_DAYS[1]:
            return DAY_S, False
        # Whole numbers could count rows, milliseconds or ticks. Fractions are seconds by custom.
        unknown = np.all(head == np.round(head)) or column.unit not in ("", "-")
        return None if unknown else 1.0, True

    def follow(self, block: Block) -> np.ndarray:
        """Takes in the next rows, and returns their seconds since the first (0 if the unit is unknown)."""
        values = block.values[:, self.index].real
        opening = math.isnan(self._first)
        if opening:
            self._first = self._last = values[0]
        steps = _steps(np.concatenate([[self._last], values]), self._column)
        self._last = values[-1]
        elapsed = (self._sum + np.cumsum(steps)) * (self._unit_s or 0.0)
        if len(steps) > opening:
            self._tally(steps[opening:], block.places[opening:])
        return elapsed

    def _tally(self, steps: np.ndarray, places: np.ndarray) -> None:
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
            "The rows were taken as evenly spaced; identify --resample interpolates instead."
        )
        return [Notice("uneven_steps", detail)]

    def timing(self, notices: list[Notice]) -> Timing:
        """The rate, once the whole column has been followed. Adds what is amiss to `notices`."""
        table, column = self._table, self._column
        stated = Timing.stated_by(table)
        notices += self.uneven_steps()
        mostly_regular = self._regular_count >= 0.8 * self._count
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


def _simplest(value: float, tolerance: float) -> float:
    """The number with fewest digits within a relative tolerance: 44100, where rounded times say 44100.3."""
    rounded = (float(f"{value:.{digits}g}") for digits in range(1, 10))
    return next((r for r in rounded if abs(r - value) <= tolerance * value), float(f"{value:.9g}"))
