"""Numbers such as -9999, which historians and loggers write where they have no reading."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from tapwise.recordings.quality import Code
from tapwise.recordings.table import Block, Table

_NINES = [float("9" * whole + "." + "9" * part) for whole in range(3, 10) for part in range(4)]
# These seldom mean anything else, so it is enough that they lie apart from the signal.
_SURE = np.array([*np.negative(_NINES), -999.25])
# These are also ordinary readings, full scales and commands, so they must lie far off.
_LIKELY = np.array(
    [*_NINES, 6999, 7999, -99, -99.9, -99.99, -127, -888, -6999, -7777, -7999, -8888, -32767, -32768, 65535]
)
_LEAST, _HUGE = 99, 1e20
_APART, _FAR, _VERY_FAR = 0.25, 3.0, 50.0  # ranges of the signal
_LEAP = 5.0  # times the signal's own largest steps
# Readings that it takes to know a signal's range. With fewer, more real values would pass for marks.
_FEWEST_VALUES = 16
_MOST_LIKELY_SHARE = 0.5


class _Marks:
    """Tells one column's marks from its readings, by the range of those so far."""

    def __init__(self) -> None:
        self._low, self._high = np.inf, -np.inf
        self._count = 0

    def among(self, values: np.ndarray) -> np.ndarray:
        suspect = np.abs(values) >= _LEAST
        sure, likely = suspect.copy(), suspect.copy()
        narrow = values[suspect].astype(np.float32)  # a mark may have been stored in 32 bits
        sure[suspect] = np.isin(narrow, _SURE.astype(np.float32))
        likely[suspect] = np.isin(narrow, _LIKELY.astype(np.float32)) | (np.abs(narrow) >= _HUGE)
        likely &= np.isfinite(values)
        likely |= _stray(values, np.isfinite(values) & ~sure & ~likely)
        readings = values[np.isfinite(values) & ~sure & ~likely]
        self._low, self._high = readings.min(initial=self._low), readings.max(initial=self._high)
        self._count += len(readings)
        if not self._count or not (sure.any() or likely.any()):
            return sure
        span, beyond = self._high - self._low, np.maximum(self._low - values, values - self._high)
        if span and self._count >= _FEWEST_VALUES and likely.sum() <= _MOST_LIKELY_SHARE * self._count:
            likely &= (beyond > _FAR * span) & _varies(readings)
        else:
            likely[:] = False
        return likely | sure & ((beyond > _APART * span) | (self._low >= 0) | _leaps(values, sure))


def _stray(values: np.ndarray, among: np.ndarray) -> np.ndarray:
    """A logger's own mark: a whole number that comes back exactly, and is very far from all else."""
    found, readings = np.zeros(len(values), bool), values[among]
    for end in (readings.min(), readings.max()) if len(readings) >= _FEWEST_VALUES else ():
        rest = readings[readings != end]
        repeated = abs(end) >= _LEAST and end == round(end) and 0 < len(rest) < len(readings) - 1
        if repeated and np.abs(rest - end).min() > _VERY_FAR * np.ptp(rest) > 0:
            found |= values == end
    return found


def _varies(readings: np.ndarray) -> bool:
    """Whether these are no command of a few levels, of which a far one could be the next."""
    return len(readings) < _FEWEST_VALUES or bool(np.count_nonzero(np.diff(readings)) >= _FEWEST_VALUES / 2)


def _leaps(values: np.ndarray, marked: np.ndarray) -> bool:
    """Whether the signal reaches the marked values only by steps far beyond its own."""
    steps = np.abs(np.diff(values))
    own, onto = (steps[np.isfinite(steps) & rows] for rows in (~(marked[1:] | marked[:-1]), np.diff(marked)))
    return len(own) >= _FEWEST_VALUES and len(onto) > 0 and bool(np.median(onto) > _LEAP * own.max())


def held_over(blocks: Iterator[Block], columns: Sequence[int]) -> Iterator[Block]:
    """With each empty cell of these columns filled from the cell above, as for a log of changes."""
    last = dict.fromkeys(columns, np.nan)
    for block in blocks:
        block = replace(block, values=block.values.copy())
        for index in columns:
            values = np.r_[last[index], block.values[:, index]]
            stands = ~np.isnan(values)
            for row in np.flatnonzero(~stands[1:]):
                cell = place, _ = int(block.places[row]), index
                told = block.cell_texts.get(cell) or cell in block.cell_faults or place in block.row_faults
                stands[row + 1] = bool(told)
            values = values[np.maximum.accumulate(np.where(stands, np.arange(len(values)), 0))]
            block.values[:, index], last[index] = values[1:], values[-1]
        yield block


def without_marks(
    table: Table, columns: Sequence[int], codes: Sequence[Code], stated: Sequence[float] | None
) -> Iterator[Block]:
    """The table's blocks, with NaN for marks in these columns and for values of bad quality.

    If marks are `stated`, those and no others count. Samples of sound and the like have no customary ones.
    """
    blocks = table.blocks
    real = [index for index in columns if not (table.columns[index].complex or table.columns[index].stamps)]
    customary = {i: _Marks() for i in real if table.columns[i].scale == 1 and not table.signals_only}

    def cleared() -> Iterator[Block]:
        for block in blocks:
            block = replace(block, values=block.values.copy())
            for code in codes:
                code.blank(block)
            for index in customary if stated is None else real:
                values = block.values[:, index].real
                with np.errstate(all="ignore"):
                    if stated is None:
                        marked = customary[index].among(values)
                        marked &= block.usable([index])  # or it has a better name already
                    else:
                        marked = np.isin(values.astype(np.float32), np.array(stated, np.float32))
                for row in np.flatnonzero(marked):
                    cause = f"holds {values[row]:.7g}, a mark for a missing reading"
                    hint = " (if it is a reading, pass --missing none)" if stated is None else ""
                    block.cell_faults[int(block.places[row]), index] = cause + hint
                block.values[marked, index] = np.nan
            yield block

    return cleared() if codes or (customary if stated is None else stated) else blocks
