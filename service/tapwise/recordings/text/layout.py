"""Where the table lies in the first lines of a text, and what its columns are."""

import math
import re
from dataclasses import dataclass
from itertools import pairwise

from tapwise.recordings.stated_rate import rate_in_text, time_unit_in_text
from tapwise.recordings.table import Column, RecordingError, quoted
from tapwise.recordings.text import cells as cell
from tapwise.recordings.text.cells import EMPTY, NUMBER, STAMP, TEXT
from tapwise.recordings.text.dialect import SPACES, Dialect, body_shape, find_dialect
from tapwise.recordings.text.flags import Flags, find_flags
from tapwise.recordings.text.header import Heading, find_heading, names_every_column, title_cells
from tapwise.recordings.units import is_unit

_VALUES = (NUMBER, STAMP)
_STRAY_ROWS = 4  # so few rows of numbers above the column names are settings
_SETTINGS_BESIDE_ROWS = 40
_SUMMARY = re.compile(r"(grand )?totals?|sum|summe|mean|average|avg|min|max", re.I)
_WHOLE = re.compile(r"[-+]?\d+")
_FRACTION_DIGITS = re.compile(r"\d+([eE][-+]?\d+)?")


@dataclass(frozen=True)
class Body:
    """The usual row of a table."""

    shape: str

    @property
    def positions(self) -> list[int]:
        return [p for p, kind in enumerate(self.shape) if kind in _VALUES]

    def is_label(self, first_cell: str, position: int) -> bool:
        """Whether a word in this place makes its row a setting, a heading or a total."""
        first = len(self.shape) - len(self.shape.lstrip(TEXT + EMPTY))
        if position == first:
            return True
        if self.shape[position : position + 1] == TEXT:
            return bool(_SUMMARY.fullmatch(first_cell))
        return position == first - 1  # further off, it is a setting beside the data

    def holds(self, cells: list[str], shape: str) -> bool:
        """Whether a row belongs to the table, though values may be missing from it."""
        first = self.positions[0]
        word = shape.find(TEXT)
        if shape[first : first + 1] == TEXT or (word >= 0 and self.is_label(cells[word], word)):
            return False
        return any(p < len(cells) and cells[p] and shape[p : p + 1] != TEXT for p in self.positions)

    def fills(self, cells: list[str], shape: str) -> bool:
        whole = all(shape[p : p + 1] == self.shape[p] for p in self.positions)
        return whole and self.holds(cells, shape)


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    body: Body
    start: int  # the index of the table's first line
    columns: list[Column]
    decimals: list[str]  # each column's decimal mark; "" while unknown
    heading: Heading
    width: int  # a number in the cell after this many means that the row has shifted
    rate: float | None
    time_unit: str
    flags: Flags

    @property
    def positions(self) -> list[int]:
        return [column.number - 1 for column in self.columns]


def find_layout(lines: list[str], source: str, decimal: str | None, dialect: Dialect | None = None) -> Layout:
    dialect = dialect or find_dialect(lines)
    rows = [[] if is_comment(line) else dialect.split(line) for line in lines]
    shapes = [cell.shape(row) for row in rows]
    body = Body(body_shape(shapes))
    start = _first_row(lines, rows, shapes, body, dialect) if body.shape else None
    if start is None:
        raise _no_table(lines, source)
    data = [i for i in range(start, len(rows)) if body.holds(rows[i], shapes[i])]
    table = [rows[i] for i in data]

    if (
        dialect.separator == ","
        and decimal != "."
        and _commas_cut_numbers(table, lines[:start], body, decimal)
    ):
        if len(body.shape) <= 2:
            return find_layout(lines, source, ",", Dialect(SPACES))
        raise RecordingError(
            "ambiguous",
            f"{source}, line {start + 1}: in {quoted(lines[start].strip())} commas seem to be both "
            "separators and decimal marks. Export it with semicolons or tabs. If every comma is a separator, "
            "pass --decimal .",
        )

    positions = _value_positions([shapes[i] for i in data], body)
    texts = [[(i, rows[i][p]) for i in data if shapes[i][p : p + 1] == NUMBER] for p in positions]
    decimals = [decimal] * len(positions) if decimal else _decimal_marks(texts, dialect, source)
    heading = find_heading(lines[:start], dialect, positions)
    columns = [
        Column(
            p + 1,
            title.name,
            (cell.written_unit(numbers[-1][1]) if numbers else "") or title.unit,
            title.aliases,
            stamps=body.shape[p : p + 1] == STAMP,
            complex=any(cell.is_complex(text) for _, text in numbers),
        )
        for p, title, numbers in zip(positions, heading.titles, texts, strict=True)
    ]
    width = max(len(body.shape), positions[-1] + 1)
    while any(title_cells(line, dialect, [width])[0] for line in lines[max(0, start - 2) : start]):
        width += 1
    settings = lines[:start] + [lines[i] for i in data[:_SETTINGS_BESIDE_ROWS] if TEXT in shapes[i]]
    rate = rate_in_text(settings, dialect.separator, "," if "," in decimals else ".")
    flags = find_flags(lines[:start], table, dialect, columns)
    return Layout(
        dialect, body, start, columns, decimals, heading, width, rate, time_unit_in_text(settings), flags
    )


def is_comment(line: str) -> bool:
    """Whether a line is a remark. A spreadsheet's #N/A and #DIV/0! are values gone missing."""
    return bool(re.match(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%|//|```)", line))


def _no_table(lines: list[str], source: str) -> RecordingError:
    filled = [(number, line.strip()) for number, line in enumerate(lines, 1) if line.strip()]
    if not filled:
        return RecordingError("no_data", f"{source} is empty")
    number, text = filled[-1]
    return RecordingError(
        "no_data", f"{source}: found no rows of numbers up to line {number}, {quoted(text)}"
    )


def _first_row(
    lines: list[str], rows: list[list[str]], shapes: list[str], body: Body, dialect: Dialect
) -> int | None:
    full = [i for i, row in enumerate(rows) if body.fills(row, shapes[i])]
    if not full:
        return None
    start = full[0]
    for earlier, later in pairwise(full[: _STRAY_ROWS + 1]):
        between = [title_cells(line, dialect, body.positions) for line in lines[earlier + 1 : later]]
        above = [title_cells(line, dialect, body.positions) for line in lines[max(0, start - 1) : start]]
        headed = any(any(row) and names_every_column(row) for row in above) and len(between) == 1
        if not headed and any(any(row) and names_every_column(row) for row in between):
            start = later
    # Rows with values missing, just above the first whole one, still count as rows.
    for i in range(start - 1, -1, -1):
        titles = [title_cells(line, dialect, body.positions) for line in lines[max(0, i - 1) : i + 1]]
        if len(rows[i]) >= len(body.shape) and _is_damaged_row(rows[i], shapes[i], titles, body):
            start = i
        elif lines[i].strip():
            break
    named = start > 0 and shapes[start - 1] == TEXT * len(body.shape)
    return start + 1 if not named and _is_numbered_heading(rows[start:], body) else start


def _is_damaged_row(cells: list[str], shape: str, titles: list[list[str]], body: Body) -> bool:
    """`titles` holds the line above this one, if any, and this one, as they would read as headings."""
    if all(not text or is_unit(text) for text in titles[-1]):
        return False
    if body.holds(cells, shape):
        return True
    first = body.positions[0]
    only_first_is_bad = NUMBER in shape and shape == body.shape[:first] + TEXT + body.shape[first + 1 :]
    return only_first_is_bad and [names_every_column(row) for row in titles] == [True, False]


def _is_numbered_heading(rows: list[list[str]], body: Body) -> bool:
    """Whether the first row is `0,1,2` or `,0,1`, as pandas heads columns that have no names."""
    first = [text for text in rows[0] if text]
    if first != [str(k) for k in range(len(first))] or len(rows) < 3 or len(rows[0]) < 2:
        return False
    if not rows[0][0]:
        return body.positions[0] == 0
    below = [row for row in rows[1:] if row]
    if len(below) < 2 or all(_WHOLE.fullmatch(row[-1]) for row in below):
        return False
    second, third = (cell.number(row[0], "") for row in below[:2])
    return not math.isclose(third, 2 * second, rel_tol=0.01)  # else a time column that starts from 0


def _value_positions(shapes: list[str], body: Body) -> list[int]:
    """The usual row's columns, and those next to them that are only partly filled."""
    positions = body.positions
    for p in range(max(map(len, shapes))):
        kinds = [shape[p : p + 1] for shape in shapes]
        beside_settings = p > 0 and any(shape[p - 1 : p] == TEXT for shape in shapes)
        adjacent = p - 1 in positions or p + 1 in positions
        partly_filled = kinds.count(NUMBER) > _STRAY_ROWS and TEXT not in kinds
        if p not in positions and adjacent and partly_filled and not beside_settings:
            positions.append(p)
    return sorted(positions)


def _commas_cut_numbers(table: list[list[str]], above: list[str], body: Body, decimal: str | None) -> bool:
    """Whether some commas that were taken for separators look like decimal marks."""
    heading = [text for text in Dialect(",").split(above[-1]) if text] if above else []
    named = len(heading) if cell.shape(heading) == TEXT * len(heading) else 0
    if named >= len(body.shape):
        return False
    for left, right in pairwise(body.positions):
        pairs = [(row[left], row[right]) for row in table if len(row) > right and row[right]]
        if not all(_WHOLE.fullmatch(whole) and _FRACTION_DIGITS.fullmatch(part) for whole, part in pairs):
            continue
        padded = [any(re.match(r"[-+]?0\d", text) for text in side) for side in zip(*pairs, strict=True)]
        minus_zero = any(whole == "-0" for whole, _ in pairs)
        if (
            decimal == ","
            or minus_zero
            or padded == [False, True]
            or (named > 1 and len(body.shape) > named + 1)
        ):
            return True
    return False


def _decimal_marks(columns: list[list[tuple[int, str]]], dialect: Dialect, source: str) -> list[str]:
    """Each column's mark: the one that it proves, or else the one that the rest of the table does."""
    overall = cell.decimal_mark(text for column in columns for _, text in column)
    marks = [cell.decimal_mark(text for _, text in column) or overall for column in columns]
    for column, mark in zip(columns, marks, strict=True):
        doubtful = [(i, text) for i, text in column if not mark and cell.reads_either_way(text)]
        if not doubtful:
            continue
        index, text = doubtful[0]
        # Semicolons go with decimal commas, and all other separators with points. Fixed decimals are
        # on every number, whereas thousands are set off only on the large ones.
        usual = "," if dialect.separator == ";" else "."
        if usual not in text and ("," in text or len(doubtful) < len(column)):
            raise RecordingError(
                "ambiguous",
                f"{source}, line {index + 1}: the mark in {quoted(text)} could be decimal or set off "
                "thousands. Say which mark is decimal: --decimal , or --decimal .",
            )
    return marks
