"""Finds a drift so fast that the filter never converges, which leaves the phase-locked loop no lock.

Between two stretches of the call, the cross-spectrum of the far end and the microphone turns by the delay
that has built up, whatever the room. The drift is the one rate that explains that turn for every pair of
stretches.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .drift import LARGEST_RATE
from .layout import TINY

STRETCH_S = 0.6
# A longer window holds more of the room's response, and smears more under the drift.
_WINDOWS = 8
_BAND_HZ = (150, 2500)
_RATES = np.linspace(-LARGEST_RATE, LARGEST_RATE, 161)
# A rate counts when it stands so many standard deviations above chance.
_SIGNIFICANT = 5.0


def find_rate(far: np.ndarray, mic: np.ndarray, sample_rate: float) -> float | None:
    """The drift between `far`, (channels, n), and `mic`, to about 200 ppm, if they show one."""
    hop = len(mic) // (_WINDOWS + 1)
    size = 1 << (2 * hop - 1).bit_length()
    low, high = (round(hertz * size / sample_rate) for hertz in _BAND_HZ)
    windows = sliding_window_view(np.vstack([far, mic]), 2 * hop, axis=1)[:, ::hop] * np.hanning(2 * hop)
    spectra = np.fft.rfft(windows, size)[..., :high]
    spectra[..., :low] = 0
    phases = spectra / (np.abs(spectra) + TINY)
    cross = phases[-1] * phases[:-1].conj()
    apart = np.arange(2, _WINDOWS)  # Neighbours overlap, and so agree by themselves.
    turns = [np.sum(cross[:, gap:] * cross[:, :-gap].conj(), axis=(0, 1)) for gap in apart]
    correlations = np.fft.irfft(turns, size)
    lags = np.outer(apart * hop, _RATES)
    whole = np.floor(lags).astype(int)
    before, after = (np.take_along_axis(correlations, whole + step, axis=1) for step in (0, 1))
    scores = np.sum(before + (lags - whole) * (after - before), axis=0)
    chance = np.linalg.norm(correlations) / size**0.5
    return float(_RATES[scores.argmax()]) if scores.max() > _SIGNIFICANT * chance else None
