"""What HDF5 and MATLAB v7.3 files have in common: groups, attributes, and data sets read in pieces."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np

from tapwise.recordings.containers.channels import (
    Channel,
    Read,
    array_channels,
    in_pieces,
    sliced,
)
from tapwise.recordings.containers.properties import plain
from tapwise.recordings.sizes import check_claim
from tapwise.recordings.table import RecordingError

_PIECE_BYTES = 1 << 21


def open_file(h5py: Any, path: Path, stack: ExitStack, *, locking: bool | None = None) -> Any:
    return stack.enter_context(h5py.File(path, "r", locking=locking, rdcc_nbytes=_PIECE_BYTES))


def members(h5py: Any, group: Any) -> Iterator[tuple[str, Any]]:
    """What the group itself holds. A link to elsewhere is a second name, or leads to another file."""
    for name in group:
        if isinstance(group.get(name, getlink=True), h5py.HardLink):
            yield plain(name), group[name]


def dataset_channels(
    file: Path, path: tuple[str, ...], dataset: Any, *, along: int | None = None
) -> list[Channel]:
    shape, chunks = dataset.shape or (), dataset.chunks

    def pieces(axis: int) -> Iterator[np.ndarray]:
        row_bytes = dataset.dtype.itemsize * math.prod(shape) // shape[axis]
        chunk = chunks[axis] if chunks else 1
        check_claim(file, chunk * row_bytes)
        step = chunk * max(1, _PIECE_BYTES // (chunk * row_bytes))
        for start in range(0, shape[axis], step):
            try:
                yield np.moveaxis(dataset[sliced(axis, start, start + step)], axis, 0)
            except OSError:
                _check_filters(file, dataset)
                raise

    def reader(axis: int) -> Read:
        read = in_pieces(pieces(axis))
        return lambda start, stop: np.moveaxis(read(start, stop), 0, axis)

    return array_channels(path, shape, dataset.dtype, reader, along=along)


def _check_filters(file: Path, dataset: Any) -> None:
    from h5py import h5z

    settings = dataset.id.get_create_plist()
    for code, _, _, name in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5z.filter_avail(code):
            raise RecordingError(
                "unknown_format",
                f"{file} is packed with {plain(name) or code}, which h5py cannot unpack. "
                "Save it with gzip or no compression",
            )


def attributes(node: Any) -> dict[str, Any]:
    found = {}
    for name in node.attrs:
        with suppress(OSError, TypeError, ValueError):  # of a type that NumPy lacks
            found[plain(name)] = plain(node.attrs[name])
    return found
