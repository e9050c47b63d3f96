"""Time records in a Universal File: data sets 58 and 58b, through pyuff."""

import re
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tapwise.recordings.containers.channels import Channel, Read
from tapwise.recordings.containers.properties import rounded_rate
from tapwise.recordings.containers.tabulation import tabulate
from tapwise.recordings.extras import library
from tapwise.recordings.signatures import START_BYTES
from tapwise.recordings.sizes import check_claim, check_memory
from tapwise.recordings.spool import Spool
from tapwise.recordings.table import Notice, ReadOptions, RecordingError, Table
from tapwise.recordings.text.decoding import SNIFF_BYTES, text_encoding
from tapwise.recordings.units import seconds_in

# The standard's codes: for a function, for what an axis measures, and for the type of the values.
_GENERAL, _TIME_RESPONSE = 0, 1
_UNKNOWN, _EXCITATION_FORCE, _TIME = 0, 13, 17
_COMPLEX, _DOUBLE = (5, 6), (4, 6)
_DIRECTIONS = ("", "X", "Y", "Z", "RX", "RY", "RZ")
_DELIMITER = b"    -1"
_HEADER_LINES = 12  # with the one that gives the type
_VALUES_A_LINE = 6
_INTERVAL_PRECISION = 5e-6  # six digits
_GROWTH_IN_MEMORY = 12  # of a data set, as the library parses it
_PIECE_BYTES = 1 << 20


def open_uff(path: Path, options: ReadOptions, stack: ExitStack) -> Table:
    pyuff = library("pyuff", f"{path} is a Universal File (UFF58), which")
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="tapwise-")))
    notices: list[Notice] = []
    records: list[tuple[dict[str, Any], Read]] = []
    spools = {kind: Spool(1, kind) for kind in (float, complex)}
    for spool in spools.values():
        stack.callback(spool.close)

    def stored(values: np.ndarray) -> Read:
        spool = spools[complex if values.dtype.kind == "c" else float]
        first = spool.rows
        spool.append(values)
        return lambda start, stop: spool.read(first + start, first + stop)[:, 0]

    others = 0
    for number, part in enumerate(_functions(path, options.encoding, folder / "set.uff"), 1):
        try:
            header = pyuff.UFF(str(part)).read_sets(0, header_only=True)
            if not _is_over_time(header):
                others += 1
                continue
            check_claim(path, 4 * header["num_pts"])
            check_memory(path, _GROWTH_IN_MEMORY * part.stat().st_size, "Export it as WAV, TDMS or HDF5")
            record = pyuff.UFF(str(part)).read_sets(0)
        except RecordingError:
            raise
        except Exception:
            raise RecordingError(
                "unreadable", f"{path}: function {number} does not keep to the columns of a UFF58 data set"
            ) from None
        values, times = record.pop("data"), record.pop("x")
        stated, held = record["num_pts"], len(values)
        if held >= stated + _VALUES_A_LINE:  # more than a last line filled up with zeros
            raise RecordingError("unreadable", f"{path}: function {number} has {held} values, not {stated}")
        if held < stated and not notices:
            detail = f"{path}: function {number} has {held} of its {stated} values. Those were read."
            notices.append(Notice("truncated_file", detail))
        record["num_pts"] = min(held, stated)
        record["times"] = None if record["abscissa_spacing"] else stored(times)
        records.append((record, stored(values)))
    if not records:
        held_instead = "spectra or frequency responses" if others else "no functions (data set 58)"
        raise RecordingError(
            "no_data", f"{path} is a Universal File with {held_instead}. Export the time records as UFF58"
        )
    if len(records) == 1 and len(options.wanted) > 1:
        raise RecordingError(
            "too_few_signals",
            f"{path} is a UFF58 file with one channel, of {records[0][0]['num_pts']:,} values, and needs "
            f"{len(options.wanted)} (identify also takes x and d from a file each)",
        )
    even = not any(record["times"] for record, _ in records)
    table, _ = tabulate(str(path), list(_channels(records)), options.wanted, ordered=True, signals_only=even)
    table.notices += notices
    return table


def _functions(path: Path, encoding: str | None, part: Path) -> Iterator[Path]:
    """Each data set 58 in turn as a file of its own, in the one spelling that the library reads.

    The library loads a whole file, so this also bounds its memory by the longest channel.
    """
    with path.open("rb") as sniffed:
        start = sniffed.read(SNIFF_BYTES)
    wide = b"\0" in start[:8]
    codec = text_encoding(start, str(path), encoding) if wide else "latin-1"  # which keeps every byte

    def raw(text: str) -> bytes:
        return text.encode("utf-8" if wide else "latin-1")

    def in_utf8(line: bytes) -> bytes:
        with_letters = line if wide else line.decode(encoding or _encoding(line), "replace").encode()
        return with_letters.rstrip().ljust(80) + b"\n"

    with path.open(encoding=codec, errors="replace", newline="") as file:
        lines = (raw(line) for line in iter(lambda: file.readline(START_BYTES), ""))
        for line in lines:
            if not _is_delimiter(line):
                continue
            kind = next((line for line in lines if line.strip() and not _is_delimiter(line)), b"")
            if not re.match(rb"\s*58(b|\s)", kind):
                next(filter(_is_delimiter, lines), None)
                continue
            header = [b"    " + kind.lstrip(), *(next(lines, b"") for _ in range(_HEADER_LINES - 1))]
            with part.open("wb") as out:
                out.writelines([_DELIMITER + b"\n", *map(in_utf8, header)])
                if b"b" in kind:
                    # Some writers state the bytes wrongly, so they are counted from the values.
                    value, count, even = (int(word) for word in header[7].split()[:3])
                    size = (8 if value in _DOUBLE else 4) * (1 + (value in _COMPLEX) + (not even))
                    left = count * size
                    while left > 0 and (piece := raw(file.read(min(left, _PIECE_BYTES)))):
                        left -= out.write(piece)
                    next(filter(_is_delimiter, lines), None)
                else:
                    for values in lines:
                        if _is_delimiter(values):
                            break
                        out.write(values.rstrip() + b"\n")
                out.write(_DELIMITER + b"\n")
            yield part


def _is_delimiter(line: bytes) -> bool:
    return line.strip(b" \t\r\n\x1a\xef\xbb\xbf") == b"-1"


def _encoding(line: bytes) -> str:
    return "utf-8" if line.decode(errors="ignore").encode() == line else "cp1252"


def _is_over_time(header: dict[str, Any]) -> bool:
    along_time = header["abscissa_spec_data_type"] in (_UNKNOWN, _TIME)
    return header["func_type"] == _TIME_RESPONSE or (header["func_type"] == _GENERAL and along_time)


def _titles(record: dict[str, Any]) -> list[str]:
    """What a record may go by, best first."""
    node, direction = record.get("rsp_node") or 0, record.get("rsp_dir") or 0
    axis = "+-"[direction < 0] + _DIRECTIONS[abs(direction)] if 0 < abs(direction) < len(_DIRECTIONS) else ""
    stated = [_stated(record.get(key)) for key in ("id1", "rsp_ent_name", "ordinate_axis_lab")]
    return [*stated, f"{node}{axis}" if axis else ""]


def _stated(text: str | None) -> str:
    return "" if not text or text.upper() == "NONE" else text


def _channels(records: list[tuple[dict[str, Any], Read]]) -> Iterator[Channel]:
    titles = [_titles(record) for record, _ in records]
    # The kind of title that best tells the channels apart: many programs give them all one heading.
    names = max(zip(*titles, strict=True), key=lambda kind: len(set(kind) - {""}))
    repeated = Counter(title for own in titles for title in set(own))
    for (record, read), name, own in zip(records, names, titles, strict=True):
        unit_s = seconds_in(record.get("abscissa_axis_units_lab") or "") or 1.0
        channel = Channel(
            (name,),
            record["num_pts"],
            np.dtype(complex if record["ord_data_type"] in _COMPLEX else float),
            read,
            _stated(record.get("ordinate_axis_units_lab")),
            aliases=tuple(title for title in own if repeated[title] == 1),
            excitation=record["ordinate_spec_data_type"] == _EXCITATION_FORCE,
        )
        if record["times"]:
            time = Channel(("time",), channel.length, np.dtype(float), record["times"], "s")
            yield time.converted(partial(np.multiply, unit_s))
            yield channel
        else:
            step = record["abscissa_inc"] * unit_s
            rate = rounded_rate(1 / step, _INTERVAL_PRECISION) if step > 0 else None
            yield replace(channel, rate=rate, start_s=record["abscissa_min"] * unit_s)
