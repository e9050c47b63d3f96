"""NumPy and MATLAB files as tables: each vector, and each column of a matrix, is a column."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from tapwise.recordings.stated_rate import rate_named
from tapwise.recordings.table import BLOCK_ROWS, Column, ReadOptions, RecordingError, Table, numbered

_Vector = tuple[str, np.ndarray]
_MOST_CHANNELS = 1024


def open_npy(path: Path, options: ReadOptions, stack: ExitStack) -> Table:
    array = np.load(path, mmap_mode="r", allow_pickle=False)
    return _variables_table(str(path), {"": array}, ordered=True)


def open_npz(path: Path, options: ReadOptions, stack: ExitStack) -> Table:
    archive = stack.enter_context(np.load(path, allow_pickle=False))
    variables = {}
    for name in archive.files:
        try:
            variables[name] = archive[name]
        except ValueError as error:
            if "allow_pickle" not in str(error):  # pickled objects could run code, and are never signals
                raise
    return _variables_table(str(path), variables, ordered=False)


def open_mat(path: Path, options: ReadOptions, stack: ExitStack) -> Table:
    from scipy.io import loadmat

    try:
        with warnings.catch_warnings(action="ignore"):
            variables = loadmat(path, simplify_cells=True, appendmat=False)
    except NotImplementedError:
        raise RecordingError(
            "unknown_format", f"{path} is in MATLAB's v7.3 format. Save it again with save(..., '-v7')"
        ) from None
    named = {name: value for name, value in variables.items() if not name.startswith("__")}
    return _variables_table(str(path), named, ordered=False)


def _arrays(name: str, value: Any) -> Iterator[_Vector]:
    """Every numeric array in a variable, through structs, cells and record arrays."""
    if isinstance(value, dict):
        members = list(value.items())
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        items = list(value if isinstance(value, list) else value.flat)
        members = [(str(k), item) for k, item in enumerate(items[:_MOST_CHANNELS], 1)]
    elif isinstance(value, np.ndarray) and value.dtype.names:
        members = [(field, value[field]) for field in value.dtype.names]
    else:
        if (
            isinstance(value, np.ndarray | np.number | int | float)
            and np.asarray(value).dtype.kind in "biufcMm"
        ):
            yield name, np.squeeze(value)
        return
    for member, item in members:
        yield from _arrays(f"{name}.{member}" if name else member, item)


def _variables_table(source: str, variables: dict[str, Any], *, ordered: bool) -> Table:
    vectors: list[_Vector] = []
    rate = None
    for name, array in _arrays("", variables):
        if array.ndim == 0 and array.dtype.kind in "iuf":
            rate = rate or rate_named(name.rpartition(".")[2], float(array))
        elif array.ndim == 1:
            vectors.append((name, array))
        elif array.ndim == 2 and min(array.shape) <= _MOST_CHANNELS:
            channels = array if array.shape[0] < array.shape[1] else array.T
            vectors += [(f"{name}:{k}" if name else "", channel) for k, channel in enumerate(channels, 1)]
    longest = max((len(vector) for _, vector in vectors), default=0)
    if not longest:
        raise RecordingError("no_data", f"{source} holds no vector or matrix of numbers")
    # Much shorter vectors are coefficients or settings that were saved with the signals.
    table = vector_table(source, [(name, vector) for name, vector in vectors if 2 * len(vector) >= longest])
    table.rate, table.ordered = rate, ordered
    return table


def vector_table(source: str, vectors: list[_Vector]) -> Table:
    columns = [
        Column(
            number,
            name,
            aliases=(name.rpartition(".")[2],),
            stamps=vector.dtype.kind in "Mm",
            complex=vector.dtype.kind == "c",
            scale=2.0**-15 if vector.dtype.str[1:] == "i2" else 1.0,
        )
        for number, (name, vector) in enumerate(vectors, 1)
    ]
    dtype = complex if any(column.complex for column in columns) else float
    return Table(source, columns, numbered(_rows([vector for _, vector in vectors], dtype)), place="sample")


def _rows(vectors: list[np.ndarray], dtype: type) -> Iterator[np.ndarray]:
    length = max(map(len, vectors))
    for start in range(0, length, BLOCK_ROWS):
        rows: np.ndarray = np.full((min(BLOCK_ROWS, length - start), len(vectors)), np.nan, dtype)
        for index, vector in enumerate(vectors):
            part = vector[start : start + BLOCK_ROWS]
            if vector.dtype.kind in "Mm":
                part = (part - vector[0]) / np.timedelta64(1, "s")
            rows[: len(part), index] = part
        yield rows
