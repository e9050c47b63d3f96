"""A channel of a file, read a piece at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

# Rows `start` to `stop`. Calls come in the order of the rows, though one may be repeated.
Read = Callable[[int, int], np.ndarray]
MOST_CHANNELS = 1024  # of one matrix


@dataclass(frozen=True)
class Channel:
    path: tuple[str, ...]  # its groups, and then its own name
    length: int
    dtype: np.dtype
    read: Read = field(repr=False)
    unit: str = ""
    rate: float | None = None
    start_s: float | None = None
    scale: float = 1.0
    aliases: tuple[str, ...] = ()
    excitation: bool = False  # the file says that it is the input
    tabled: bool = False  # its group is a table, whose rows are its own

    @property
    def group(self) -> tuple[str, ...]:
        return self.path[:-1]

    @property
    def name(self) -> str:
        return ".".join(self.path)

    def converted(self, convert: Callable[[np.ndarray], np.ndarray], dtype: str = "f8") -> "Channel":
        return replace(self, read=lambda start, stop: convert(self.read(start, stop)), dtype=np.dtype(dtype))


def in_pieces(pieces: Iterator[np.ndarray]) -> Read:
    """For a source that is best read in pieces of its own size, and only forwards."""
    held: np.ndarray = np.empty(0)
    first = 0  # the row at which `held` begins

    def read(start: int, stop: int) -> np.ndarray:
        nonlocal held, first
        parts, first = [held[start - first :]], start
        count = len(parts[0])
        while count < stop - start and (piece := next(pieces, None)) is not None:
            parts.append(piece)
            count += len(piece)
        parts = [part for part in parts if len(part)] or parts
        held = parts[0] if len(parts) == 1 else np.concatenate(parts)
        return held[: stop - start]

    return read


def array_channels(
    path: tuple[str, ...],
    shape: tuple[int, ...],
    dtype: np.dtype,
    reader: Callable[[int], Read],
    *,
    along: int | None = None,
) -> list[Channel]:
    """A channel for a vector, for each column of a matrix, and for each field of a record.

    Time runs `along` the longest axis unless it is given. `reader(axis)` reads slices of that axis.
    """
    if not shape or 0 in shape:
        return []
    axis = int(np.argmax(shape)) if along is None else along
    if shape[axis] == 1 and along is None:
        return []
    slab = reader(axis)
    rows = lru_cache(1)(lambda start, stop: np.moveaxis(slab(start, stop), axis, 0))
    return list(_split(Channel(path, shape[axis], dtype, rows), shape[:axis] + shape[axis + 1 :]))


def _split(whole: Channel, across: tuple[int, ...]) -> Iterator[Channel]:
    """The channels in `whole`, each of whose rows has the shape `across`."""
    dtype, width = whole.dtype, int(np.prod(across))
    fields = dtype.names or ()
    if fields in (("real", "imag"), ("re", "im")):
        yield from _split(whole.converted(lambda rows: rows[fields[0]] + 1j * rows[fields[1]], "c16"), across)
    elif fields:
        for name in fields:
            member = replace(
                whole, path=(*whole.path, name), dtype=dtype[name].base, read=_field(whole, name)
            )
            yield from _split(member, across + dtype[name].shape)
    elif dtype.kind in "biufcMm" and width == max(across, default=1) <= MOST_CHANNELS:
        for k in range(width):
            own = (*whole.group, f"{whole.path[-1]}:{k + 1}") if whole.path and width > 1 else whole.path
            yield replace(whole, path=own, read=_column(whole, width, k))


def _field(whole: Channel, name: str) -> Read:
    return lambda start, stop: whole.read(start, stop)[name]


def _column(whole: Channel, width: int, index: int) -> Read:
    return lambda start, stop: whole.read(start, stop).reshape(-1, width)[:, index]


def sliced(axis: int, start: int, stop: int) -> tuple[slice, ...]:
    return (*[slice(None)] * axis, slice(start, stop))


def loaded_channels(path: tuple[str, ...], array: np.ndarray) -> list[Channel]:
    """Of an array that is in memory."""
    return array_channels(
        path, array.shape, array.dtype, lambda axis: lambda start, stop: array[sliced(axis, start, stop)]
    )


def vector_channel(path: tuple[str, ...], vector: np.ndarray) -> Channel:
    return Channel(path, len(vector), vector.dtype, lambda start, stop: vector[start:stop])
