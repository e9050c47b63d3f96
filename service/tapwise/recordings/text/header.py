"""Column names and units, from the lines above a table."""

import re
from dataclasses import dataclass

from tapwise.recordings.text.cells import NUMBER, TEXT, kind
from tapwise.recordings.text.dialect import SPACES, Dialect
from tapwise.recordings.units import is_unit, split_unit

_COMMENT_MARK = re.compile(r"^\s*(?:#+|%|//) *")
_HEADING_ROWS = 3
_NAMES_LABEL = re.compile(r"name|channel|source|label", re.I)
_SPACED_TITLE = re.compile(r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]])?')


@dataclass(frozen=True)
class Title:
    name: str = ""
    unit: str = ""
    aliases: tuple[str, ...] = ()


def title_cells(line: str, dialect: Dialect, positions: list[int]) -> list[str]:
    """What a line says above each column of values."""
    line = _COMMENT_MARK.sub("", line)
    cells = dialect.split(line)
    width = positions[-1] + 1
    if dialect.separator == SPACES and len(cells) != width:
        # Titles may hold spaces of their own, or be set apart otherwise than the numbers.
        ways = (_SPACED_TITLE.findall(line), re.split(r"\s{2,}|\t", line.strip()), re.split("[,;]", line))
        cells = next(([cell.strip('" \r\n') for cell in way] for way in ways if len(way) == width), [])
    elif (
        dialect.separator == "\t"
        and len(aligned := re.split(r" {2,}", line.strip())) == width > len(cells) == 1
    ):
        cells = aligned
    return [cells[p] if p < len(cells) else "" for p in positions]


def names_every_column(cells: list[str]) -> bool:
    """Whether these could be names: words, or channel numbers. An index may go without."""
    named = cells[1:] if len(cells) > 1 and not cells[0] else cells
    return all(kind(cell) == TEXT or (cell.isdigit() and len(cell) <= 2) for cell in named)


@dataclass(frozen=True)
class Heading:
    titles: list[Title]
    names_row: list[str]  # as it stands in the file
    setting_names: frozenset[str] = frozenset()

    def is_repeated_in(self, lines: list[str], dialect: Dialect, positions: list[int]) -> bool:
        """Whether these lines give the columns' names again, or only settings that were given before."""
        if any(self.names_row) and any(
            title_cells(line, dialect, positions) == self.names_row for line in lines
        ):
            return True
        return len(lines) > 1 and all(_first_cell(line, dialect) in self.setting_names for line in lines)


def _first_cell(line: str, dialect: Dialect) -> str:
    return next(iter(dialect.split(line)), "")


def find_heading(above: list[str], dialect: Dialect, positions: list[int]) -> Heading:
    if dialect.labels:
        labels = [dialect.labels[p] if p < len(dialect.labels) else "" for p in positions]
        return Heading([Title(label, split_unit(label)[1]) for label in labels], [])
    lines = [line for line in above if any(c.isalnum() for c in line)]
    rows = [title_cells(line, dialect, positions) for line in lines]
    names_row, units = _nearest_names(rows, dialect, len(positions))
    units = [
        split_unit(unit)[1] or unit or split_unit(name)[1]
        for name, unit in zip(names_row, units, strict=True)
    ]
    telling = [i for i, row in enumerate(rows) if names_every_column(row) and len(set(row)) == len(row)]
    names = names_row
    if len(set(names)) < len(names):
        # Names that tell nothing apart: try a setting such as "TraceName, CH1, CH2", or a row just above.
        labelled = [i for i in telling if _NAMES_LABEL.search(_first_cell(lines[i], dialect))]
        nearby = [i for i in telling if any(names) and i >= len(rows) - _HEADING_ROWS]
        if better := labelled + nearby:
            names = [
                old if p == 0 else new for p, old, new in zip(positions, names, rows[better[0]], strict=True)
            ]
    others = [names_row, *(rows[i] for i in telling)]
    titles = [
        Title(name, unit, tuple(row[k] for row in others if row[k] and not row[k].isdigit()))
        for k, (name, unit) in enumerate(zip(names, units, strict=True))
    ]
    settings = (line for line, row in zip(lines, rows, strict=True) if row is not names_row)
    return Heading(titles, names_row, frozenset(_first_cell(line, dialect) for line in settings) - {""})


def _nearest_names(rows: list[list[str]], dialect: Dialect, count: int) -> tuple[list[str], list[str]]:
    """The rows of names and of units that stand right above the table; blank where there is none."""
    blank = [""] * count
    before, last = [blank, blank, *rows][-2:]
    if _is_unit_row(last) and any(before) and names_every_column(before):
        return before, last
    # Among spaces, a remark such as "columns: 2" splits just as a row of names does.
    remark = dialect.separator == SPACES and any(cell.isdigit() for cell in last)
    return last if not remark and (names_every_column(last) or _names_some(last)) else blank, blank


def _is_unit_row(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return bool(filled) and 2 * sum(map(is_unit, filled)) >= len(filled)


def _names_some(cells: list[str]) -> bool:
    """Names with some left blank, as opposed to one title over the whole table."""
    kinds = [kind(cell) for cell in cells]
    return kinds.count(TEXT) > 1 and NUMBER not in kinds
