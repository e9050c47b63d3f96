"""Which reader a file needs, judged by its first bytes before its name."""

import errno
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from tapwise.recordings import signatures
from tapwise.recordings.arrays import open_npy, open_npz
from tapwise.recordings.audio import SOUND_SUFFIXES, open_audio
from tapwise.recordings.containers.hdf5 import open_hdf5
from tapwise.recordings.containers.matlab import open_mat, open_mat73
from tapwise.recordings.containers.parquet import open_parquet
from tapwise.recordings.containers.sigmf import is_sigmf, open_sigmf
from tapwise.recordings.containers.spice import open_spice
from tapwise.recordings.containers.tdms import open_tdms
from tapwise.recordings.containers.uff import open_uff
from tapwise.recordings.raw import SampleType, raw_table
from tapwise.recordings.sizes import check_archive
from tapwise.recordings.table import Block, ReadOptions, RecordingError, Table
from tapwise.recordings.text.files import open_text, open_workbook

_Reader = Callable[[Path, ReadOptions, ExitStack], Table]
_RAW_CHUNK_BYTES = 1 << 18
_READERS: dict[signatures.Format, _Reader] = {
    signatures.SOUND: open_audio,
    signatures.NPY: open_npy,
    signatures.MAT: open_mat,
    signatures.MAT73: open_mat73,
    signatures.HDF5: open_hdf5,
    signatures.TDMS: open_tdms,
    signatures.PARQUET: open_parquet,
    signatures.UFF: open_uff,
    signatures.SPICE: open_spice,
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
    except MemoryError:
        raise RecordingError("too_large", f"{path} claims a size that is too large for memory") from None
    except Exception as error:
        misled = isinstance(error, OSError) and error.errno == errno.EINVAL  # into a seek that cannot be
        cause = "it claims an impossible size, so it is damaged" if misled else str(error) or repr(error)
        raise RecordingError("unreadable", f"{path} cannot be read: {cause}") from error


def _guarded(blocks: Iterator[Block], path: Path) -> Iterator[Block]:
    with _blaming(path):
        yield from blocks


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(signatures.START_BYTES)


def _reader(path: Path, options: ReadOptions) -> _Reader:
    start, suffix = _start(path), path.suffix.lower()
    if not start:
        raise RecordingError("no_data", f"{path} is empty")
    if options.raw or SampleType.named(suffix[1:]):
        return _open_raw
    if is_sigmf(path):
        return open_sigmf
    known = signatures.marked_as(start)
    if known == signatures.ZIP:
        return _archive_reader(path)
    if known in _READERS:
        return _READERS[known]
    if known:
        raise RecordingError("unknown_format", signatures.refusal_of(str(path), known))
    if suffix in SOUND_SUFFIXES:
        return open_audio
    # Version 4 of the .mat format has no mark, but opens with small binary integers.
    if suffix == ".mat" and (start.startswith(b"MATLAB") or b"\0" in start[:16]):
        return open_mat
    return _open_unmarked


def _archive_reader(path: Path) -> _Reader:
    with zipfile.ZipFile(path) as archive:
        check_archive(path, archive)
        names = archive.namelist()
    if known := signatures.archive_of(names):
        raise RecordingError("unknown_format", signatures.refusal_of(str(path), known))
    if any(name.startswith("xl/") for name in names):
        return open_workbook
    if any(name.endswith(".npy") for name in names):
        return open_npz
    raise RecordingError(
        "unknown_format", f"{path} is an archive, but neither .xlsx nor .npz. Unpack it first"
    )


def _open_unmarked(path: Path, options: ReadOptions, stack: ExitStack) -> Table:
    """Text, or else a refusal that speaks of bare samples only if that is what the file may hold."""
    try:
        return open_text(path, options, stack)
    except RecordingError as refusal:
        if refusal.code == "no_data" and re.match(signatures.XML.mark, signatures.as_ascii(_start(path))):
            raise RecordingError("unknown_format", signatures.refusal_of(str(path), signatures.XML)) from None
        if refusal.code != "unknown_format":
            raise
        if known := signatures.named_as(path.suffix):
            raise RecordingError(refusal.code, signatures.refusal_of(str(path), known)) from None
        if path.suffix.lower() in signatures.READ_SUFFIXES:
            detail = f"{path} does not begin as a {path.suffix} file does. It is damaged, or wrongly named"
            raise RecordingError(refusal.code, detail) from None
        if signatures.has_header(_start(path)):
            raise RecordingError(refusal.code, signatures.refusal_of_header(str(path))) from None
        raise


def _open_raw(path: Path, options: ReadOptions, stack: ExitStack) -> Table:
    chunks = iter(partial(stack.enter_context(path.open("rb")).read, _RAW_CHUNK_BYTES), b"")
    return raw_table(chunks, str(path), options.raw or path.suffix[1:], options.channels or 1)
