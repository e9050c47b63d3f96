"""Runs a change watch beside a stream: screening on the event loop, and its rare, slower work on a thread."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor

import numpy as np

from tapwise.checks.change.watch import News, Watch
from tapwise.filters import Filter

# In values, of x and d together.
_INLINE_VALUES, _FAST_VALUES = 1 << 18, 1 << 13  # about a millisecond of screening; enough for a probe
_MOST_WAITING = 1 << 20  # beyond which the stream waits for the watch
_PIECE = 1 << 16  # samples
_GATHER_S = 0.05  # longer makes fewer looks at a fast stream, and notices a change later


class Feed:
    def __init__(
        self,
        watch: Watch,
        thread: Executor,
        filter: Callable[[], Filter],
        worked: Callable[[list[tuple[News, float]]], None],
    ) -> None:
        """`worked` is told whenever the watch's state has changed, with any news and its clock time."""
        self.watch = watch
        self.behind = False
        self._thread, self._filter, self._worked = thread, filter, worked
        self._waiting: list[tuple[int, np.ndarray]] = []
        self._arrivals: deque[tuple[int, int, list[float]]] = deque(maxlen=64)
        self._looked_at = 0.0
        self._task: asyncio.Task[None] | None = None

    @property
    def busy(self) -> bool:
        return self._task is not None

    def take(self, position: int, rows: np.ndarray, arrivals: list[float]) -> None:
        """`arrivals` are the monotonic times of the blocks that these samples came in."""
        self._arrivals.append((position, rows.shape[1], arrivals))
        self._waiting.append((position, rows))
        size, now = sum(rows.size for _, rows in self._waiting), time.monotonic()
        self.behind = size > _MOST_WAITING
        # A look costs much the same for any number of samples, so a flood's batches are looked at together.
        if size >= _INLINE_VALUES // 2 or now - self._looked_at > _GATHER_S:
            self._look(size, thorough=size < _FAST_VALUES)  # a slow stream must not wait for a whole probe

    def stop(self) -> None:
        if self._task is not None:
            self._task.cancel()
        self._task = None

    def settle(self) -> None:
        """Look at all the samples so far: a glance leaves the latest."""
        self._look(sum(rows.size for _, rows in self._waiting), thorough=True)

    def _look(self, size: int, thorough: bool) -> None:
        if self._task is not None:
            return
        self._looked_at = time.monotonic()
        if size <= _INLINE_VALUES:
            pieces, self._waiting = self._waiting, []
            for position, rows in pieces:
                self.watch.add(position, rows)
            self.watch.look() if thorough else self.watch.glance()
        if self._waiting or self.watch.due:
            self._task = asyncio.create_task(self._work())

    async def caught_up(self) -> None:
        """With the samples so far. On return the watch is not in use."""
        self.settle()
        while self._task is not None:
            await asyncio.wait([self._task])

    async def _work(self) -> None:
        try:
            while self._waiting or self.watch.due:
                pieces, self._waiting, filter = self._waiting, [], self._filter()
                self.watch.delay = filter.delay
                if not self.watch.shape.solvable and self.watch.present is None:
                    self.watch.weights = np.atleast_2d(filter.weights)
                news = await asyncio.get_running_loop().run_in_executor(self._thread, self._run, pieces)
                self._worked([(each, self._time_of(each.position)) for each in news])
        finally:
            self._task, self.behind = None, False

    def _run(self, pieces: list[tuple[int, np.ndarray]]) -> list[News]:
        news = self.watch.work()
        for position, rows in pieces:
            for at in range(0, rows.shape[1], _PIECE):
                self.watch.add(position + at, rows[:, at : at + _PIECE])
                self.watch.glance()
                news += self.watch.work() if self.watch.due else []
        return news + self.watch.work()

    def _time_of(self, position: int) -> float:
        ago = 0.0
        for start, count, arrivals in self._arrivals:
            if start < position <= start + count and arrivals:
                ago = time.monotonic() - arrivals[(position - start - 1) * len(arrivals) // count]
        return time.time() - ago
