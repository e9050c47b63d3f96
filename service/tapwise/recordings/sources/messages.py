"""One MQTT topic whose every message holds x and d, as a table."""

import math
import time
from collections import OrderedDict
from collections.abc import Iterable, Iterator
from itertools import chain, count

import numpy as np

from tapwise.recordings.sources.broker import Message
from tapwise.recordings.sources.inbox import Inbox
from tapwise.recordings.sources.payloads import Fields, is_time, samples_in, unit_of_epoch
from tapwise.recordings.table import Block, Column, Notice, Table, quoted
from tapwise.recordings.units import split_unit

# The fields and the pace are judged by so many samples, or by fewer from a slow source.
_HEAD, _SLOW_HEAD, _SLOW_S = 16, 3, 2.0
_MOST_FIELDS = 1024
# Repeats are looked for among so many samples, if this share of the first had a time of their own.
_REMEMBERED, _DISTINCT = 256, 0.8
_Row = tuple[int, Fields, bytes]  # the message's number, a sample in it, and its start


def message_table(inbox: Inbox[Message], topic: str) -> Table:
    batches, began = _batches(inbox), time.monotonic()
    head: list[_Row] = []
    for batch, after_gap in batches:
        if unreadable := [row for row in batch if not row[1] and not head]:
            detail = f"{topic}: the message {_shown(unreadable[0][2])} holds no numbers. Waiting for others."
            inbox.notify(Notice("rows_skipped", detail))
        head = ([] if after_gap else head) + batch
        head = head if any(row[1] for row in head) else []
        if len(head) >= (_SLOW_HEAD if time.monotonic() > began + _SLOW_S else _HEAD):
            break
    firsts = {name: value for _, fields, _ in reversed(head) for name, value in fields.items()}
    names = list(dict.fromkeys(name for _, fields, _ in head for name in fields))[:_MOST_FIELDS]
    units = [unit_of_epoch(firsts[name]) if is_time(name) else None for name in names]
    columns = [
        Column(
            k,
            "" if name.isdecimal() else name,
            "" if unit else split_unit(name.rpartition(".")[2])[1],
            (name.rpartition(".")[2], name.removesuffix(".value")),
            stamps=unit is not None,
        )
        for k, (name, unit) in enumerate(zip(names, units, strict=True), 1)
    ]
    origins = [firsts[name] if unit else 0.0 for name, unit in zip(names, units, strict=True)]

    def blocks() -> Iterator[Block]:
        rows = chain([head], (batch for batch, _ in batches))
        for batch in filter(None, _once_each(rows, inbox) if _tells_apart(head) else rows):
            values = np.array([[fields.get(name, math.nan) for name in names] for _, fields, _ in batch])
            block = Block(
                (values - origins) * [unit or 1.0 for unit in units], np.array([r[0] for r in batch])
            )
            for row, index in np.argwhere(np.isnan(values)).tolist():
                place, fields, payload = batch[row]
                block.cell_texts[place, index] = ""
                if not fields.keys() & names:
                    block.row_faults[place] = f"{_shown(payload)} is not a sample"
            yield block

    return Table(topic, columns, blocks(), place="message", ordered=False)


def _batches(inbox: Inbox[Message]) -> Iterator[tuple[list[_Row], bool]]:
    """A retained message is from some time ago, and is passed over."""
    numbers = count(1)
    while True:
        messages, after_gap = inbox.take()
        fresh = ((next(numbers), message.payload) for message in messages if not message.retained)
        yield [(k, fields, data[:80]) for k, data in fresh for fields in samples_in(data) or [{}]], after_gap


def _tells_apart(head: list[_Row]) -> bool:
    """Whether the samples have a time each, so that two which are alike in all are one."""
    times = {tuple(value for name, value in fields.items() if is_time(name)) for _, fields, _ in head}
    return len(times) > max(1, _DISTINCT * len(head))


def _once_each(batches: Iterable[list[_Row]], inbox: Inbox[Message]) -> Iterator[list[_Row]]:
    """A publisher that misses the broker's answer sends its message again."""
    seen: OrderedDict[tuple[tuple[str, float], ...], None] = OrderedDict()
    for batch in batches:
        fresh = []
        for row in batch:
            if (sample := tuple(row[1].items())) in seen:
                inbox.losses.repeated += 1
                continue
            fresh.append(row)
            if any(map(is_time, row[1])):
                seen[sample] = None
            if len(seen) > _REMEMBERED:
                seen.popitem(last=False)
        yield fresh


def _shown(payload: bytes) -> str:
    return quoted(payload.decode(errors="replace"))
