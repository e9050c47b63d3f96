"""Lines of a table, turned into blocks of numbers."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from tapwise.recordings.stated_rate import rate_in_text
from tapwise.recordings.table import Block, Notice, RecordingError, quoted
from tapwise.recordings.text import cells as cell
from tapwise.recordings.text.dialect import SPACES
from tapwise.recordings.text.layout import Layout, is_comment

_LONGEST_HEADING = 500  # lines; more text than this in one piece is not a heading


class RowReader:
    """Reads a table's lines in order. Text among the rows becomes rows of NaN, each with its fault."""

    def __init__(self, layout: Layout, source: str) -> None:
        self.notices: list[Notice] = []
        self._layout = layout
        self._source = source
        self._positions = layout.positions
        self._next_line = layout.start + 1
        self._dtype = complex if any(column.complex for column in layout.columns) else float
        self._parsers: list[Callable[[str], complex]] = [
            cell.StampReader()
            if column.stamps
            else partial(cell.complex_number if column.complex else cell.number, decimal=decimal)
            for column, decimal in zip(layout.columns, layout.decimals, strict=True)
        ]
        self._text: list[tuple[int, str]] = []  # lines since the last row, which may prove to be a heading
        self._short_line: int | None = None  # since when rows have lacked their last cells

    def read(self, lines: list[str], *, last: bool = False, live: bool = False) -> Block:
        """The rows in these lines. A live source cannot wait to see whether a short row is the last."""
        first, self._next_line = self._next_line, self._next_line + len(lines)
        # The last lines are read with care because that is where totals stand.
        values = None if last or self._text or self._short_line else self._read_plain(lines)
        if values is not None:
            return Block(values, np.arange(first, self._next_line))
        block = Block(np.empty(0), np.empty(0))
        rows: dict[int, list[complex]] = {}
        for place, line in enumerate(lines, first):
            self._read_line(line, place, rows, block, live)
        if last or len(self._text) > _LONGEST_HEADING:
            self._give_up_on_text(rows, block)
        block.values = np.array(list(rows.values()), self._dtype).reshape(len(rows), len(self._positions))
        block.places = np.array(list(rows), int)
        return block

    def _read_plain(self, lines: list[str]) -> np.ndarray | None:
        """The lines through NumPy's fast parser, if every one is an ordinary row."""
        layout, separator = self._layout, self._layout.dialect.separator
        if layout.dialect.labels or self._dtype is complex or not lines or not lines[0].strip():
            return None
        if separator == SPACES:
            widths = {len(line.split()) for line in lines}
        else:
            widths = {line.rstrip(separator + " \r\n").count(separator) + 1 for line in lines}
        if widths != {len(layout.body.shape)}:
            return None
        if "," in layout.decimals:
            if separator == "," or any("." in line for line in lines):
                return None
            lines = [line.replace(",", ".") for line in lines]
        stamps: dict[int | str, Callable[[str], complex]] = {
            c.number - 1: parse for c, parse in zip(layout.columns, self._parsers, strict=True) if c.stamps
        }
        try:
            values = np.loadtxt(
                lines,
                delimiter=None if separator == SPACES else separator,
                usecols=self._positions,
                converters=stamps or None,
                comments=None,
                quotechar='"',
                ndmin=2,
            )
        except ValueError:
            return None
        return values if len(values) == len(lines) and np.isfinite(values).all() else None

    def _read_line(
        self, line: str, place: int, rows: dict[int, list[complex]], block: Block, live: bool
    ) -> None:
        layout = self._layout
        cells = layout.dialect.split(line)
        if not any(cells) or is_comment(line):
            return
        shape = cell.shape(cells)
        if not layout.body.holds(cells, shape) or (self._text and not layout.body.fills(cells, shape)):
            self._text.append((place, line))
            return
        if self._text and not self._begins_segment():
            self._give_up_on_text(rows, block)
        texts = [cells[p] if p < len(cells) else "" for p in self._positions]
        values = [parse(text) for parse, text in zip(self._parsers, texts, strict=True)]
        for index, value in enumerate(values):
            if value != value:
                block.cell_texts[place, index] = texts[index]
        usual = layout.body.positions[-1] + 1
        short = len(cells) < usual
        if shape[layout.width : layout.width + 1] == cell.NUMBER or (short and live):
            values = self._no_values()
            block.row_faults[place] = (
                f"{quoted(line.strip())} has {len(cells)} cells where other rows have {usual}"
            )
        elif short:
            self._short_line = self._short_line or place
        elif self._short_line:
            # There is no telling which cell went missing, so any column may have slipped.
            rows[self._short_line] = self._no_values()
            block.row_faults[self._short_line] = f"this row has fewer cells than the usual {usual}"
            self._short_line = None
        rows[place] = values

    def _no_values(self) -> list[complex]:
        return [math.nan] * len(self._positions)

    def _give_up_on_text(self, rows: dict[int, list[complex]], block: Block) -> None:
        for place, line in self._text:
            rows[place] = self._no_values()
            block.row_faults[place] = f"{quoted(line.strip())} is not a row of numbers"
        self._text.clear()

    def _begins_segment(self) -> bool:
        """Whether the text just passed repeats the table's heading, in which case the table goes on."""
        layout, lines = self._layout, [line for _, line in self._text]
        if not layout.heading.is_repeated_in(lines, layout.dialect, self._positions):
            return False
        where = f"{self._source}, line {self._text[0][0]}"
        rate = rate_in_text(lines, layout.dialect.separator, "," if "," in layout.decimals else ".")
        if rate and layout.rate and not math.isclose(rate, layout.rate, rel_tol=1e-3):
            raise RecordingError(
                "unequal_rates",
                f"{where}: a segment at {rate:g} Hz follows one at {layout.rate:g} Hz. Split the file there",
            )
        if not self.notices:
            detail = f"{where}: the heading repeats. The segments were joined end to end."
            self.notices.append(Notice("segments_joined", detail))
        self._text.clear()
        return True
