"""Samples from a pipe, handed on as soon as they arrive."""

import codecs
import os
import re
import sys
from collections.abc import Iterator, Sequence
from itertools import chain

from tapwise.recordings import signatures
from tapwise.recordings.raw import raw_table
from tapwise.recordings.selection import Selection, select
from tapwise.recordings.sources.rows import live_samples
from tapwise.recordings.table import Block, ReadOptions, RecordingError, Table
from tapwise.recordings.text import cells
from tapwise.recordings.text.decoding import text_encoding
from tapwise.recordings.text.files import HEAD_LINES
from tapwise.recordings.text.layout import Layout, find_layout
from tapwise.recordings.text.rows import RowReader
from tapwise.recordings.titles import is_titled_clock

__all__ = ["live_samples", "open_pipe", "stdin_chunks", "wanted_signals"]

_READ_BYTES = 1 << 16
_MARK_BYTES = 4  # the longest byte-order mark
_LONGEST_LINE = 1 << 20
# Rows waited for when the columns are in doubt: a surer reading against a later first answer.
_ROWS_TO_SEE_A_RAMP = 16
_ROWS_TO_OUTLAST_SETTINGS = 64


def stdin_chunks() -> Iterator[bytes]:
    """Whatever has arrived, without waiting for a buffer to fill."""
    return iter(lambda: os.read(sys.stdin.fileno(), _READ_BYTES), b"")


def open_pipe(
    chunks: Iterator[bytes],
    x: Sequence[str],
    d: str | None,
    *,
    iq: bool,
    options: ReadOptions,
    missing: Sequence[float] | None = None,
    source: str = "stdin",
    fewest_rows: int = 1,
) -> Selection:
    """Waits for no more of the input than it takes to know the columns, or than the `fewest_rows` of text."""
    wanted = wanted_signals(x, d)
    needed = len(wanted) * (2 if iq else 1)
    if options.raw:
        table = raw_table(chunks, source, options.raw, options.channels or needed)
    else:
        lines = _lines(chunks, options.encoding, source)
        table = _text_table(lines, source, options.decimal, needed, all(wanted), fewest_rows)
    return select(table, wanted, iq=iq, missing=missing)


def wanted_signals(x: Sequence[str], d: str | None) -> list[str | None]:
    return [*x, d] if x else [None, d]


def _encoding(start: bytes, given: str | None, source: str) -> str:
    if known := signatures.marked_as(start[: signatures.START_BYTES]):
        raise RecordingError("unknown_format", signatures.refusal_of(source, known))
    try:
        return text_encoding(start, source, given)
    except RecordingError as refusal:
        if refusal.code == "unknown_format" and signatures.has_header(start):
            raise RecordingError(refusal.code, signatures.refusal_of_header(source)) from None
        raise


def _lines(chunks: Iterator[bytes], encoding: str | None, source: str) -> Iterator[list[str]]:
    """The whole lines in each chunk. A carriage return ends one at once, with no wait for a line feed."""
    start = b""
    while len(start) < _MARK_BYTES and (more := next(chunks, b"")):
        start += more
    decoder = codecs.getincrementaldecoder(_encoding(start, encoding, source))(errors="replace")
    rest, after_return = "", False
    for chunk in chain([start], chunks):
        if text := decoder.decode(chunk):
            *lines, rest = re.split(r"\r\n?|\n", rest + (text.removeprefix("\n") if after_return else text))
            after_return = text.endswith("\r")
            if len(rest) > _LONGEST_LINE:
                raise RecordingError(
                    "unknown_format", f"{source} has no line ends. For bare samples, pass --raw"
                )
            if lines:
                yield lines
    if rest:
        yield [rest]


def _text_table(
    batches: Iterator[list[str]],
    source: str,
    decimal: str | None,
    needed: int,
    chosen: bool,
    fewest_rows: int,
) -> Table:
    head: list[str] = []
    for batch in batches:
        head += batch
        if len(head) >= HEAD_LINES:
            break
        try:
            if _is_settled(find_layout(head, source, decimal), head, needed, chosen, fewest_rows):
                break
        except RecordingError as error:  # which more lines may clear up
            if error.code == "ambiguous" and len(head) >= _ROWS_TO_OUTLAST_SETTINGS:
                raise
    layout = find_layout(head[:HEAD_LINES], source, decimal)
    reader = RowReader(layout, source)

    def blocks() -> Iterator[Block]:
        for lines in chain([head[layout.start :]], batches):
            yield reader.read(lines, live=True)
        yield reader.read([], last=True)

    return Table(source, layout.columns, blocks(), layout.rate, layout.time_unit, notices=reader.notices)


def _is_settled(layout: Layout, head: list[str], needed: int, chosen: bool, fewest_rows: int) -> bool:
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
    return rows >= (fewest_rows if plain else _ROWS_TO_SEE_A_RAMP)
