"""Takes the slowly moving mean out of x and d."""

from functools import cache
from typing import Any

import numba
import numpy as np

from ..compiler import Entry, array_type, kernel
from ..engine import Arrays, Cost, Engine
from ..errors import FilterError
from ..fields import FilterFields
from ..linear.guard import DROPOUT_ZEROS
from ..samples import COMPLEX, LARGEST, REAL, require_usable
from .stage import Stage

# The mean is taken over about this many samples, or this many filter lengths if that is more. Longer spares
# more of a slow plant, and follows a drifting offset later.
_MEMORY_SAMPLES = 1024
_MEMORY_LENGTHS = 4
# Until then it is taken over the last 1/3 of the stream, so that a start-up transient fades as 1/n³.
_YOUNG_SHORTENING = 3.0
# A mean that decays through silence is cleared here, well short of the denormal numbers.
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
            usable &= abs(samples[i].real) <= LARGEST and abs(samples[i].imag) <= LARGEST
            mean += (samples[i] - mean) * max(
                _YOUNG_SHORTENING / (seen + i + _YOUNG_SHORTENING), 1.0 / memory
            )
            if (seen + i) % _MEMORY_SAMPLES == 0 and abs(mean) < _TINY:
                mean = 0.0
            out[row, i] = samples[i] - mean
        means[row] = mean
    return usable


@kernel
def _blank_dropouts(d: np.ndarray, centred: np.ndarray, taken: np.ndarray, zeros: int) -> int:
    """Move to `taken` what centring has made of a dropout of d. `zeros` counts the run of them so far."""
    for i in range(len(d)):
        zeros = min(zeros + 1, DROPOUT_ZEROS) if d[i] == 0 else 0
        if zeros == DROPOUT_ZEROS:
            taken[i], centred[i] = centred[i], 0.0
    return zeros


@cache
def _entries(dtype: np.dtype) -> tuple[Entry, Entry]:
    x, d = array_type(dtype, 2, readonly=True), array_type(dtype, readonly=True)
    row, rows, whole = array_type(dtype), array_type(dtype, 2), numba.int64
    return Entry.of(_blank_dropouts, d, row, row, whole), Entry.of(_centre, x, d, row, rows, whole, whole)


class OffsetRemover(Stage):
    """The same high-pass on every channel, which therefore leaves the system between them as it is.

    The first mean is the first sample, so that an offset of any size is gone at once. A guarded filter is
    shown a dropout of d as the exact zeros that it is, and not as the mean's fading tail.
    """

    def __init__(self, settings: FilterFields, inner: Engine) -> None:
        super().__init__(settings, inner)
        dtype = COMPLEX if settings.complex else REAL
        self.memory = max(_MEMORY_SAMPLES, _MEMORY_LENGTHS * settings.taps)
        self.arrays["means"] = np.zeros(settings.inputs + 1, dtype)
        self.arrays["zeros"] = np.zeros(1, np.int64)
        self._guarded = _is_guarded(settings)
        self._blank, self._centre = (entry.function() for entry in _entries(dtype))

    @classmethod
    def kernels(cls, settings: FilterFields, changed: bool) -> list[Entry]:
        return [*_entries(COMPLEX if settings.complex else REAL)]

    @classmethod
    def cost(cls, settings: FilterFields) -> Cost:
        return Cost(16 * (settings.inputs + 1), _WORK * (settings.inputs + 1))

    def configure(self, settings: FilterFields) -> None:
        self._guarded = _is_guarded(settings)
        super().configure(settings)

    def load(self, arrays: Arrays, position: int) -> None:
        if not 0 <= arrays["zeros"][0] <= DROPOUT_ZEROS:
            raise FilterError("bad_state", f"array 'zeros' must be from 0 to {DROPOUT_ZEROS}")
        super().load(arrays, position)

    def process(
        self, x: np.ndarray, d: np.ndarray, error: Any, updated: Any, traces: Any, position: int, *rest: Any
    ) -> int:  # type: ignore[override]
        means = self.arrays["means"].copy()
        centred = np.empty((len(means), len(d)), means.dtype)
        if not self._centre(x, d, means, centred, position, self.memory):
            require_usable(x, d)
        taken, zeros = np.zeros(len(d), means.dtype), 0
        if self._guarded:
            zeros = self._blank(d, centred[-1], taken, self.arrays["zeros"][0])
        updates = self.inner.process(centred[:-1], centred[-1], error, updated, traces, position, *rest)
        error += taken
        self.arrays["means"], self.arrays["zeros"][0] = means, zeros
        self.mirror()
        return updates


def _is_guarded(settings: FilterFields) -> bool:
    return (
        "whiten" in settings.params
        and settings.params.get("regularization", settings.params.get("mu")) == "auto"
    )
