"""One pass over a table: the chosen signals, checked and spooled."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tapwise.recordings.clock import Timing
from tapwise.recordings.selection import Selection
from tapwise.recordings.spool import Spool
from tapwise.recordings.table import Block, Notice, RecordingError, Table


@dataclass(frozen=True)
class Track:
    selection: Selection
    spool: Spool
    first_row: int  # the table's row, from 0, at which the spool begins
    timing: Timing
    notices: list[Notice]

    @property
    def end_row(self) -> int:
        return self.first_row + self.spool.rows


def read_track(selection: Selection, rows: slice, spool: Spool, times: Spool | None) -> Track:
    """Unusable rows at either end are left out and reported. Between usable rows they are a hole.

    The signals go to `spool`, and each row's time to `times`, if that is wanted and the table has it.
    """
    table, needed = selection.table, selection.needed
    first_row = None
    before, after = _Unusable(), _Unusable()
    for row, block in _within(table, rows):
        usable = block.usable(needed)
        good = np.flatnonzero(usable)
        if not len(good):
            (before if first_row is None else after).add(selection, block, row)
            continue
        start = int(good[0]) if first_row is None else 0
        stop = start + _leading(usable[start:])
        if first_row is None:
            first_row = row + start
            before.add(selection, block[:start], row)
        hole_first = after.count > 0
        after.add(selection, block[stop:], row + stop)
        if hole_first or good[-1] >= stop:
            raise RecordingError(
                "hole",
                f"{after.fault}. Mend it, or pick rows on one side, as in --rows {first_row}:{after.row}",
            )
        spool.append(selection.samples(block[start:stop]))
        if selection.clock:
            elapsed = selection.clock.follow(block[start:stop])
            if times:
                times.append(elapsed)
    if first_row is None:
        raise RecordingError("no_data", f"{before.fault}, and no row is usable")

    notices = list(table.notices)
    if before.count:
        notices.append(Notice("rows_skipped", f"{before.fault}. Left out {before} at the start."))
    if after.count:
        code = "unequal_lengths" if after.partly_filled else "rows_skipped"
        notices.append(Notice(code, f"{after.fault}. Left out {after} at the end."))
    timing = selection.clock.timing(notices) if selection.clock else Timing.stated_by(table)
    return Track(selection, spool, first_row, timing, notices)


def _leading(flags: np.ndarray) -> int:
    return len(flags) if flags.all() else int(np.argmin(flags))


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


@dataclass
class _Unusable:
    """A run of rows that lack a needed value."""

    count: int = 0
    row: int = 0
    fault: str = ""
    partly_filled: bool = False

    def add(self, selection: Selection, block: Block, row: int) -> None:
        if len(block.places) and not self.count:
            self.row, self.fault = row, selection.table.fault(block, 0, selection.needed)
            self.partly_filled = len({bool(block[:1].usable(signal)[0]) for signal in selection.signals}) > 1
        self.count += len(block.places)

    def __str__(self) -> str:
        return "1 row" if self.count == 1 else f"{self.count} rows"
