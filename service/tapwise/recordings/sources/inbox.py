"""From the thread that listens to a link to the one that filters, so that a slow server loses nothing."""

import threading
import time
from collections import deque
from dataclasses import dataclass
from typing import Generic, TypeVar

from tapwise.recordings.sources.feed import Losses, Notify
from tapwise.recordings.table import Notice, RecordingError

T = TypeVar("T")
# Memory against the length of a server's absence that loses nothing.
MOST_BYTES = 64 << 20
_ITEM_BYTES = 100  # what Python adds to each
_BATCH = 4096
_SILENT_S = 10.0  # shorter points out a wrong topic or port sooner, and troubles more slow instruments


@dataclass
class _Gap:
    counted: int = 0
    guessed: int = 0


class Inbox(Generic[T]):
    """Items in order, with the gaps among them. When it is full, new items are dropped and counted."""

    def __init__(self, source: str, losses: Losses, notify: Notify) -> None:
        self.source, self.losses, self.notify = source, losses, notify
        self._entries: deque[tuple[T, int] | _Gap] = deque()
        self._bytes = 0
        self._changed = threading.Condition()
        self._failure: RecordingError | None = None
        self._opened = self._last_heard = time.monotonic()
        self._first_heard = 0.0
        self._heard = 0  # samples
        self._unheard_s = 0.0  # in breaks since the first was heard
        self._away_since: float | None = None
        self._silence_told = False

    def put(self, item: T, size: int, samples: int = 1) -> None:
        with self._changed:
            self._last_heard = time.monotonic()
            self._first_heard = self._first_heard or self._last_heard
            self._heard += samples
            if self._bytes + size > MOST_BYTES:
                self.losses.dropped += samples
                self._gap().counted += samples
            else:
                self._entries.append((item, size + _ITEM_BYTES))
                self._bytes += size + _ITEM_BYTES
            self._changed.notify()

    def spoil(self) -> None:
        """One item came, but not whole."""
        with self._changed:
            self.losses.unusable += 1
            self._gap().counted += 1

    def went_away(self, cause: str) -> None:
        with self._changed:
            if self._away_since is not None:
                return
            self._away_since = time.monotonic()
            self.losses.breaks += 1
            self._gap()
        self.notify(Notice("link_lost", f"Lost {self.source} ({cause}). Reconnecting; Ctrl-C ends."))

    def came_back(self) -> None:
        with self._changed:
            if self._away_since is None:
                return
            now = time.monotonic()
            away_s, self._away_since = now - self._away_since, None
            self.losses.away_s += away_s
            # From the last item, since a dead link may be noticed late.
            heard_s = self._last_heard - self._first_heard - self._unheard_s
            if self._heard > 1 and heard_s > 0:
                self._gap().guessed += round((now - self._last_heard) * (self._heard - 1) / heard_s)
            self._unheard_s += now - self._last_heard if self._heard else 0.0
            self._last_heard = now
        self.notify(Notice("link_back", f"Reconnected to {self.source} after {away_s:.1f} s."))

    def fail(self, failure: RecordingError) -> None:
        with self._changed:
            self._failure = failure
            self._changed.notify()

    def close(self) -> None:
        if self._away_since is not None:
            self.losses.away_s += time.monotonic() - self._away_since

    def take(self, timeout: float = 0.25) -> tuple[list[T], bool]:
        """What has come, up to the next gap; and whether a gap came before it, which is then counted."""
        items: list[T] = []
        after_gap = False
        with self._changed:
            self._changed.wait_for(lambda: self._entries or self._failure, timeout)
            if self._failure and not self._entries:
                raise self._failure
            while self._entries and len(items) < _BATCH:
                entry = self._entries[0]
                if not isinstance(entry, _Gap):
                    items.append(entry[0])
                    self._bytes -= entry[1]
                elif items:
                    break
                else:
                    self.losses.lose(entry.counted, entry.guessed)
                    after_gap = True
                self._entries.popleft()
        if not (self._heard or self._silence_told) and time.monotonic() > self._opened + _SILENT_S:
            self._silence_told = True
            self.notify(Notice("silent_source", f"Nothing usable has come from {self.source} yet. Waiting."))
        return items, after_gap

    def _gap(self) -> _Gap:
        last = self._entries[-1] if self._entries else None
        if not isinstance(last, _Gap):
            self._entries.append(last := _Gap())
        return last
