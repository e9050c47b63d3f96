"""Lines of a table, turned into blocks of numbers."""

import math
import re
from collections.abc import Callable
from functools import partial

import numpy as np

from tapwise.recordings.quality import bad_quality, is_bad
from tapwise.recordings.stated_rate import rate_in_text
from tapwise.recordings.table import Block, Divider, Notice, RecordingError, quoted
from tapwise.recordings.text import cells as cell
from tapwise.recordings.text.dialect import SPACES
from tapwise.recordings.text.header import names_every_column, title_cells
from tapwise.recordings.text.layout import Layout, is_comment

_LONGEST_HEADING = 500  # lines; more text than this in one piece is not a heading
_NAMES_A_RUN = re.compile(r"\W*(new |next )?(run|trial|test|experiment|segment|sweep)\b\W*(\d|$)", re.I)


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
        self._run_label: str | None = None
        self._run_named = False  # by a remark since the last row
        self._last_row_at = 0

    def read(self, lines: list[str], *, last: bool = False, live: bool = False) -> Block:
        """The rows in these lines. A live source cannot wait to see whether a short row is the last."""
        first, self._next_line = self._next_line, self._next_line + len(lines)
        # The last lines are read with care because that is where totals stand.
        careful = last or self._text or self._short_line or self._run_named
        values = None if careful else self._read_plain(lines)
        if values is not None:
            self._last_row_at = self._next_line - 1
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
        # A word that calls for the careful reader is read as NaN.
        words: dict[int | str, Callable[[str], complex]] = {
            flag.position: partial(_nan_if, flag.is_bad) for flag in layout.flags.quality
        }
        if layout.flags.run is not None:
            words[layout.flags.run] = partial(_nan_if, lambda label: label not in ("", self._run_label))
        try:
            values = np.loadtxt(
                lines,
                delimiter=None if separator == SPACES else separator,
                usecols=[*self._positions, *map(int, words)],
                converters=stamps | words or None,
                comments=None,
                quotechar='"',
                ndmin=2,
            )
        except ValueError:
            return None
        plain = len(values) == len(lines) and np.isfinite(values).all()
        return values[:, : len(self._positions)] if plain else None

    def _read_line(
        self, line: str, place: int, rows: dict[int, list[complex]], block: Block, live: bool
    ) -> None:
        layout = self._layout
        cells = layout.dialect.split(line)
        if not any(cells) or is_comment(line):
            self._run_named |= _NAMES_A_RUN.match(line) is not None
            return
        shape = cell.shape(cells)
        if not layout.body.holds(cells, shape) or (self._text and not layout.body.fills(cells, shape)):
            self._text.append((place, line))
            return
        if self._text and self._begins_segment():
            block.dividers[place] = Divider.HEADING
        elif self._text:
            if divider := self._divider():
                block.dividers[place] = divider
            self._give_up_on_text(rows, block)
        elif self._run_named:
            block.dividers[place] = Divider.TEXT
        self._run_named, self._last_row_at = False, place
        texts = [cells[p] if p < len(cells) else "" for p in self._positions]
        values = [parse(text) for parse, text in zip(self._parsers, texts, strict=True)]
        for index, value in enumerate(values):
            if value != value:
                block.cell_texts[place, index] = texts[index]
        self._heed_flags(cells, place, values, block)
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

    def _heed_flags(self, cells: list[str], place: int, values: list[complex], block: Block) -> None:
        flags = self._layout.flags
        for flag in flags.quality:
            if flag.position < len(cells) and flag.is_bad(word := cells[flag.position]):
                for index in flag.governs:
                    held = cells[self._positions[index]] if self._positions[index] < len(cells) else ""
                    values[index], block.cell_faults[place, index] = math.nan, bad_quality(held, word)
        if flags.run is not None and flags.run < len(cells) and (label := cells[flags.run]):
            if self._run_label not in (None, label):
                block.dividers.setdefault(place, Divider.RUN)
            self._run_label = label

    def _divider(self) -> Divider | None:
        """What the text just passed is, given that it is not this table's heading. None for damaged rows."""
        layout, divider = self._layout, None
        set_apart = len(self._text) > 1 or self._text[0][0] > self._last_row_at + 1
        for _, line in self._text:
            names = title_cells(line, layout.dialect, self._positions)
            worded = cell.NUMBER not in cell.shape(names)
            # Among spaces, any remark of the right length splits as a row of names does.
            telling = set_apart or layout.dialect.separator != SPACES or names[0] in layout.heading.names_row
            distinct = 1 < len(set(names)) == len(names) and not any(is_bad(n) for n in names if n[1:])
            if telling and distinct and worded and names_every_column(names):
                return Divider.TABLE
            if worded or _NAMES_A_RUN.match(line):
                divider = Divider.TEXT
        return divider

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
        self._text.clear()
        return True


def _nan_if(test: Callable[[str], bool], word: str) -> float:
    return math.nan if test(word.strip(" \t\r\n\"'")) else 0.0
