"""The sizes that follow from the settings, and what the parts' states have in common."""

import math
from typing import NamedTuple

import numpy as np

from ..compiler import inlined

# Frames last about this long at every rate, so a constant "per frame" means much the same time at each,
# and a count of bins much the same band.
FRAME_S = 0.008
# Keeps a quotient defined on digital silence, and is far below the power of any usable signal.
TINY = 1e-200
# Speech falls off above this. Flattening it before learning keeps the strong low bands from leaking
# into the weak high ones.
_EMPHASIS_HZ = 270.0


class Layout(NamedTuple):
    rate: float
    channels: int
    taps: int
    frame: int  # samples in a frame and taps in a partition: a power of two
    partitions: int

    @property
    def bins(self) -> int:
        return self.frame + 1

    @property
    def spectra(self) -> tuple[int, int, int]:
        """The shape of a filter in the frequency domain."""
        return self.channels, self.partitions, self.bins

    @property
    def emphasis(self) -> float:
        """a in the pre-emphasis x[n] − a·x[n−1]."""
        return math.exp(-2 * math.pi * _EMPHASIS_HZ / self.rate)

    def samples(self, seconds: float) -> int:
        return round(seconds * self.rate)


def layout_of(rate: float, channels: int, taps: int) -> Layout:
    # Rounding up by at most a quarter keeps two frames, the suppressor's latency, within 20 ms.
    frame = 1 << math.floor(math.log2(1.25 * FRAME_S * rate))
    return Layout(rate, channels, taps, frame, -(-taps // frame))


@inlined
def copy(source: np.ndarray, target: np.ndarray) -> None:
    """Put `source` at the start of `target`, which slice assignment would do through a temporary array."""
    for i in range(len(source)):
        target[i] = source[i]


def scalars(**values: float) -> np.ndarray:
    """Named numbers that a kernel can change: an array of one record."""
    return np.array([tuple(values.values())], [(name, np.float64) for name in values])
