"""Text files and spreadsheets as tables."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import timedelta
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from tapwise.recordings.arrays import vector_table
from tapwise.recordings.table import BLOCK_ROWS, Block, ReadOptions, RecordingError, Table
from tapwise.recordings.text import cells as cell
from tapwise.recordings.text.decoding import SNIFF_BYTES, text_encoding
from tapwise.recordings.text.dialect import Dialect, find_dialect
from tapwise.recordings.text.layout import find_layout
from tapwise.recordings.text.rows import RowReader

HEAD_LINES = 2000  # the table must begin within so many lines
_BLOCK_CHARACTERS = 1 << 21
# A text of a few very long lines has a signal in each line.
_SIDEWAYS_LINES, _SIDEWAYS_CELLS = 16, 64


def open_text(path: Path, options: ReadOptions, stack: ExitStack) -> Table:
    with path.open("rb") as file:
        encoding = text_encoding(file.read(SNIFF_BYTES), str(path), options.encoding)
    lines = stack.enter_context(path.open(encoding=encoding, errors="replace"))
    return _table(lines, str(path), options.decimal, None)


def open_workbook(path: Path, options: ReadOptions, stack: ExitStack) -> Table:
    """The named sheet, or else the first one with two columns of numbers, or else the first with one."""
    import openpyxl

    stack.enter_context(warnings.catch_warnings())
    warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which are not read
    book = openpyxl.load_workbook(stack.enter_context(path.open("rb")), read_only=True, data_only=True)
    stack.callback(book.close)
    sheets = [s for s in book.worksheets if options.sheet is None or s.title.lower() == options.sheet.lower()]
    if not sheets:
        raise RecordingError("bad_option", f"{path} has no sheet {options.sheet!r}, only {book.sheetnames}")
    tables, refusals = [], []
    for sheet in sheets:
        sheet.reset_dimensions()  # some writers state them wrongly
        lines = ("\t".join(map(_cell_text, row)) for row in sheet.iter_rows(values_only=True))
        source = f"{path}, sheet {sheet.title!r}" if len(book.worksheets) > 1 else str(path)
        try:
            tables.append(_table(_padded(lines), source, options.decimal, Dialect("\t")))
        except RecordingError as refusal:
            if refusal.code != "no_data":
                raise
            refusals.append(refusal)
            continue
        tables[-1].place = "row"
        if len(tables[-1].columns) > 1:
            return tables[-1]
    if not tables:
        raise refusals[0]
    return tables[0]


def _cell_text(value: Any) -> str:
    if isinstance(value, timedelta):
        return f"{value.total_seconds()!r} s"
    if isinstance(value, float):
        return f"{value:.17e}" if cell.reads_either_way(repr(value)) else repr(value)
    return "" if value is None else " ".join(str(value).split())


def _padded(lines: Iterator[str]) -> Iterator[str]:
    """A sheet stores no cells after a row's last value; put the empty ones back."""
    tabs = 0
    for line in lines:
        tabs = max(tabs, line.count("\t"))
        yield line + "\t" * (tabs - line.count("\t"))


def _take(lines: Iterator[str], count: int) -> list[str]:
    """Up to `count` lines, and fewer if they are long."""
    taken: list[str] = []
    size = 0
    while size < _BLOCK_CHARACTERS and (more := list(islice(lines, min(256, count - len(taken))))):
        taken += more
        size += sum(map(len, more))
    return taken


def _table(lines: Iterator[str], source: str, decimal: str | None, dialect: Dialect | None) -> Table:
    head = _take(lines, HEAD_LINES)
    if sideways := _sideways_table(head, source, decimal, dialect):
        return sideways
    layout = find_layout(head, source, decimal, dialect)
    reader = RowReader(layout, source)
    blocks = _blocks(reader, chain(head[layout.start :], lines))
    return Table(source, layout.columns, blocks, layout.rate, layout.time_unit, notices=reader.notices)


def _blocks(reader: RowReader, lines: Iterator[str]) -> Iterator[Block]:
    chunk = _take(lines, BLOCK_ROWS)
    while chunk:
        following = _take(lines, BLOCK_ROWS)
        yield reader.read(chunk, last=not following)
        chunk = following


def _sideways_table(
    head: list[str], source: str, decimal: str | None, dialect: Dialect | None
) -> Table | None:
    lines = [line for line in head if line.strip()]
    if len(lines) > _SIDEWAYS_LINES or max(map(len, lines), default=0) < _SIDEWAYS_CELLS:
        return None
    dialect = dialect or find_dialect([line[:2000] for line in lines])
    vectors = []
    for cells in map(dialect.split, lines):
        if cell.shape(cells[: 2 * _SIDEWAYS_CELLS]).count(cell.NUMBER) >= _SIDEWAYS_CELLS:
            name = cells.pop(0) if cell.kind(cells[0]) == cell.TEXT else ""
            while not cells[-1]:
                cells.pop()
            mark = decimal or cell.decimal_mark(cells)
            vectors.append((name, np.array([cell.number(text, mark) for text in cells])))
    return vector_table(source, vectors) if vectors else None
