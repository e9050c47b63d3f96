"""x and d from an MQTT topic each."""

import math
import time
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from tapwise.recordings.marks import without_marks
from tapwise.recordings.sources.broker import Message
from tapwise.recordings.sources.feed import Feed
from tapwise.recordings.sources.grid import Grid, choose_rate, pace_of
from tapwise.recordings.sources.inbox import Inbox
from tapwise.recordings.sources.payloads import Fields, is_bookkeeping, samples_in, stamp_of
from tapwise.recordings.sources.stamps import Reading, first_times
from tapwise.recordings.table import Block, Column, Notice, RecordingError, Table, quoted

_VALUE_NAMES = ("value", "val", "v", "payload", "data", "state")
# The pace is judged by so many readings of d, or by fewer from a slow source.
_HEAD, _SLOW_HEAD, _SLOW_S = 32, 4, 5.0
_LONGEST_HEAD = 1 << 16
_NETWORK_S = 0.25  # by which a message may be held up
_WAIT_FOR_X_S = (2.0, 120.0)  # at first, and at most, where readings have time stamps
_FINEST_GRID = 1000  # rows to a reading


class _Topic:
    """`TOPIC`, or `TOPIC#FIELD`. No topic has a `#` in it."""

    def __init__(self, key: str, missing: Sequence[float] | None) -> None:
        self.key, (self.topic, self.field) = key, split_key(key)
        self._blocks: deque[Block] = deque()
        self._table = Table(key, [Column(1, key)], iter(self._blocks.popleft, None))
        self._cleared = without_marks(self._table, [0], [], missing)

    def value(self, fields: Fields) -> float | None:
        if self.field:
            wanted = self.field.casefold()
            found = [name for name in fields if name.casefold() in (wanted, f"{wanted}.value")]
            found = found or [name for name in fields if name.casefold().endswith(f".{wanted}")]
        else:
            found = [name for name in fields if not is_bookkeeping(name)]
            found = [name for name in found if name.rpartition(".")[2].lower() in _VALUE_NAMES] or found
        if len(found) > 1:
            raise RecordingError(
                "ambiguous",
                f"{self.topic} has several numbers: {', '.join(map(quoted, found[:12]))}. "
                f"Name one, as in {self.topic}#{found[0]}",
            )
        return fields[found[0]] if found else None

    def without_marks(self, values: list[float]) -> tuple[list[float], str]:
        """The values with NaN for those that are no readings, and the reason for the first."""
        self._blocks.append(Block(np.array(values)[:, None], np.arange(len(values))))
        block = next(self._cleared)
        usable = block.usable([0])
        cause = "" if usable.all() else block.cell_faults.get((int(usable.argmin()), 0), "holds no reading")
        return np.where(usable, block.values[:, 0], np.nan).tolist(), cause


def split_key(key: str) -> tuple[str, str]:
    topic, _, field = key.partition("#")
    return (topic, field) if field else (key, "")


class Topics:
    """`keys` name the inputs, and then d."""

    def __init__(self, inbox: Inbox[Message], keys: list[str], missing: Sequence[float] | None) -> None:
        self._inbox, self._topics = inbox, [_Topic(key, missing) for key in keys]
        self._d = len(keys) - 1
        self._told: set[str] = set()

    def feed(self, rate: float | None) -> Feed:
        """Waits until the pace of d is known, and every x has a value."""
        head = self._head()
        fresh = [[r for r in head if r.signal == k and not r.retained] for k in range(len(self._topics))]
        times, stamped = first_times(fresh, self._inbox.notify)

        def blocks() -> Iterator[np.ndarray]:
            assert feed.rate
            if feed.rate * pace_of(times[-1]) > _FINEST_GRID:
                raise RecordingError(
                    "bad_option",
                    f"{self._topics[-1].key} comes about every {pace_of(times[-1]):.3g} s, which is far too "
                    f"seldom for a grid of {feed.rate:g} Hz",
                )
            grid = Grid(feed.rate, times, self._inbox.losses, 0.0 if stamped else _NETWORK_S)
            yield from self._blocks(grid, head, stamped, 1 / feed.rate)

        feed = Feed([topic.key for topic in self._topics], blocks(), rate or choose_rate(times))
        feed.timed_by = "their time stamps" if stamped else "their arrival"
        return feed

    def _head(self) -> list[Reading]:
        kept: list[deque[Reading]] = [deque(maxlen=_LONGEST_HEAD) for _ in self._topics]
        began = time.monotonic()
        while True:
            readings, after_gap, _ = self._take()
            for own in kept if after_gap else []:
                own.clear()
            for reading in readings:
                kept[reading.signal].append(reading)
            slow = time.monotonic() > began + _SLOW_S
            if all(kept) and len(kept[-1]) >= (_SLOW_HEAD if slow else _HEAD):
                return sorted((reading for own in kept for reading in own), key=lambda r: r.arrived_s)
            if slow and any(kept):
                self._tell_of_waiting([k for k, own in enumerate(kept) if not own])

    def _tell_of_waiting(self, signals: list[int]) -> None:
        keys = {self._topics[k].key for k in signals}
        for key in sorted(keys - self._told):
            self._inbox.notify(Notice("silent_source", f"Waiting for a value on {key}."))
        self._told = keys

    def _take(self) -> tuple[list[Reading], bool, float]:
        """The next readings, whether a gap precedes them, and the time up to which all have been taken."""
        now = time.monotonic()
        messages, after_gap = self._inbox.take(0.1)
        readings = []
        for index, topic in enumerate(self._topics):
            shared = sum(other.topic == topic.topic for other in self._topics) > 1
            own = []
            for message in messages:
                # A retained command still stands. A retained measurement is from who knows when.
                if message.topic != topic.topic or (message.retained and index == self._d):
                    continue
                for fields in samples_in(message.payload) or [{}]:
                    value = topic.value(fields)
                    if value is not None:
                        own.append(
                            Reading(index, value, message.arrived_s, stamp_of(fields), message.retained)
                        )
                    elif not shared:
                        self._inbox.losses.unusable += 1
                        shown = quoted(message.payload[:80].decode(errors="replace"))
                        self._inbox.notify(
                            Notice("rows_skipped", f"{topic.key}: {shown} holds no such number.")
                        )
            if own:
                values, cause = topic.without_marks([reading.value for reading in own])
                readings += [r._replace(value=value) for r, value in zip(own, values, strict=True)]
                if cause:
                    self._inbox.losses.unusable += sum(map(math.isnan, values))
                    self._inbox.notify(Notice("rows_skipped", f"{topic.key}: a message {cause}."))
        readings.sort(key=lambda reading: reading.arrived_s)
        return readings, after_gap, messages[-1].arrived_s if messages else now

    def _blocks(
        self, grid: Grid, readings: list[Reading], stamped: bool, step: float
    ) -> Iterator[np.ndarray]:
        now, settled, wait_s = readings[-1].arrived_s, -math.inf, _WAIT_FOR_X_S[0]
        waiting: deque[tuple[float, float]] = deque()  # when each d came, and its stamp
        while True:
            late = grid.late
            for reading in readings:
                when = (reading.stamp.seconds if reading.stamp else None) if stamped else reading.arrived_s
                if reading.retained:
                    grid.hold(reading.signal, reading.value)
                elif when is None:
                    self._inbox.losses.unusable += 1
                    detail = f"{self._topics[reading.signal].key}: a message has no time stamp, as others do."
                    self._inbox.notify(Notice("rows_skipped", detail))
                else:
                    grid.add(reading.signal, when, reading.value)
                    if stamped and reading.signal == self._d:
                        if (waiting and when < waiting[-1][1] - step) or when < settled - step:
                            waiting.clear()
                            settled = -math.inf
                        waiting.append((reading.arrived_s, when))
            if grid.late > late:
                wait_s = min(2 * wait_s, _WAIT_FOR_X_S[1])
                self._inbox.losses.lose()
                detail = f"An x came after its rows were made. Rows now wait up to {wait_s:g} s for it."
                self._inbox.notify(Notice("late_input", detail))
            while waiting and waiting[0][0] < now - wait_s:
                settled = waiting.popleft()[1] + step
            yield from grid.blocks(settled if stamped else now)
            if any(reading.signal == self._d for reading in readings):
                self._tell_of_waiting(grid.waiting_for())
            readings, after_gap, now = self._take()
            if after_gap:
                grid.interrupt()
