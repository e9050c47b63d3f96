"""Those of a file's channels that were sampled together, as a table."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from tapwise.recordings.containers.channels import Channel
from tapwise.recordings.selection import find_column
from tapwise.recordings.table import BLOCK_ROWS, Column, Notice, RecordingError, Table, numbered
from tapwise.recordings.titles import INPUT, is_titled_clock, role
from tapwise.recordings.units import split_unit

_BLOCK_CELLS = 1 << 21
_FEWEST_BLOCK_ROWS = 1024
_WIDE = 32  # channels, beyond which it is worth leaving unread those that were not asked for
_BOOKKEEPING = re.compile(r"qual|status|valid|flag|run|trial|segment|batch|test|exp", re.I)
_SHORTEST_RUN = 256  # samples, for vectors with no times in a group of their own
_LISTED = 4


@dataclass(frozen=True, eq=False)
class _Entry:
    channel: Channel
    column: Column
    is_clock: bool

    def __str__(self) -> str:
        rate = f" at {self.channel.rate:g} Hz" if self.channel.rate else ""
        return f"{self.column} of {self.channel.length:,} samples{rate}"


def tabulate(
    source: str,
    channels: list[Channel],
    wanted: Sequence[str | None],
    *,
    ordered: bool,
    signals_only: bool = False,
) -> tuple[Table, list[Channel]]:
    """The table that holds the `wanted` channels, or else the file's main ones; and what it will read."""
    entries = _entries([channel for channel in channels if channel.length])
    if not entries:
        raise RecordingError("no_data", f"{source} holds no vector or matrix of numbers")
    whole = Table(source, [entry.column for entry in entries], iter(()))
    named = [entries[find_column(whole, key)] for key in wanted if key is not None]
    for other in named[1:]:
        _check_together(source, named[0], other)
    anchors = named or [_main(entries, len(wanted))]
    kept = [e for e in entries if e in named or any(_belong(e.channel, a.channel) for a in anchors)]
    signals = [entry for entry in kept if not entry.is_clock]
    others = [entry for entry in entries if entry not in kept and not entry.is_clock]
    if others and len(signals) < len(wanted) > len(named):
        _check_together(source, anchors[0], others[0])
        kept = [entry for entry in entries if entry in kept or _belong(entry.channel, others[0].channel)]
        signals, others = [e for e in kept if not e.is_clock], [e for e in others if e not in kept]
    notices = [_left_out(source, others)] if others and not named else []
    notices += [] if named else _repeated(source, signals, len(wanted))

    complete = bool(named) and len(named) == len(wanted)
    if complete and len(kept) > _WIDE:
        kept = _narrowed(kept, named)
    kept = _excitation_first(kept)
    used = named if complete else (named + [e for e in signals if e not in named])[: len(wanted)]
    length = max(entry.channel.length for entry in (named if complete else kept))
    chosen = [entry.channel for entry in kept]
    table = Table(source, [entry.column for entry in kept], numbered(_rows(chosen, length)), place="sample")
    table.rate = next((entry.channel.rate for entry in used + kept if entry.channel.rate), None)
    table.ordered, table.signals_only = ordered, signals_only
    table.notices += notices + _unequal_starts(source, used)
    return table, chosen


def whole_table(source: str, channels: list[Channel]) -> Table:
    """Every channel, in order, whatever its length."""
    columns = [replace(_entry(channel).column, number=k) for k, channel in enumerate(channels, 1)]
    rows = _rows(channels, max(channel.length for channel in channels))
    return Table(source, columns, numbered(rows), place="sample")


def _entries(channels: list[Channel]) -> list[_Entry]:
    """Much shorter vectors are coefficients or settings, unless something gives their times."""
    longest = max((channel.length for channel in channels), default=0)
    main_rates = {channel.rate for channel in channels if 2 * channel.length >= longest}
    entries = [_entry(channel) for channel in channels]
    timed = {(entry.channel.group, entry.channel.length) for entry in entries if entry.is_clock}
    long = [entry for entry in entries if 2 * entry.channel.length >= longest]
    main_groups = {entry.channel.group for entry in long}
    short = [
        entry
        for entry in entries
        if 2 * (channel := entry.channel).length < longest
        and (
            (channel.group, channel.length) in timed
            or channel.start_s is not None
            or (channel.rate and channel.rate not in main_rates)
            or (channel.length >= _SHORTEST_RUN and channel.group not in main_groups)
        )
    ]
    return [replace(e, column=replace(e.column, number=k)) for k, e in enumerate(long + short, 1)]


def _entry(channel: Channel) -> _Entry:
    own, slashed = channel.path[-1] if channel.path else "", "/".join(channel.path)
    column = Column(
        0,
        channel.name,
        channel.unit or split_unit(own.rpartition(".")[2])[1],
        (own, own.rpartition(".")[2], slashed, f"/{slashed}", *channel.aliases),
        stamps=channel.dtype.kind in "Mm",
        complex=channel.dtype.kind == "c",
        scale=channel.scale,
    )
    return _Entry(channel, column, own.lower() == "t" or is_titled_clock(column))


def clocks_first(channels: list[Channel]) -> list[Channel]:
    """For a format that sorts its names: a group's time belongs to the left of its signals."""
    groups = (list(members) for _, members in groupby(channels, lambda channel: channel.group))
    return [c for members in groups for c in sorted(members, key=lambda c: not _entry(c).is_clock)]


def inputs_by_name(channels: list[Channel]) -> list[Channel]:
    """For a format that sorts its names, in which `accel` comes before `force` by chance."""
    return [replace(channel, excitation=role(_entry(channel).column) == INPUT) for channel in channels]


def _same_rate(a: Channel, b: Channel) -> bool:
    return not (a.rate and b.rate) or math.isclose(a.rate, b.rate, rel_tol=1e-4)


def _belong(a: Channel, b: Channel) -> bool:
    """Whether two channels look like parts of one recording."""
    if a.group != b.group and (a.tabled or b.tabled):
        return False
    shorter, longer = sorted((a.length, b.length))
    return _same_rate(a, b) and shorter >= (0.5 if a.group == b.group else 0.99) * longer


def _check_together(source: str, a: _Entry, b: _Entry) -> None:
    shorter, longer = sorted((a.channel.length, b.channel.length))
    unknown = not (a.channel.rate and b.channel.rate)
    if not _same_rate(a.channel, b.channel) or (unknown and 2 * shorter < longer):
        raise RecordingError(
            "unequal_rates",
            f"{source}: {a} and {b} differ in sample rate. Pick others with --x and --d, or resample one",
        )


def _main(entries: list[_Entry], needed: int) -> _Entry:
    """The first of the long signals that have enough others with them."""
    signals = [entry for entry in entries if not entry.is_clock] or entries
    kinds = {(e.channel.group, e.channel.length, e.channel.rate): e for e in reversed(signals)}.values()
    enough = [a for a in kinds if sum(_belong(a.channel, b.channel) for b in signals) >= needed] or signals
    longest = max(entry.channel.length for entry in enough)
    first = min((e for e in enough if 2 * e.channel.length >= longest), key=lambda e: e.column.number)
    return max((e for e in enough if _belong(e.channel, first.channel)), key=lambda e: e.channel.length)


def _excitation_first(entries: list[_Entry]) -> list[_Entry]:
    """If there is just one, it comes first with its clock, and so is x by default."""
    inputs = [k for k, entry in enumerate(entries) if entry.channel.excitation]
    if len(inputs) != 1:
        return entries
    first = [*[entry for entry in entries[: inputs[0]] if entry.is_clock][-1:], entries[inputs[0]]]
    return first + [entry for entry in entries if entry not in first]


def _narrowed(entries: list[_Entry], named: list[_Entry]) -> list[_Entry]:
    """The named channels, the next after each, which may be its Q, and any that describe the rows."""
    return [
        entry
        for k, entry in enumerate(entries)
        if k == 0
        or entry in named
        or entries[k - 1] in named
        or entry.is_clock
        or _BOOKKEEPING.search("".join(entry.channel.path[-1:]))
    ]


def _first_few(items: Sequence[object]) -> str:
    return ", ".join(map(str, items[:_LISTED])) + (", …" if len(items) > _LISTED else "")


def _left_out(source: str, others: list[_Entry]) -> Notice:
    listed = _first_few(others)
    detail = f"{source} has other channels, not sampled with these: {listed}. --x and --d can name them."
    return Notice("other_channels", detail)


def _repeated(source: str, signals: list[_Entry], needed: int) -> list[Notice]:
    """For the first signals, if their names all come again, as they do with a group for each run."""
    names = [entry.channel.path[-1:] for entry in signals]
    first = set(names[:needed])
    if not 1 < len(first) == needed or first - set(names[needed:]):
        return []
    listed = _first_few([entry.column for entry in signals[needed:] if entry.channel.path[-1:] in first])
    detail = f"{source} has the same channels again, perhaps other runs: {listed}. --x and --d can name them."
    return [Notice("other_channels", detail)]


def _unequal_starts(source: str, used: list[_Entry]) -> list[Notice]:
    for other in used[1:]:
        a, b = used[0].channel, other.channel
        if a.rate and a.start_s is not None and b.start_s is not None:
            lag = (b.start_s - a.start_s) * a.rate
            if abs(lag) > 0.5:
                detail = (
                    f"{source}: {other.column} starts {lag:+.6g} samples from {used[0].column}. "
                    "Their samples were paired in order."
                )
                return [Notice("unequal_starts", detail)]
    return []


def _rows(channels: list[Channel], length: int) -> Iterator[np.ndarray]:
    dtype = complex if any(channel.dtype.kind == "c" for channel in channels) else float
    step = min(BLOCK_ROWS, max(_FEWEST_BLOCK_ROWS, _BLOCK_CELLS // len(channels)))
    origins: dict[int, np.generic] = {}  # each channel's first time stamp
    for start in range(0, length, step):
        stop = min(start + step, length)
        rows: np.ndarray = np.full((stop - start, len(channels)), np.nan, dtype)
        for index, channel in enumerate(channels):
            if start >= channel.length:
                continue
            part = channel.read(start, min(stop, channel.length))
            if part.dtype.kind in "Mm":
                if index not in origins and not np.isnat(part).all():
                    origins[index] = part[~np.isnat(part)][0]
                part = (part - origins.get(index, part[0])) / np.timedelta64(1, "s")
            rows[: len(part), index] = part
        yield rows
