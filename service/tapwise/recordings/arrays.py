"""NumPy files as tables: each vector, and each column of a matrix, is a column."""

import math
import shutil
import tempfile
import zipfile
from contextlib import ExitStack
from pathlib import Path
from typing import IO

import numpy as np

from tapwise.recordings.containers.channels import Read, array_channels, sliced, vector_channel
from tapwise.recordings.containers.tabulation import whole_table
from tapwise.recordings.containers.variables import Variables
from tapwise.recordings.sizes import in_bytes
from tapwise.recordings.table import ReadOptions, RecordingError, Table

_LOADED_BYTES = 1 << 20  # a larger array stays on disk
_PIECE_BYTES = 1 << 20


def open_npy(path: Path, options: ReadOptions, stack: ExitStack) -> Table:
    variables = Variables()
    if not _add_array(variables, (), stack.enter_context(path.open("rb")), path):
        raise RecordingError(
            "unreadable",
            f"{path} holds Python objects, which could run code. Save its arrays with numpy.savez",
        )
    return variables.table(str(path), options.wanted, ordered=True)[0]


def open_npz(path: Path, options: ReadOptions, stack: ExitStack) -> Table:
    variables = Variables()
    unpacked = stack.enter_context(tempfile.TemporaryFile(prefix="tapwise-"))  # noqa: SIM115
    with zipfile.ZipFile(path) as archive:
        for name in (name for name in archive.namelist() if name.endswith(".npy")):
            start = unpacked.seek(0, 2)
            with archive.open(name) as member:
                shutil.copyfileobj(member, unpacked, _PIECE_BYTES)
            unpacked.seek(start)
            _add_array(variables, (name.removesuffix(".npy"),), unpacked, path)
    return variables.table(str(path), options.wanted)[0]


def _add_array(variables: Variables, name: tuple[str, ...], file: IO[bytes], path: Path) -> bool:
    """Adds the array with which `file` ends, unless it is pickled."""
    npy = np.lib.format
    start = file.tell()
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, fortran, dtype = read_header(file)
    if dtype.hasobject:
        return False
    offset, claimed = file.tell(), math.prod(shape) * dtype.itemsize
    if claimed > (held := file.seek(0, 2) - offset):
        raise RecordingError(
            "unreadable",
            f"{path} claims an array of {in_bytes(claimed)}, but holds {in_bytes(held)}. "
            "It is damaged or cut short",
        )
    if claimed <= _LOADED_BYTES:
        file.seek(start)
        variables.add(name, npy.read_array(file, allow_pickle=False))
        return True

    def mapped() -> np.ndarray:
        return np.memmap(file, dtype, "r", offset, shape, "F" if fortran else "C")

    def reader(axis: int) -> Read:
        # Mapped anew for each piece, so that the pages already read do not stay in memory.
        return lambda first, stop: np.array(mapped()[sliced(axis, first, stop)])

    if math.prod(shape) == 1:  # one record, with a vector in each field
        variables.add(name, mapped())
    else:
        variables.channels += array_channels(name, shape, dtype, reader)
    return True


def vector_table(source: str, vectors: list[tuple[str, np.ndarray]]) -> Table:
    channels = [vector_channel((name,), vector) for name, vector in vectors]
    return whole_table(source, channels)
