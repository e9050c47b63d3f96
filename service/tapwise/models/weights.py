"""What a filter's weights show: their frequency response, and their largest taps. NumPy alone."""

from typing import Any

import numpy as np

_FLOOR = 1e-300  # a magnitude of 0 has no decibels


def frequency_response(weights: np.ndarray, sample_rate: float | None, points: int) -> dict[str, Any]:
    """At `points` frequencies: from 0 to half the rate, or over the whole band for complex weights."""
    is_complex = weights.dtype.kind == "c"
    size = points if is_complex else 2 * (points - 1)
    # Wrapping the taps around, rather than cutting them off, samples the spectrum exactly.
    padded = np.pad(weights, [(0, 0)] * (weights.ndim - 1) + [(0, -weights.shape[-1] % size)])
    with np.errstate(all="ignore"):
        wrapped = padded.reshape(*weights.shape[:-1], -1, size).sum(axis=-2)
        if is_complex:
            frequency = np.fft.fftshift(np.fft.fftfreq(size))
            spectrum = np.fft.fftshift(np.fft.fft(wrapped), axes=-1)
        else:
            frequency, spectrum = np.fft.rfftfreq(size), np.fft.rfft(wrapped)
        return {
            "frequency_unit": "Hz" if sample_rate else "cycles/sample",
            "frequency": frequency * (sample_rate or 1.0),
            "magnitude_db": 20 * np.log10(np.maximum(abs(spectrum), _FLOOR)),
            "phase_deg": np.degrees(np.unwrap(np.angle(spectrum))),
        }


def largest_taps(taps: np.ndarray, count: int) -> list[int]:
    """Their indices, in the order of their lags."""
    return sorted(np.argsort(-np.abs(taps), kind="stable")[:count].tolist())
