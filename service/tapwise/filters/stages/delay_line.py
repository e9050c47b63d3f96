"""Holds x back, so that no taps are spent on a pure delay."""

from itertools import pairwise
from typing import Any

import numpy as np

from ..compiler import Entry
from ..engine import REALIGN_MARGIN, Arrays, Cost, Engine
from ..errors import FilterError
from ..fields import FilterFields
from ..samples import COMPLEX, REAL, require_usable
from . import delay_finder
from .stage import Stage

# What a sample costs to delay, and to search for its delay, in taps.
_DELAY_WORK, _SEARCH_WORK = 32, 4000
_FINDER = "finder_"


class Delay(Stage):
    """Keeps the sample at position p in column p of a ring, so that a block costs its own length only."""

    def __init__(self, settings: FilterFields, inner: Engine) -> None:
        self.held_back = 0 if settings.delay == "auto" else settings.delay
        super().__init__(settings, inner)
        self.ring = np.zeros(
            (settings.inputs, self.capacity(settings)), COMPLEX if settings.complex else REAL
        )
        self.arrays["delay_line"] = self.ring

    @classmethod
    def capacity(cls, settings: FilterFields) -> int:
        if settings.delay == "auto":
            return delay_finder.reach_of(settings.sample_rate) + settings.taps + REALIGN_MARGIN
        return settings.delay

    @classmethod
    def cost(cls, settings: FilterFields) -> Cost:
        values = settings.inputs * (1 + settings.complex)
        return Cost(8 * values * cls.capacity(settings), _DELAY_WORK * values)

    def process(
        self, x: np.ndarray, d: np.ndarray, error: Any, updated: Any, traces: Any, position: int, *rest: Any
    ) -> int:  # type: ignore[override]
        require_usable(x, d)
        delayed = self.recall(x, position, -self.held_back, len(d))
        updates = self.inner.process(delayed, d, error, updated, traces, position, *rest)
        self.remember(x, position)
        return updates

    def _columns(self, start: int, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The ring from position `start` on, as the part before its end and the part after."""
        first = start % self.ring.shape[1]
        head = self.ring[:, first : first + count]
        return head, self.ring[:, : count - head.shape[1]]

    def recall(self, x: np.ndarray, position: int, start: int, count: int) -> np.ndarray:
        """`count` samples from index `start`, which may be negative, of the block `x` at `position`."""
        old = self._columns(position + start, min(max(-start, 0), count))
        pieces = (*old, x[:, max(start, 0) : max(start + count, 0)])
        return np.concatenate(pieces, axis=1, out=np.empty((len(x), count), x.dtype))

    def remember(self, x: np.ndarray, position: int) -> None:
        newest = x[:, -self.ring.shape[1] :]
        head, tail = self._columns(position + x.shape[1] - newest.shape[1], newest.shape[1])
        head[...], tail[...] = newest[:, : head.shape[1]], newest[:, head.shape[1] :]
        self.mirror()


class AutoDelay(Delay):
    """Finds the delay and follows it, at multiples of the finder's hop and never while frozen."""

    def __init__(self, settings: FilterFields, inner: Engine) -> None:
        super().__init__(settings, inner)
        self.finder = delay_finder.DelayFinder(
            settings.taps, settings.sample_rate, settings.inputs, settings.complex
        )
        self.past = settings.taps + REALIGN_MARGIN
        self.sample_rate = settings.sample_rate
        self.in_force = self.arrays["delay"] = np.zeros(1, np.int64)

    @classmethod
    def cost(cls, settings: FilterFields) -> Cost:
        line = super().cost(settings)
        finder = delay_finder.state_bytes(settings.sample_rate, settings.inputs, settings.complex)
        return Cost(line.state_bytes + finder, line.work_per_sample * (1 + _SEARCH_WORK / _DELAY_WORK))

    @classmethod
    def kernels(cls, settings: FilterFields, changed: bool) -> list[Entry]:
        return [*delay_finder.entries()]

    def process(  # type: ignore[override]
        self,
        x: np.ndarray,
        d: np.ndarray,
        error: Any,
        updated: Any,
        traces: Any,
        position: int,
        adapt: bool,
        limit: float,
    ) -> int:
        require_usable(x, d)
        hop = self.finder.hop
        edges = [0, *range(hop - position % hop, len(d), hop), len(d)]
        # The engine undoes a piece that it refuses, but not the pieces before it.
        before = self.dump() if len(edges) > 2 else None
        updates = 0
        try:
            for start, stop in pairwise(edges):
                piece, at = slice(start, stop), position + start
                delayed, trace = (
                    self.recall(x, position, start - self.held_back, stop - start),
                    traces[:, piece].copy(),
                )
                updates += self.inner.process(
                    delayed, d[piece], error[piece], updated[piece], trace, at, adapt, limit
                )
                traces[:, piece] = trace
                self.finder.observe(x[:, piece], d[piece], at)
                if adapt and (position + stop) % hop == 0 and (delay := self.finder.delay) != self.held_back:
                    past = self.recall(x, position, stop - delay - self.past, self.past)
                    self.inner.realign(delay - self.held_back, past)
                    self.held_back = self.in_force[0] = delay
        except FilterError:
            if before is not None:
                self.load(before, position)
            raise
        self.remember(x, position)
        return updates

    def readings(self) -> dict[str, float]:
        return {"delay_ms": 1000 * self.delay / self.sample_rate} if self.sample_rate else {}

    def reset(self) -> None:
        self.finder.reset()
        super().reset()

    def dump(self) -> Arrays:
        return super().dump() | {_FINDER + name: array.copy() for name, array in self.finder.arrays().items()}

    def load(self, arrays: Arrays, position: int) -> None:
        for name, array in self.finder.arrays().items():
            array[...] = arrays[_FINDER + name]
        self.held_back = int(arrays["delay"][0])
        if not 0 <= self.held_back <= self.finder.reach:
            raise FilterError("bad_state", f"the delay must be from 0 to {self.finder.reach}")
        try:
            self.finder.check()
        except ValueError as error:
            raise FilterError("bad_state", str(error)) from None
        super().load(
            {name: array for name, array in arrays.items() if not name.startswith(_FINDER)}, position
        )
