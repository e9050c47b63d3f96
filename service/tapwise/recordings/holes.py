"""Rows that lack a needed value, and how to tell of them."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tapwise.recordings.selection import Selection
from tapwise.recordings.table import Block, Notice, RecordingError, counted, listed
from tapwise.recordings.text.cells import TEXT, kind

_REMEMBERED, _CAUSES = 64, 3
# Cells that are no number are holes up to this count or share of the rows. More would hide a misread file.
_FEW_UNREAD, _UNREAD_SHARE = 8, 0.1


@dataclass
class Hole:
    """Consecutive rows."""

    row: int
    first_place: int
    fault: str
    partly_filled: bool
    last_place: int = 0
    rows: int = 0

    def __str__(self) -> str:
        return str(self.first_place) + f" to {self.last_place}" * (self.last_place > self.first_place)


class Holes:
    """Those between usable rows, and the unusable rows `before` the first and `after` the latest."""

    def __init__(self, selection: Selection) -> None:
        self.first_usable: int | None = None
        self.before: Hole | None = None
        self.after: Hole | None = None
        self._selection = selection
        self._inner: list[Hole] = []
        self._count = self._rows = 0
        self._unread = ""  # the fault of the first cell that holds digits and yet no number
        self._unread_cells = 0

    def add(self, block: Block, row: int, usable: np.ndarray) -> None:
        """The next rows, of which the first is the table's `row`."""
        self._count_unread(block)
        edges = [0, *(np.flatnonzero(np.diff(usable)) + 1).tolist(), len(usable)]
        for start, stop in pairwise(edges):
            if not usable[start]:
                self.after = self.after or self._hole(block[start:stop], row + start, stop == len(usable))
                self.after.rows += stop - start
                self.after.last_place = int(block.places[stop - 1])
            elif self.first_usable is None:
                self.first_usable, self.before, self.after = row + start, self.after, None
            elif self.after:
                self._inner += [self.after] * (self._count < _REMEMBERED)
                self._count, self._rows, self.after = self._count + 1, self._rows + self.after.rows, None

    def notices(self, rows: int) -> list[Notice]:
        """For a table of which so many `rows` lie from the first usable one to the last."""
        notices, table = [], self._selection.table
        if self._count and self._unread_cells > max(_FEW_UNREAD, _UNREAD_SHARE * rows):
            raise RecordingError(
                "hole",
                f"{self._unread}, and {self._unread_cells - 1} more cells are like it. So many are no "
                "damage but a way of writing some values, and a fit without those would mislead. Export "
                "plain numbers",
            )
        if before := self.before:
            detail = f"{before.fault}. Left out {counted(before.rows, 'row')} at the start."
            notices.append(Notice("rows_skipped", detail))
        if self._count:
            causes = {hole.fault.partition(f" {hole.first_place}: ")[2]: hole for hole in self._inner[::-1]}
            faults = [hole.fault for hole in sorted(causes.values(), key=lambda hole: hole.row)[:_CAUSES]]
            detail = (
                f"{'. '.join(faults)}. Fitted around {counted(self._count, 'hole')}, {self._rows} of {rows} "
                f"rows in all, at {table.place}{'s' * (self._rows > 1)} {listed(self._inner, self._count)}."
            )
            notices.append(Notice("holes", detail))
        if after := self.after:
            code = "unequal_lengths" if after.partly_filled else "rows_skipped"
            notices.append(Notice(code, f"{after.fault}. Left out {counted(after.rows, 'row')} at the end."))
        return notices

    def _count_unread(self, block: Block) -> None:
        needed, (first, last) = self._selection.needed, block.places[[0, -1]]
        for (place, index), text in block.cell_texts.items():
            if index in needed and first <= place <= last and kind(text) == TEXT and re.search(r"\d", text):
                row = int(np.searchsorted(block.places, place))
                self._unread = self._unread or self._selection.table.fault(block, row, [index])
                self._unread_cells += 1

    def _hole(self, block: Block, row: int, may_be_last: bool) -> Hole:
        selection, place = self._selection, int(block.places[0])
        if self._count >= _REMEMBERED and not may_be_last:
            return Hole(row, place, "", False)
        filled = {bool(block[:1].usable(signal)[0]) for signal in selection.signals}
        return Hole(row, place, selection.table.fault(block, 0, selection.needed), len(filled) > 1)
