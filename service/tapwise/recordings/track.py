"""One pass over a table: the chosen signals, checked and spooled, with the places where they break off."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tapwise.recordings.breaks import Breaks, find_breaks
from tapwise.recordings.clock import Timing
from tapwise.recordings.holes import Holes
from tapwise.recordings.selection import Selection
from tapwise.recordings.spool import Spool
from tapwise.recordings.table import Block, Divider, Notice, RecordingError, Table

_FEWEST_CHANGES, _FEWEST_ROWS = 2, 32


@dataclass(frozen=True)
class Track:
    selection: Selection
    spool: Spool  # NaN where a value is missing
    first_row: int  # the table's row, from 0, at which the spool begins
    breaks: Breaks  # by the spool's rows
    timing: Timing
    notices: list[Notice]
    has_text: bool = False  # lines of it among the rows, which count as rows

    @property
    def end_row(self) -> int:
        return self.first_row + self.spool.rows


def read_track(
    selection: Selection, rows: slice, spool: Spool, times: Spool, *, even: bool, inputs: int
) -> Track:
    """Unusable rows at either end are left out and reported. Between usable rows they are a hole.

    The signals go to `spool`, and each row's time and place to `times`, if the table has a clock. Rows are
    to be `even` unless they will be resampled. So many of the signals are `inputs`.
    """
    table, clock, holes = selection.table, selection.clock, Holes(selection)
    dividers: dict[int, tuple[int, Divider]] = {}
    run = math.nan
    for row, block in _within(table, rows):
        usable = block.usable(selection.needed)
        _refuse_another_table(block, row, usable, holes)
        holes.add(block, row, usable)
        for signal in selection.signals[:inputs]:
            _refuse_a_log_of_changes(table, block, signal)
        if holes.first_usable is None:
            continue
        block, first = block[max(0, holes.first_usable - row) :], spool.rows
        spool.append(selection.samples(block))
        if clock:
            times.append(np.column_stack([clock.elapsed(block), block.places]))
        for place, divider in block.dividers.items():
            if block.places[0] <= place <= block.places[-1]:
                dividers[first + int(np.searchsorted(block.places, place))] = place, divider
        if selection.run is not None:
            starts, run = _new_runs(block.values[:, selection.run].real, run)
            dividers |= {first + at: (int(block.places[at]), Divider.RUN) for at in starts}
    if holes.first_usable is None:
        assert holes.after is not None
        raise RecordingError("no_data", f"{holes.after.fault}, and no row is usable")
    spool.rows -= holes.after.rows if holes.after else 0
    times.rows = min(times.rows, spool.rows)
    dividers = {row: divider for row, divider in dividers.items() if 0 < row < spool.rows}

    notices = [*table.notices, *holes.notices(spool.rows)]
    breaks = find_breaks(table, clock, times, dividers, notices, even=even)
    timing = clock.timing(notices) if clock else Timing.stated_by(table)
    has_text = any(divider is Divider.TEXT for _, divider in dividers.values())
    return Track(selection, spool, holes.first_usable, breaks, timing, notices, has_text)


def _new_runs(numbers: np.ndarray, before: float) -> tuple[list[int], float]:
    """The rows at which the run's number changes, and the last number."""
    rows = np.flatnonzero(np.isfinite(numbers))
    known = np.r_[before, numbers[rows]]
    return rows[np.abs(np.diff(known)) > 0].tolist(), float(known[-1])


def _refuse_another_table(block: Block, row: int, usable: np.ndarray, holes: Holes) -> None:
    """Its columns mean something else, so it is no further run."""
    for place, divider in block.dividers.items():
        at = int(np.searchsorted(block.places, place))
        between = usable[at:].any() and (usable[:at].any() or holes.first_usable is not None)
        if divider is Divider.TABLE and between and block.places[0] <= place:
            if at:
                holes.add(block[:at], row, usable[:at])
            assert holes.after is not None
            raise RecordingError(
                "hole",
                f"{holes.after.fault}, and seems to head another table. Pick rows on one side, as in "
                f"--rows {holes.first_usable}:{holes.after.row}",
            )


def _refuse_a_log_of_changes(table: Table, block: Block, x: list[int]) -> None:
    """One that has x in a row here and there. Guesses for all the others would give a wrong model."""
    filled = np.r_[False, block.usable(x), False]
    lone = np.count_nonzero(filled[1:-1] & ~filled[:-2] & ~filled[2:])
    if len(filled) > _FEWEST_ROWS and lone >= _FEWEST_CHANGES and 2 * lone > filled.sum() <= len(filled) / 2:
        raise RecordingError(
            "hole",
            f"{table.fault(block, int(filled[1:].argmin()), x)}, and x is missing from most rows. If an "
            "empty cell means that x stayed as it was, pass --hold",
        )


def _within(table: Table, rows: slice) -> Iterator[tuple[int, Block]]:
    """The wanted rows in blocks, each with the number of its first row."""
    start, stop, seen = rows.start or 0, rows.stop, 0
    for block in table.blocks:
        part = block[max(0, start - seen) : None if stop is None else stop - seen]
        if len(part.places):
            yield max(start, seen), part
        seen += len(block.places)
        if stop is not None and seen >= stop:
            return
    if seen <= start:
        raise RecordingError("no_data", f"{table.source} has {seen} rows, so there are none from {start} on")
    if stop is not None:
        table.notices.append(
            Notice("fewer_rows", f"{table.source} has {seen} rows, not the {stop} asked for.")
        )
