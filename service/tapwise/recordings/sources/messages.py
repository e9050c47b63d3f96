"""One MQTT topic whose every message holds x and d, as a table."""

import math
import time
from collections.abc import Iterator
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
        for batch in filter(None, chain([head], (batch for batch, _ in batches))):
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


def _shown(payload: bytes) -> str:
    return quoted(payload.decode(errors="replace"))
