"""National Instruments' TDMS files, through npTDMS."""

import logging
import re
import struct
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from tapwise.recordings.containers.channels import Channel, in_pieces
from tapwise.recordings.containers.properties import rate_in, unit_in
from tapwise.recordings.containers.tabulation import tabulate
from tapwise.recordings.extras import library
from tapwise.recordings.sizes import check_claim
from tapwise.recordings.table import Notice, ReadOptions, RecordingError, Table
from tapwise.recordings.units import hertz_in, seconds_in

_PIECE_SAMPLES = 1 << 17
# The library reads a whole write to give any part of it, and some files are one write.
_MOST_PIECES = 64
# LabVIEW's clock starts in 1904, which it writes where it knows no time.
_EPOCH, _NO_TIME = np.datetime64("1904"), np.datetime64("1905")
_FIRST_START = re.compile(rb"wf_start_time\x44\0\0\0(.{16})", re.S)  # the name, the type and the value
_HEAD_BYTES = 1 << 16


class _Complaints(logging.Handler):
    """What the library logs where it passes over something, such as a scale that it does not know."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.texts: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.texts.append(record.getMessage())


def open_tdms(path: Path, options: ReadOptions, stack: ExitStack) -> Table:
    nptdms = library("nptdms", f"{path} is a TDMS file, which")
    complaints = _Complaints()
    logging.getLogger("nptdms").addHandler(complaints)
    stack.callback(logging.getLogger("nptdms").removeHandler, complaints)
    nptdms.log.log_manager.console_handler.setLevel(logging.ERROR)
    # Given a path, the library would trust a .tdms_index beside it, which may be stale.
    file = stack.enter_context(nptdms.TdmsFile.open(stack.enter_context(path.open("rb"))))
    groups = [group for group in file.groups() if any(map(len, group.channels()))]
    numeric = [(g, c) for g in groups for c in g.channels() if len(c) and c.dtype.kind in "biufcM"]
    over_time = [(g, c) for g, c in numeric if not hertz_in(str(c.properties.get("wf_xunit_string", "")))]
    if numeric and not over_time:
        raise RecordingError("no_data", f"{path} holds spectra, and Tapwise needs x and d over time")
    starts = [start for _, channel in over_time if (start := _start(channel)) is not None]
    channels = [_channel(file, g, c, len(groups) > 1, min(starts, default=None)) for g, c in over_time]
    table, chosen = tabulate(str(path), channels, options.wanted, ordered=True)
    check_claim(path, sum(channel.length for channel in chosen))
    if file.file_status.incomplete_final_segment or any("incomplete" in text for text in complaints.texts):
        detail = f"{path} was cut short, or is still being written. The samples that it holds were read."
        table.notices.append(Notice("truncated_file", detail))
    if (paused_s := _paused_s(path, starts, chosen)) > 0:
        detail = (
            f"{path} was written in bursts, with over {paused_s:.3g} s between them in all. They were joined "
            "end to end; --rows can pick one."
        )
        table.notices.append(Notice("segments_joined", detail))
    if unscaled := [text for text in complaints.texts if "scal" in text.lower()]:
        table.notices.append(Notice("unscaled", f"{path}: {unscaled[0]}. Such a channel is read as stored."))
    return table


def _paused_s(path: Path, starts: list[np.datetime64], chosen: list[Channel]) -> float:
    """By how much the last write begins later than all the samples can account for.

    The library tells only the latest start of each channel, so the first is looked up in the file's head.
    """
    with path.open("rb") as file:
        found = _FIRST_START.search(file.read(_HEAD_BYTES))
    lengths_s = [channel.length / channel.rate for channel in chosen if channel.rate]
    if not (found and starts and lengths_s):
        return 0.0
    fraction, whole = struct.unpack("<Qq", found[1])
    latest_s = float((min(starts) - _EPOCH) / np.timedelta64(1, "s"))
    return latest_s - (whole + fraction / 2**64) - max(lengths_s) if whole > 0 else 0.0


def _start(channel: Any) -> np.datetime64 | None:
    start = channel.properties.get("wf_start_time")
    return start if isinstance(start, np.datetime64) and start > _NO_TIME else None


def _channel(file: Any, group: Any, channel: Any, grouped: bool, origin: np.datetime64 | None) -> Channel:
    said, start = dict(channel.properties), _start(channel)
    # An interval of 1 from the start of its clock is what LabVIEW writes for a plain array.
    if said.get("wf_increment") == 1 and start is None and "wf_start_time" in said:
        del said["wf_increment"]
    elif isinstance(said.get("wf_increment"), int | float):
        said["wf_increment"] *= seconds_in(str(said.get("wf_xunit_string", ""))) or 1.0
    waveform = {name: value for name, value in said.items() if name == "wf_increment"}
    rate = rate_in(waveform) or rate_in(said) or rate_in(group.properties) or rate_in(file.properties)
    start_s = float(said.get("wf_start_offset", 0)) if waveform else None
    if start is not None and origin is not None and start_s is not None:
        start_s += float((start - origin) / np.timedelta64(1, "s"))
    step = max(_PIECE_SAMPLES, len(channel) // _MOST_PIECES)
    return Channel(
        (group.name, channel.name) if grouped else (channel.name,),
        len(channel),
        channel.dtype,
        in_pieces(channel.read_data(first, step) for first in range(0, len(channel), step)),
        unit_in(said),
        rate,
        start_s,
        aliases=(f"{group.name}/{channel.name}", f"{group.name}.{channel.name}", channel.path),
    )
