"""A change of sample rate for a stream. How the stream is cut changes no sample of the result."""

import math

import numpy as np

from .wire import Array

# Zero crossings to each side, the share of the narrower band that is kept, and the Kaiser window's shape.
# What is left of the band above is 80 dB down. A longer filter would look further ahead, at the cost of that
# much delay.
_CROSSINGS, _KEPT, _BETA = 32, 0.96, 8.0
_MOST_PHASES = 1024
_PIECE = 4096


class Resampler:
    """A windowed sinc. Output k is the signal at time k / `to_rate`: it has no lag, but looks `ahead`."""

    def __init__(self, from_rate: int, to_rate: int) -> None:
        common = math.gcd(from_rate, to_rate)
        self._down, self._up = from_rate // common, to_rate // common
        band = _KEPT * min(1.0, to_rate / from_rate)
        self.ahead = 0 if from_rate == to_rate else math.ceil(_CROSSINGS / band)
        self._phases = min(self._up, _MOST_PHASES)
        lags = np.arange(-self.ahead, self.ahead + 1) - np.arange(self._phases)[:, None] / self._phases
        window = np.i0(_BETA * np.sqrt(np.maximum(1 - (lags / (self.ahead + 1)) ** 2, 0)))
        taps = np.sinc(band * lags) * window
        self._taps = taps / taps.sum(axis=1, keepdims=True)

    def source_of(self, output: int) -> int:
        """The input at or before that output's time."""
        return output * self._down // self._up

    def between(self, start: int, stop: int, samples: Array) -> Array:
        """Those outputs, from inputs that reach `ahead` beyond their sources at both ends."""
        windows = np.lib.stride_tricks.sliding_window_view(samples, 2 * self.ahead + 1, axis=-1)
        out, first = np.empty((len(samples), stop - start)), start * self._down % self._up
        for at in range(0, stop - start, _PIECE):
            source, phase = np.divmod(
                first + np.arange(at, min(at + _PIECE, stop - start)) * self._down, self._up
            )
            out[:, at : at + _PIECE] = (
                windows[:, source] * self._taps[phase * self._phases // self._up]
            ).sum(axis=-1)
        return out
