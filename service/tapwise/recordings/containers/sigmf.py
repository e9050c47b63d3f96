"""SigMF recordings, their archives and collections, through the sigmf package."""

import json
import shutil
import tarfile
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import pairwise
from pathlib import Path, PurePosixPath
from typing import IO, Any

import numpy as np

from tapwise.recordings.containers.channels import Channel, Read, array_channels, in_pieces
from tapwise.recordings.containers.tabulation import tabulate
from tapwise.recordings.extras import library
from tapwise.recordings.sizes import check_archive, check_claim
from tapwise.recordings.table import BLOCK_ROWS, Notice, ReadOptions, RecordingError, Table

_META, _DATA, _COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")


def is_sigmf(path: Path) -> bool:
    return path.name.lower().endswith((_META, _DATA, _COLLECTION, *_ARCHIVES))


def open_sigmf(path: Path, options: ReadOptions, stack: ExitStack) -> Table:
    if path.suffix == _DATA and not path.with_suffix(_META).is_file():
        raise RecordingError(
            "no_file",
            f"{path} is SigMF data, but {path.with_suffix(_META).name} is not beside it. "
            "Without that, give the samples' type, as in --raw cf32",
        )
    sigmf = library("sigmf", f"{path} is a SigMF recording, which")
    if path.suffix == _COLLECTION:
        streams = json.loads(path.read_bytes())["collection"]["core:streams"]
        names = [stream["name"] if isinstance(stream, dict) else stream[0] for stream in streams]
        metas = [path.parent / (name.removesuffix(_META) + _META) for name in names]
    elif path.suffix in (_META, _DATA):
        metas = [path.with_suffix(_META)]
    else:
        metas = _unpack(path, Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="tapwise-"))))
    notices: list[Notice] = []
    channels = [
        channel
        for meta in metas
        for channel in _channels(path, _load(sigmf, path, meta, notices), meta.stem, len(metas) > 1, notices)
    ]
    table, _ = tabulate(str(path), channels, options.wanted, ordered=True, signals_only=True)
    table.notices += notices
    return table


def _unpack(path: Path, folder: Path) -> list[Path]:
    """The archive's files in one folder: the library would load them whole, and mix two recordings."""
    metas = []
    for name, member in _members(path):
        target = folder / PurePosixPath(name.replace("\\", "/")).name
        with member, target.open("xb") as out:
            shutil.copyfileobj(member, out)
        if target.suffix == _META and not target.name.startswith("._"):
            metas.append(target)
    return metas


def _members(path: Path) -> Iterator[tuple[str, IO[bytes]]]:
    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as archive:
            check_archive(path, archive)
            yield from ((m.filename, archive.open(m)) for m in archive.infolist() if not m.is_dir())
        return
    with tarfile.open(path) as tar:
        claimed = 0
        for member in tar:
            claimed += member.size
            check_claim(path, claimed)
            if member.isfile() and (file := tar.extractfile(member)):
                yield member.name, file


def _load(sigmf: Any, path: Path, meta: Path, notices: list[Notice]) -> Any:
    described = json.loads(meta.read_bytes())
    said = described["global"]
    data = meta.parent / said.get("core:dataset", meta.with_suffix(_DATA).name)
    if not data.is_file():
        raise RecordingError("no_file", f"{path} describes the samples in {data.name}, which is not with it")
    if any(capture.get("core:header_bytes") for capture in described.get("captures", [])[1:]):
        raise RecordingError(
            "unknown_format", f"{path} has headers among its samples. Save it as a conforming SigMF data set"
        )
    if any(capture.get("core:header_bytes") for capture in described.get("captures", [])):
        said["core:dataset"] = data.name  # without which the library reads the header as samples
    with warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        recording = sigmf.SigMFFile(metadata=described, data_file=data, skip_checksum=True)
    damaged = any("Data source" in str(complaint.message) for complaint in complaints)
    if said.get("core:sha512") and not damaged:
        try:
            recording.calculate_hash()
        except sigmf.error.SigMFFileError:
            damaged = True
    if damaged:
        detail = (
            f"{path}: {data.name} is cut short or has changed since it was described. It was read as it is."
        )
        notices.append(Notice("truncated_file", detail))
    return recording


def _channels(path: Path, recording: Any, stem: str, named: bool, notices: list[Notice]) -> list[Channel]:
    count, width = recording.sample_count, recording.num_channels
    first = recording.get_global_field("core:offset") or 0
    lost: dict[int, int] = {}  # samples that the receiver dropped, by the sample that follows them
    for before, after in pairwise(recording.get_captures()):
        at = after["core:sample_start"] - first
        passed = after["core:sample_start"] - before["core:sample_start"]
        if "core:global_index" in after and 0 < at < count:
            was = before.get("core:global_index", before["core:sample_start"])
            lost[at] = max(0, after["core:global_index"] - was - passed)
        if not lost.get(at) and not any(notice.code == "segments_joined" for notice in notices):
            retuned = after.get("core:frequency", before.get("core:frequency")) != before.get(
                "core:frequency"
            )
            if retuned or at not in lost:
                detail = (
                    f"{path}: a new capture begins at sample {at}{', at another frequency' * retuned}. "
                    f"The captures were joined end to end; --rows 0:{at} takes the first alone."
                )
                notices.append(Notice("segments_joined", detail))
    length = count + sum(lost.values())
    check_claim(recording.data_file, 8 * (length - count))

    def pieces() -> Iterator[np.ndarray]:
        for start, stop in pairwise([0, *sorted(lost), count]):
            for hole in range(lost.get(start, 0), 0, -BLOCK_ROWS):
                yield np.full((min(hole, BLOCK_ROWS), width), np.nan)
            for row in range(start, stop, BLOCK_ROWS):
                yield recording.read_samples(row, min(BLOCK_ROWS, stop - row)).reshape(-1, width)

    def reader(_: int) -> Read:
        return in_pieces(pieces())

    dtype = np.dtype(complex if recording.is_complex_data else float)
    rate = recording.get_global_field("core:sample_rate")
    channels = array_channels((stem,) if named else (), (length, width), dtype, reader, along=0)
    return [replace(channel, rate=float(rate) if rate else None) for channel in channels]
