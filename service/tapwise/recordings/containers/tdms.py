"""National Instruments' TDMS files, through npTDMS."""

import logging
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
_NO_TIME = np.datetime64("1905")  # LabVIEW's clock starts in 1904, which it writes where it knows no time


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
    if unscaled := [text for text in complaints.texts if "scal" in text.lower()]:
        table.notices.append(Notice("unscaled", f"{path}: {unscaled[0]}. Such a channel is read as stored."))
    return table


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
