"""The transient analysis in a SPICE raw file, binary or text, as ngspice and LTspice write it."""

import re
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import numpy as np

from tapwise.recordings.containers.channels import Channel, Read, in_pieces
from tapwise.recordings.containers.tabulation import tabulate
from tapwise.recordings.sizes import check_claim
from tapwise.recordings.table import Notice, ReadOptions, RecordingError, Table

_UNITS = {"time": "s", "voltage": "V", "current": "A", "device_current": "A", "subckt_current": "A"}
_PIECE_VALUES = 1 << 18


@dataclass(frozen=True)
class _Plot:
    """One analysis. A file may hold several, one after another."""

    said: dict[str, str]
    variables: list[tuple[str, str]]  # each one's name, and what it measures
    binary: bool

    @property
    def points(self) -> int:
        return int(self.said["no. points"])

    @property
    def types(self) -> list[str]:
        flags, count = self.said.get("flags", "").lower(), len(self.variables)
        if "complex" in flags:
            return ["<c16"] * count
        # LTspice keeps all but the time in single precision, unless it says otherwise.
        single = "ltspice" in self.said.get("command", "").lower() or "forward" in flags
        return ["<f8"] + ["<f4" if single and "double" not in flags else "<f8"] * (count - 1)

    @property
    def point(self) -> np.dtype:
        return np.dtype([(str(k), kind) for k, kind in enumerate(self.types)])


def open_spice(path: Path, options: ReadOptions, stack: ExitStack) -> Table:
    file = stack.enter_context(path.open("rb"))
    wide = b"\0" in file.read(4)
    file.seek(0)
    lines, others = _lines(file, wide), []
    while (plot := _header(lines)) and plot.variables[0][1] != "time":
        others.append(plot.said.get("plotname", ""))
        if plot.binary:
            file.seek(plot.points * plot.point.itemsize, 1)
    if plot is None:
        raise RecordingError(
            "no_data",
            f"{path} is a SPICE raw file with no transient analysis ({', '.join(others) or 'cut short'}). "
            "Tapwise needs x and d over time: simulate with .tran",
        )
    check_claim(path, plot.points * plot.point.itemsize)
    notices: list[Notice] = []
    cut_short = Notice(
        "truncated_file", f"{path} has fewer than the {plot.points} points that it states. Those were read."
    )
    length = plot.points
    if plot.binary:
        held = (path.stat().st_size - file.tell()) // plot.point.itemsize
        notices += [cut_short] if held < length else []
        length = min(held, length or held)  # a simulator that was stopped leaves the count at 0
        reads = _binary(file, plot)
    else:
        rows = in_pieces(_text(lines, plot, notices, cut_short))
        reads = [_column(rows, k) for k in range(len(plot.variables))]
    channels = [
        Channel((_node(name, kind),), length, np.dtype(float), read, _UNITS.get(kind, ""), aliases=(name,))
        for (name, kind), read in zip(plot.variables, reads, strict=True)
    ]
    # LTspice uses the sign of a time as a flag.
    channels[0] = replace(channels[0], path=("time",)).converted(np.abs)
    table, _ = tabulate(str(path), channels, options.wanted, ordered=False)
    notices += table.notices
    table.notices = notices
    return table


def _node(name: str, kind: str) -> str:
    return re.sub(r"(?i)v\((.*)\)", r"\1", name) if kind == "voltage" else name


def _lines(file: BinaryIO, wide: bool) -> Iterator[str]:
    """Reads no further than each line's end, after which binary values may follow."""
    while line := file.readline(1 << 16):
        text = (line + file.read(1)).decode("utf-16-le", "replace") if wide else line.decode(errors="replace")
        yield text.strip("\ufeff \t\r\n")


def _header(lines: Iterator[str]) -> _Plot | None:
    said: dict[str, str] = {}
    variables: list[tuple[str, str]] = []
    for line in lines:
        key, colon, value = line.partition(":")
        key = key.lower()
        if key in ("binary", "values") and variables:
            return _Plot(said, variables, key == "binary")
        words = (value if key == "variables" else line).split()
        if (key == "variables" or "variables" in said) and len(words) >= 3 and words[0].isdecimal():
            variables.append((words[1], words[2].lower()))
        if colon:
            said[key] = value.strip()
    return None


def _binary(file: BinaryIO, plot: _Plot) -> list[Read]:
    offset, point = file.tell(), plot.point

    def values(first: int, dtype: np.dtype, start: int, stop: int) -> np.ndarray:
        file.seek(offset + first + start * dtype.itemsize)
        data = file.read((stop - start) * dtype.itemsize)
        return np.frombuffer(data, dtype, len(data) // dtype.itemsize)

    if "fastaccess" in plot.said.get("flags", "").lower():  # a variable at a time, and not a point
        fields = (point.fields or {}).values()
        return [partial(values, field[1] * plot.points, field[0]) for field in fields]
    rows = lru_cache(1)(partial(values, 0, point))
    return [_field(rows, name) for name in point.names or ()]


def _field(rows: Read, name: str) -> Read:
    return lambda start, stop: rows(start, stop)[name]


def _column(rows: Read, index: int) -> Read:
    return lambda start, stop: part[:, index] if len(part := rows(start, stop)) else np.empty(0)


def _text(
    lines: Iterator[str], plot: _Plot, notices: list[Notice], cut_short: Notice
) -> Iterator[np.ndarray]:
    """Each point is its number, and then a value for each variable."""
    width, left = len(plot.variables) + 1, plot.points
    words = (word for line in lines for word in line.split())
    while left:
        count = min(left, max(1, _PIECE_VALUES // width))
        values = np.array(list(islice(words, count * width)), float)
        yield values[: len(values) // width * width].reshape(-1, width)[:, 1:]
        if len(values) < count * width:
            notices.append(cut_short)
            return
        left -= count
