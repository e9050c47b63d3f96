"""Holds x back, so that no taps are spent on a pure delay."""

from typing import Any

import numpy as np

from ..engine import Cost, Engine
from ..samples import COMPLEX, REAL, require_usable
from ..settings import FilterSettings
from .stage import Stage

# The copies and checks that a delayed sample costs, in taps.
_WORK = 16


class Delay(Stage):
    """Keeps the sample at position p in column p of a ring, so a block costs its own length only."""

    def __init__(self, settings: FilterSettings, inner: Engine) -> None:
        self.samples = settings.delay if isinstance(settings.delay, int) else 0
        super().__init__(settings, inner)
        self.ring = np.zeros(
            (settings.inputs, self.capacity(settings)), COMPLEX if settings.complex else REAL
        )
        self.arrays["delay_line"] = self.ring

    @classmethod
    def capacity(cls, settings: FilterSettings) -> int:
        return settings.delay if isinstance(settings.delay, int) else 1

    @classmethod
    def cost(cls, settings: FilterSettings) -> Cost:
        values = settings.inputs * (2 if settings.complex else 1)
        return Cost(8 * values * cls.capacity(settings), _WORK * values)

    def held_back(self) -> int:
        return self.samples

    def process(self, x: np.ndarray, d: np.ndarray, *rest: Any) -> int:  # type: ignore[override]
        require_usable(x, d)
        position = rest[3]
        updates = self.inner.process(self.delayed(x, position), d, *rest)
        self.remember(x, position)
        self.mirror()
        return updates

    def recall(self, start: int, count: int) -> np.ndarray:
        """The `count` remembered samples from position `start` on."""
        first = start % self.ring.shape[1]
        return self.ring.take(np.arange(first, first + count), axis=1, mode="wrap")

    def delayed(self, x: np.ndarray, position: int) -> np.ndarray:
        """What the inner engine sees in place of `x`, which starts at `position`."""
        old = min(self.samples, x.shape[1])
        return np.concatenate([self.recall(position - self.samples, old), x[:, : x.shape[1] - old]], axis=1)

    def remember(self, x: np.ndarray, position: int) -> None:
        capacity, end = self.ring.shape[1], position + x.shape[1]
        newest = x[:, -capacity:]
        self.ring[:, np.arange(end - newest.shape[1], end) % capacity] = newest
