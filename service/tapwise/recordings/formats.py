"""Which reader a file needs, judged by its first bytes before its name."""

import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from tapwise.recordings.arrays import open_mat, open_npy, open_npz
from tapwise.recordings.audio import is_audio, open_audio
from tapwise.recordings.raw import SampleType, raw_table
from tapwise.recordings.table import Block, ReadOptions, RecordingError, Table
from tapwise.recordings.text.files import open_text, open_workbook

_Reader = Callable[[Path, ReadOptions, ExitStack], Table]
_RAW_CHUNK_BYTES = 1 << 18
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook. Save it as .xlsx or CSV",
    b"\x89HDF": "an HDF5 file. Export it as CSV, .npy or a v7 .mat",
    b"TDSm": "a TDMS file. Export it as .lvm or CSV",
    b"\x1f\x8b\x08": "compressed. Unpack it first",
}


@contextmanager
def open_table(path: Path, options: ReadOptions) -> Iterator[Table]:
    if not path.is_file():
        cause = "is not a file (tapwise pipe reads streams)" if path.exists() else "does not exist"
        raise RecordingError("no_file", f"{path} {cause}")
    with ExitStack() as stack:
        with _blaming(path):
            table = _reader(path, options)(path, options, stack)
        table.blocks = _guarded(table.blocks, path)
        yield table


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    """The libraries behind the readers raise all sorts of exception on a damaged file."""
    try:
        yield
    except RecordingError:
        raise
    except Exception as error:
        raise RecordingError(
            "unreadable", f"{path} cannot be read: {error or type(error).__name__}"
        ) from error


def _guarded(blocks: Iterator[Block], path: Path) -> Iterator[Block]:
    with _blaming(path):
        yield from blocks


def _reader(path: Path, options: ReadOptions) -> _Reader:
    with path.open("rb") as file:
        start = file.read(16)
    if not start:
        raise RecordingError("no_data", f"{path} is empty")
    if options.raw or SampleType.named(path.suffix[1:]):
        return _open_raw
    if is_audio(path):
        return open_audio
    if start.startswith(b"\x93NUMPY"):
        return open_npy
    if start.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
        if any(name.startswith("xl/") for name in names):
            return open_workbook
        if any(name.endswith(".npy") for name in names):
            return open_npz
        raise RecordingError("unknown_format", f"{path} is an archive, but neither .xlsx nor .npz")
    # Version 4 of the .mat format has no mark, but opens with small binary integers.
    if path.suffix.lower() == ".mat" and (start.startswith(b"MATLAB") or b"\0" in start):
        return open_mat
    for mark, what in _UNREAD.items():
        if start.startswith(mark):
            raise RecordingError("unknown_format", f"{path} is {what}")
    return open_text


def _open_raw(path: Path, options: ReadOptions, stack: ExitStack) -> Table:
    chunks = iter(partial(stack.enter_context(path.open("rb")).read, _RAW_CHUNK_BYTES), b"")
    return raw_table(chunks, str(path), options.raw or path.suffix[1:], options.channels or 1)
