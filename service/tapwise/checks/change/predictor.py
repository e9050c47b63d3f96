"""A frozen prediction of d: A·d = B·x + noise, an ARX model.

A is short. It whitens the noise, and takes up what is too slow for B. Both are finite, so an integrating or
unstable plant is as easy as any other.
"""

import numpy as np

from .regression import ORDER

_STRIP = 2 * ORDER
# Signals are in the baseline's deviations and in single precision. Beyond this their squares would overflow.
_LARGEST = 1e12


class Predictor:
    def __init__(self, levels: np.ndarray, b: np.ndarray, a: np.ndarray, delay: int) -> None:
        """`levels` has the mean and the deviation of each input and then of d. x is held back by `delay`."""
        self.levels, self.b, self.a, self.delay = levels, b, a, delay
        self._past = b.shape[1] - 1
        self._size = 4 << self._past.bit_length()
        self._complex = b.dtype.kind == "c"
        self._dtype = np.complex64 if self._complex else np.float32
        self._spectra = (self._forward(b) * self._size**0.5).astype(np.complex64)[:, None]
        # A short filter is quickest as a product of matrices: strips of d by its Toeplitz matrix.
        lags = np.arange(_STRIP) + _STRIP - np.arange(2 * _STRIP)[:, None]
        self._toeplitz = np.where((lags >= 0) & (lags < len(a)), a[lags % len(a)], 0).astype(self._dtype)

    @property
    def reach(self) -> int:
        """The samples of the past that one prediction needs."""
        return self.delay + self._past

    def scaled(self, rows: np.ndarray) -> np.ndarray:
        """The samples in the baseline's deviations, with x held back: the first `delay` are dropped."""
        return scaled(rows, self.levels, self.delay)

    def run(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """B·x and the error, for whole strips after the first `reach` samples. A hole counts as the mean."""
        (mean, spread), past, hop = self.levels, self._past, self._size - self._past
        count = rows.shape[1] - self.reach
        hops = -(-count // hop)
        signals = np.empty((len(rows), hops * hop + past), self._dtype)
        signals[:, count + past :] = 0
        for row, out, level, size in zip(
            _aligned(rows, self.delay),
            signals[:, : count + past],
            mean.tolist(),
            spread.real.tolist(),
            strict=True,
        ):
            np.multiply(row - level, 1 / size, out=out, casting="same_kind")
        parts = signals.view(np.float32)
        if not np.vdot(parts, parts) < _LARGEST**2:
            np.clip(np.nan_to_num(parts, copy=False), -_LARGEST, _LARGEST, out=parts)
        row, item = signals.strides
        pieces = np.ndarray(
            (len(rows) - 1, hops, self._size), self._dtype, signals, 0, (row, hop * item, item)
        )
        spectra = self._forward(pieces)
        spectra *= self._spectra
        inverse = np.fft.ifft if self._complex else np.fft.irfft
        whole = inverse(spectra[0] if len(spectra) == 1 else spectra.sum(axis=0), norm="ortho")
        predicted = whole[:, past:].reshape(-1)[:count]
        strips = signals[-1, past - _STRIP : past + count].reshape(-1, _STRIP)
        error: np.ndarray = strips[:-1] @ self._toeplitz[:_STRIP]
        error += strips[1:] @ self._toeplitz[_STRIP:]
        return predicted, error.reshape(-1) - predicted

    def _forward(self, values: np.ndarray) -> np.ndarray:
        # With "ortho" NumPy stays in single precision; its default factor would widen it.
        return (np.fft.fft if self._complex else np.fft.rfft)(values, self._size, norm="ortho")


def levels_of(rows: np.ndarray) -> np.ndarray:
    """Of the samples that are no holes, of which there must be some."""
    known = rows[:, ~np.isnan(rows).any(axis=0)].astype(np.result_type(rows, float))
    mean = known.mean(axis=1)
    peak = np.abs(known - mean[:, None]).max(axis=1)
    peak[peak < 1e-300] = 1.0
    spread = peak * ((known - mean[:, None]) / peak[:, None]).std(axis=1)
    return np.array([mean, np.where(spread > 0, spread, 1.0)])


def scaled(rows: np.ndarray, levels: np.ndarray, delay: int) -> np.ndarray:
    return (_aligned(rows, delay) - levels[0][:, None]) / levels[1][:, None]


def _aligned(rows: np.ndarray, delay: int) -> np.ndarray:
    return np.vstack([rows[:-1, :-delay], rows[-1, delay:]]) if delay else rows
