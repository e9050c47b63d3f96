"""How much quieter a call is once its echo is out: the echo return loss enhancement, ERLE. NumPy alone."""

import math
from typing import NamedTuple

import numpy as np

# An output with this share of the microphone's power has lost no echo to speak of.
_HARDLY_LESS = 0.97


class Energies(NamedTuple):
    """Of the microphone, and of the output."""

    before: float
    after: float

    @property
    def loss_db(self) -> float:
        """Infinite if only one of the two is silent, and 0 if both are."""
        if self.before and self.after:
            return 10 * math.log10(self.before / self.after)
        return math.inf if self.before else -math.inf if self.after else 0.0

    @property
    def hardly_less(self) -> bool:
        return self.after >= _HARDLY_LESS * self.before


class EchoLoss:
    """Measured a piece at a time, over a recording of so many `samples`."""

    def __init__(self, samples: int) -> None:
        self._middle = samples // 2
        self._by_half = np.zeros((2, 2))

    def add(self, start: int, microphone: np.ndarray, output: np.ndarray) -> None:
        powers, middle = np.array([microphone, output]) ** 2, max(self._middle - start, 0)
        self._by_half += [powers[:, :middle].sum(axis=1), powers[:, middle:].sum(axis=1)]

    @property
    def whole(self) -> Energies:
        return Energies(*self._by_half.sum(axis=0))

    @property
    def second_half(self) -> Energies:
        return Energies(*self._by_half[1])
