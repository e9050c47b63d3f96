"""Other people's NLMS filters, and a plain C one, with the interface of ours: `process` and `weights`.

Where a library's own loop keeps a history of every weight vector, the peer is spared that work.
"""

import ctypes
import os
import subprocess
import tempfile
import weakref
from functools import cache
from pathlib import Path

import numpy as np

STEP = 0.5
C_FLAGS = ("-O3", "-march=native", "-ffast-math")
_CACHE_LINE = 64


class UnavailableError(Exception):
    """A peer that cannot be built here."""


@cache
def compiled(name: str, *extra_flags: str) -> ctypes.CDLL:
    """Compile a C file of this folder, and load it."""
    compiler = os.environ.get("CC", "cc")
    source = Path(__file__).with_name(f"{name}.c")
    with tempfile.TemporaryDirectory() as folder:
        code, library = f"{folder}/{name}.o", f"{folder}/{name}.so"
        # Linked without -ffast-math, which would turn denormals off for this whole process.
        steps = (
            [compiler, *C_FLAGS, "-fPIC", "-c", str(source), "-o", code],
            [compiler, "-shared", code, *extra_flags, "-o", library],
        )
        try:
            for step in steps:
                subprocess.run(step, check=True, capture_output=True, text=True)
        except subprocess.CalledProcessError as error:
            raise UnavailableError(error.stderr.strip().splitlines()[0]) from None
        except FileNotFoundError:
            raise UnavailableError(f"there is no C compiler named {compiler}") from None
        return ctypes.CDLL(library)


def _aligned_zeros(count: int) -> np.ndarray:
    spare = np.zeros(count + _CACHE_LINE // 8)
    return spare[-spare.ctypes.data % _CACHE_LINE // 8 :][:count]


class _DelayLine:
    def __init__(self, taps: int) -> None:
        self._history = np.zeros(taps - 1)

    def extend(self, x: np.ndarray) -> np.ndarray:
        """Return x after the samples that came before it."""
        line = np.concatenate((self._history, x))
        self._history = line[len(x) :]
        return line


class CLoop:
    def __init__(self, taps: int) -> None:
        self._nlms = compiled("nlms").nlms
        self._line = _DelayLine(taps)
        self._oldest_first = _aligned_zeros(taps)
        self.weights = self._oldest_first[::-1]

    def process(self, x: np.ndarray, d: np.ndarray) -> None:
        sizes = ctypes.c_long(len(d)), ctypes.c_long(len(self.weights))
        arrays = self._line.extend(x), d, self._oldest_first, np.empty(len(d))
        self._nlms(*sizes, ctypes.c_double(STEP), *(array.ctypes for array in arrays))


class LiquidDsp:
    """In float32: it has no float64 form."""

    def __init__(self, taps: int) -> None:
        self._library = compiled("liquid", "-lliquid")
        self._library.create.restype = ctypes.c_void_p
        self._taps = taps
        zeros = np.zeros(taps, np.float32)
        self._filter = ctypes.c_void_p(self._library.create(taps, ctypes.c_float(STEP), zeros.ctypes))
        weakref.finalize(self, self._library.destroy, self._filter)

    def process(self, x: np.ndarray, d: np.ndarray) -> None:
        arrays = x.astype(np.float32), d.astype(np.float32), np.empty(len(d), np.float32)
        self._library.run(self._filter, ctypes.c_long(len(d)), *(array.ctypes for array in arrays))

    @property
    def weights(self) -> np.ndarray:
        weights = np.empty(self._taps, np.float32)
        self._library.copy_weights(self._filter, weights.ctypes)
        return weights


class Padasip:
    def __init__(self, taps: int) -> None:
        from padasip.filters import FilterNLMS

        self._filter = FilterNLMS(taps, mu=STEP, w="zeros")
        self._line = _DelayLine(taps)
        self.weights = self._filter.w[::-1]

    def process(self, x: np.ndarray, d: np.ndarray) -> None:
        windows = np.lib.stride_tricks.sliding_window_view(self._line.extend(x), len(self.weights))
        for desired, window in zip(d.tolist(), windows, strict=True):
            self._filter.adapt(desired, window)


class Pyroomacoustics:
    def __init__(self, taps: int) -> None:
        from pyroomacoustics.adaptive import NLMS

        self._filter = NLMS(taps, mu=STEP)
        self.weights = self._filter.w

    def process(self, x: np.ndarray, d: np.ndarray) -> None:
        for sample, desired in zip(x.tolist(), d.tolist(), strict=True):
            self._filter.update(sample, desired)


class Pydaptivefiltering:
    """In complex arithmetic, and from an empty delay line at each call: it offers nothing else."""

    def __init__(self, taps: int) -> None:
        from pydaptivefiltering import NLMS

        self._filter = NLMS(filter_order=taps - 1, step_size=STEP)
        self._filter._record_history = lambda: None

    def process(self, x: np.ndarray, d: np.ndarray) -> None:
        self._filter.optimize(x, d)

    @property
    def weights(self) -> np.ndarray:
        return self._filter.w.real
