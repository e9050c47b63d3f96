"""Takes the slowly moving mean out of x and d."""

from typing import Any

import numpy as np

from ..compiler import kernel
from ..engine import Cost, Engine
from ..errors import FilterError
from ..samples import COMPLEX, LARGEST, REAL, require_usable
from ..settings import FilterSettings
from .stage import Stage

# The mean is taken over about this many samples, or this many filter lengths if that is more.
_MEMORY_SAMPLES = 1024
_MEMORY_LENGTHS = 4
# A mean that decays through silence stops here, well short of the denormal numbers.
_TINY = 1e-150
_WORK = 32


@kernel
def _centre(x: np.ndarray, d: np.ndarray, means: np.ndarray, out: np.ndarray, seen: int, memory: int) -> bool:
    """Write x, then d, less their running means to the rows of `out`. False if a sample is unusable."""
    usable = True
    for row in range(len(means)):
        samples = x[row] if row < len(x) else d
        mean = means[row]
        for i in range(len(d)):
            usable &= abs(samples[i]) <= LARGEST
            mean += (samples[i] - mean) * (1.0 / min(seen + i + 1, memory))
            if abs(mean) < _TINY:
                mean = 0.0
            out[row, i] = samples[i] - mean
        means[row] = mean
    return usable


class OffsetRemover(Stage):
    """The same high-pass on every channel, which therefore leaves the system between them as it is.

    It starts as the plain mean of all samples so far, so that an offset of any size is gone at once.
    """

    def __init__(self, settings: FilterSettings, inner: Engine) -> None:
        super().__init__(settings, inner)
        self.memory = max(_MEMORY_SAMPLES, _MEMORY_LENGTHS * settings.taps)
        self.arrays["means"] = np.zeros(settings.inputs + 1, COMPLEX if settings.complex else REAL)

    @classmethod
    def cost(cls, settings: FilterSettings) -> Cost:
        return Cost(16 * (settings.inputs + 1), _WORK * (settings.inputs + 1))

    def process(self, x: np.ndarray, d: np.ndarray, *rest: Any) -> int:  # type: ignore[override]
        means = self.arrays["means"].copy()
        centred = np.empty((len(means), len(d)), means.dtype)
        if not _centre(x, d, means, centred, rest[3], self.memory):
            require_usable(x, d)
            raise FilterError("overflow", "the block would overflow the filter")
        updates = self.inner.process(centred[:-1], centred[-1], *rest)
        self.arrays["means"] = means
        self.mirror()
        return updates
