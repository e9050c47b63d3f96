"""Samples from a pipe, handed on as soon as they arrive."""

import codecs
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, pairwise

import numpy as np

from tapwise.recordings.clock import is_titled_clock
from tapwise.recordings.raw import raw_table
from tapwise.recordings.selection import Selection, select
from tapwise.recordings.table import Block, Notice, ReadOptions, RecordingError, Table
from tapwise.recordings.text import cells
from tapwise.recordings.text.decoding import text_encoding
from tapwise.recordings.text.files import HEAD_LINES
from tapwise.recordings.text.layout import Layout, find_layout
from tapwise.recordings.text.rows import RowReader

SOURCE = "stdin"
_MARK_BYTES = 4  # the longest byte-order mark
_LONGEST_LINE = 1 << 20
_ROWS_TO_SEE_A_RAMP = 16
_ROWS_TO_OUTLAST_SETTINGS = 64
_LONGEST_FOOTER = 100


def open_pipe(
    chunks: Iterator[bytes], x: Sequence[str], d: str | None, *, iq: bool, options: ReadOptions
) -> Selection:
    """Waits for no more of the input than it takes to know the columns."""
    wanted = [*x, d] if x else [None, d]
    needed = len(wanted) * (2 if iq else 1)
    if options.raw:
        table = raw_table(chunks, SOURCE, options.raw, options.channels or needed)
    else:
        table = _text_table(_lines(chunks, options.encoding), options.decimal, needed, all(wanted))
    return select(table, wanted, iq=iq)


def live_samples(
    selection: Selection, notify: Callable[[Notice], None], *, skip_bad_rows: bool
) -> Iterator[np.ndarray]:
    """Blocks of (rows, signals). A bad row among good ones ends the stream, unless it is to be skipped."""
    table, needed, clock = selection.table, selection.needed, selection.clock
    started, fault, bad_rows = False, "", 0
    for block in table.blocks:
        usable = block.usable(needed)
        edges = [0, *(np.flatnonzero(np.diff(usable)) + 1), len(usable)] if len(usable) else []
        for start, stop in pairwise(edges):
            if usable[start]:
                if fault:
                    raise _hole(fault)
                started = True
                if clock:
                    clock.follow(block[start:stop])
                yield selection.samples(block[start:stop])
            elif skip_bad_rows or not started:
                notify(_skipped(table.fault(block, start, needed), stop - start))
            else:  # a footer, or a last line cut short, if no good row follows
                fault, bad_rows = fault or table.fault(block, start, needed), bad_rows + stop - start
                if bad_rows > _LONGEST_FOOTER:
                    raise _hole(fault)
    if not started:
        raise RecordingError("no_data", f"{SOURCE} held no usable row")
    if fault:
        notify(_skipped(fault, bad_rows))
    for notice in clock.uneven_steps() if clock else []:
        notify(notice)


def _hole(fault: str) -> RecordingError:
    return RecordingError("hole", f"{fault}. To go on past such rows, pass --skip-bad-rows")


def _skipped(fault: str, count: int) -> Notice:
    return Notice("rows_skipped", f"{fault}. Left out {count} row{'' if count == 1 else 's'}.")


def _lines(chunks: Iterator[bytes], encoding: str | None) -> Iterator[list[str]]:
    """The whole lines in each chunk. A carriage return ends one at once, with no wait for a line feed."""
    start = b""
    while len(start) < _MARK_BYTES and (more := next(chunks, b"")):
        start += more
    decoder = codecs.getincrementaldecoder(text_encoding(start, SOURCE, encoding))(errors="replace")
    rest, after_return = "", False
    for chunk in chain([start], chunks):
        if text := decoder.decode(chunk):
            *lines, rest = re.split(r"\r\n?|\n", rest + (text.removeprefix("\n") if after_return else text))
            after_return = text.endswith("\r")
            if len(rest) > _LONGEST_LINE:
                raise RecordingError(
                    "unknown_format", f"{SOURCE} has no line ends. For bare samples, pass --raw"
                )
            if lines:
                yield lines
    if rest:
        yield [rest]


def _text_table(batches: Iterator[list[str]], decimal: str | None, needed: int, chosen: bool) -> Table:
    head: list[str] = []
    for batch in batches:
        head += batch
        if len(head) >= HEAD_LINES:
            break
        try:
            if _is_settled(find_layout(head, SOURCE, decimal), head, needed, chosen):
                break
        except RecordingError as error:  # which more lines may clear up
            if error.code == "ambiguous" and len(head) >= _ROWS_TO_OUTLAST_SETTINGS:
                raise
    layout = find_layout(head[:HEAD_LINES], SOURCE, decimal)
    reader = RowReader(layout, SOURCE)

    def blocks() -> Iterator[Block]:
        for lines in chain([head[layout.start :]], batches):
            yield reader.read(lines, live=True)
        yield reader.read([], last=True)

    return Table(SOURCE, layout.columns, blocks(), layout.rate, layout.time_unit, notices=reader.notices)


def _is_settled(layout: Layout, head: list[str], needed: int, chosen: bool) -> bool:
    """Whether more lines would be unlikely to change the choice of columns."""
    rows = 0
    for row in map(layout.dialect.split, reversed(head[layout.start :])):
        if any(row) and not layout.body.holds(row, cells.shape(row)):
            break
        rows += any(row)
    if layout.body.shape.startswith(cells.TEXT):
        return rows >= _ROWS_TO_OUTLAST_SETTINGS
    signals = sum(not is_titled_clock(column) for column in layout.columns)
    plain = signals == needed or (chosen and signals > needed)
    return rows >= (1 if plain else _ROWS_TO_SEE_A_RAMP)
