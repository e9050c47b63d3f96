"""Parquet files, through PyArrow."""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from tapwise.recordings import quality
from tapwise.recordings.containers.channels import Channel, in_pieces
from tapwise.recordings.containers.properties import plain, rate_in, unit_in
from tapwise.recordings.containers.tabulation import tabulate
from tapwise.recordings.extras import library
from tapwise.recordings.sizes import check_claim
from tapwise.recordings.table import BLOCK_ROWS, ReadOptions, Table
from tapwise.recordings.text import cells
from tapwise.recordings.titles import names_runs

_BUFFER_BYTES = 1 << 18
_SNIFFED_ROWS, _MOST_SNIFFED_RUNS = 64, 4
_NUMBERS, _TIMES = "f8", "m8[ns]"
_GOOD = 192  # as OPC codes a quality, which is how a column of Good and Bad is handed on
_Values = tuple[str, Iterator[np.ndarray]]
_PANDAS_INDEX = re.compile(r"__index_level_\d+__")


def open_parquet(path: Path, options: ReadOptions, stack: ExitStack) -> Table:
    parquet = library("pyarrow.parquet", f"{path} is a Parquet file, which")
    file = stack.enter_context(parquet.ParquetFile(path, buffer_size=_BUFFER_BYTES, pre_buffer=False))
    groups = [file.metadata.row_group(k) for k in range(file.num_row_groups)]
    check_claim(path, sum(group.total_byte_size for group in groups))
    lengths = [sum(g.column(k).num_values for g in groups) for k in range(file.metadata.num_columns)]
    check_claim(path, 8 * max([file.metadata.num_rows, *lengths]))
    said = _properties(file.schema_arrow.metadata)
    with suppress(ValueError, TypeError):
        said |= json.loads(said.get("PANDAS_ATTRS", "{}"))
    leaves = [file.schema.column(k).path for k in range(len(lengths))]
    channels = []
    for names, field in _fields((), file.schema_arrow):
        length = file.metadata.num_rows
        if _is_list(field.type):
            prefix = ".".join(names) + "."
            length = next(n for leaf, n in zip(leaves, lengths, strict=True) if leaf.startswith(prefix))
        if length and (
            channel := _Column(file, names, field, length).channel(rate_in(said), options.decimal)
        ):
            channels.append(channel)
    return tabulate(str(path), channels, options.wanted, ordered=True)[0]


def _properties(metadata: dict[bytes, bytes] | None) -> dict[str, Any]:
    return {plain(name): plain(value) for name, value in (metadata or {}).items()}


def _fields(names: tuple[str, ...], fields: Any) -> Iterator[tuple[tuple[str, ...], Any]]:
    from pyarrow import types

    for field in fields:
        if types.is_struct(field.type):
            yield from _fields((*names, field.name), field.type)
        else:
            yield (*names, field.name), field


def _is_list(kind: Any) -> bool:
    from pyarrow import types

    return bool(types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind))


def _run_counter() -> Callable[[str], float]:
    """Gives each label in turn the number of its run."""
    last, number = "", 0

    def count(label: str) -> float:
        nonlocal last, number
        if label and label != last:
            last, number = label, number + 1
        return number if label else np.nan

    return count


class _Column:
    """A column of numbers, of times, or of either as text. Lists of samples are joined end to end."""

    def __init__(self, file: Any, names: tuple[str, ...], field: Any, length: int) -> None:
        self._file, self._names, self._field, self._length = file, names, field, length

    def channel(self, rate: float | None, decimal: str | None) -> Channel | None:
        if (found := self._values(decimal)) is None:
            return None
        said, (dtype, pieces) = _properties(self._field.metadata), found
        name = "index" if _PANDAS_INDEX.fullmatch(self._names[0]) else ".".join(self._names)
        read = in_pieces(pieces)
        return Channel((name,), self._length, np.dtype(dtype), read, unit_in(said), rate_in(said) or rate)

    def _values(self, decimal: str | None) -> _Values | None:
        import pyarrow as arrow

        kind, types = self._field.type, arrow.types
        kind = kind.value_type if _is_list(kind) or types.is_dictionary(kind) else kind
        if types.is_time(kind):
            return _TIMES, self._cast(arrow.time64("ns"), "int64", arrow.duration("ns"))
        if types.is_timestamp(kind) or types.is_date(kind) or types.is_duration(kind):
            return _TIMES, self._cast()
        if (
            types.is_integer(kind)
            or types.is_floating(kind)
            or types.is_decimal(kind)
            or types.is_boolean(kind)
        ):
            return _NUMBERS, self._cast("float64")
        return self._from_text(decimal) if types.is_string(kind) or types.is_large_string(kind) else None

    def _cast(self, *kinds: Any) -> Iterator[np.ndarray]:
        for array in self._arrays():
            for kind in kinds:
                array = array.cast(kind, safe=False)
            yield array.to_numpy(zero_copy_only=False)

    def _from_text(self, decimal: str | None) -> _Values | None:
        texts = [text.strip() for text in next(self._arrays(_SNIFFED_ROWS)).to_pylist() if text]
        kinds = [cells.kind(text) for text in texts]
        if 2 * kinds.count(cells.STAMP) > len(kinds):
            return _TIMES, (np.round(1e9 * part).astype(_TIMES) for part in self._parsed(cells.StampReader()))
        if 2 * kinds.count(cells.NUMBER) > len(kinds):
            return _NUMBERS, self._parsed(partial(cells.number, decimal=decimal or cells.decimal_mark(texts)))
        if quality.subject(self._names[-1]) is not None and any(map(quality.is_good, texts)):
            return _NUMBERS, self._parsed(lambda word: _GOOD * quality.is_good(word) if word else np.nan)
        if names_runs(self._names[-1]) and len(list(groupby(texts))) <= _MOST_SNIFFED_RUNS:
            return _NUMBERS, self._parsed(_run_counter())
        return None

    def _parsed(self, parse: Callable[[str], float]) -> Iterator[np.ndarray]:
        for array in self._arrays():
            yield np.array([parse((text or "").strip()) for text in array.to_pylist()], float)

    def _arrays(self, rows: int = BLOCK_ROWS) -> Iterator[Any]:
        rows = max(1, rows * self._file.metadata.num_rows // self._length)
        for batch in self._file.iter_batches(rows, columns=[".".join(self._names)], use_threads=False):
            array = batch.column(self._names[0])
            for name in self._names[1:]:
                array = array.flatten()[array.type.get_field_index(name)]
            yield array.flatten() if _is_list(array.type) else array
