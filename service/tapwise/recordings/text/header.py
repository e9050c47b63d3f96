"""Column names and units, from the lines above a table."""

import re
from dataclasses import dataclass

from tapwise.recordings.text.cells import NUMBER, TEXT, kind
from tapwise.recordings.text.dialect import SPACES, Dialect
from tapwise.recordings.units import is_unit, split_unit

_COMMENT_MARK = re.compile(r"^\s*(?:#+|%|//) *")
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
    return [cells[p] if p < len(cells) else "" for p in positions]


def names_every_column(cells: list[str]) -> bool:
    """Whether these could be names: words, or channel numbers. An index may go without."""
    named = cells[1:] if len(cells) > 1 and not cells[0] else cells
    return all(kind(cell) == TEXT or (cell.isdigit() and len(cell) <= 2) for cell in named)


def find_titles(above: list[str], dialect: Dialect, positions: list[int]) -> tuple[list[Title], list[str]]:
    """A title for each column, and the cells of the row that the names came from."""
    if dialect.labels:
        names = [*dialect.labels, *[""] * len(positions)]
        return [Title(names[p], split_unit(names[p])[1]) for p in positions], []
    lines = [line for line in above if any(c.isalnum() for c in line)]
    rows = [title_cells(line, dialect, positions) for line in lines]
    blank = [""] * len(positions)
    last, before = ([blank, blank, *rows][i] for i in (-1, -2))
    names, units = blank, blank
    if _is_unit_row(last) and any(before) and names_every_column(before):
        names, units = before, last
    elif any(last) and (names_every_column(last) or _names_some(last)):
        names = last
    names_row = names
    others = [row for row in rows if names_every_column(row) and len(set(row)) == len(row)]
    if len(set(names)) < len(names) or not any(names):
        # Names that tell nothing apart: a setting such as "TraceName, CH1, CH2" may do better.
        units = [unit or split_unit(name)[1] for name, unit in zip(names, units, strict=True)]
        for line, row in zip(lines, rows, strict=True):
            if row in others and _NAMES_LABEL.search(dialect.split(line)[0]) and len(row) > 1:
                names = [old if p == 0 else new for p, old, new in zip(positions, names, row, strict=True)]
                break
    titles = [
        Title(
            name,
            (split_unit(unit)[1] or unit) if unit else split_unit(name)[1],
            tuple(row[i] for row in [names_row, *others] if row[i] and not row[i].isdigit()),
        )
        for i, (name, unit) in enumerate(zip(names, units, strict=True))
    ]
    return titles, names_row


def _is_unit_row(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return bool(filled) and 2 * sum(map(is_unit, filled)) >= len(filled)


def _names_some(cells: list[str]) -> bool:
    """Names with some left blank, as opposed to one title over the whole table."""
    kinds = [kind(cell) for cell in cells]
    return kinds.count(TEXT) > 1 and NUMBER not in kinds
