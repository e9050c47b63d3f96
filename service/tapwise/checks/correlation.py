"""Cross-correlation of whitened signals: where in time one depends on another, whatever their colour."""

from dataclasses import dataclass

import numpy as np

from tapwise.checks.scaled_window import power, squared

# The order of the linear predictor that whitens a signal.
_ORDER = 10
# Added to the predictor's diagonal, relative to the power: bands 50 dB down are not raised further.
_LOADING = 1e-5
# Whitened samples are limited to this many times their rms, so that a few spikes cannot
# pass for a dependence.
_LIMIT = 3.0
# Chance is judged for groups of this many lags, from envelopes of this many points, and never put
# below this share of its value for steady signals.
GROUP = 16
_ENVELOPE_POINTS = 256
_LEAST_CHANCE = 0.25


def whitener(samples: np.ndarray) -> np.ndarray:
    """Return the prediction-error filter of a signal that is not all zeros."""
    wide = samples.astype(np.result_type(samples, np.float64))
    lags = np.arange(_ORDER + 1)
    conjugate = wide.conj()
    r = np.array([np.einsum("i,i", wide[lag:], conjugate[: len(wide) - lag]) for lag in lags])
    r[0] *= 1 + _LOADING
    toeplitz = np.concatenate((r[:0:-1].conj(), r))[_ORDER + lags[1:, None] - lags[None, 1:]]
    return np.concatenate(([1], -np.linalg.solve(toeplitz, r[1:]))).astype(samples.dtype)


def limited(samples: np.ndarray) -> np.ndarray:
    """Limit the magnitudes, and scale to unit power."""
    magnitude = np.abs(samples)
    limit = _LIMIT * power(samples) ** 0.5
    if limit < np.finfo(np.float32).eps:
        return np.zeros_like(samples)
    result = samples / np.maximum(magnitude, limit, out=magnitude)
    result /= power(result) ** 0.5
    return result


def innovations(samples: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """Return what is new in each sample, given the older ones."""
    result = np.zeros_like(samples)
    result[_ORDER:] = np.convolve(samples, taps, "valid")
    return limited(result)


def backward_innovations(samples: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """Return what each sample adds to the newer ones: all that one more tap could make use of."""
    return innovations(samples[::-1].copy(), taps.conj())[::-1]


def _envelope(samples: np.ndarray, step: int) -> np.ndarray:
    """Return the energy in each `step` samples, counted back from the newest."""
    return squared(samples[len(samples) % step :]).reshape(-1, step).sum(axis=1)[::-1]


def _chance(response: np.ndarray, channel: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Return the strength expected of unrelated signals: more at lags that lay burst upon burst."""
    step = max(1, len(channel) // _ENVELOPE_POINTS)
    first, second = _envelope(channel, step), _envelope(response, step)
    overlap = np.correlate(first, second, "full") / (step * len(response) ** 2)
    chance = np.interp(lags / step, np.arange(1 - len(second), len(first)), overlap)
    return np.maximum(chance, _LEAST_CHANCE / len(response))


@dataclass(frozen=True)
class Correlation:
    """Squared correlation coefficients by lag, in samples by which the response follows the input."""

    strength: np.ndarray
    zero: int  # the index of lag 0
    chance: np.ndarray  # for each group of lags, the strength that unrelated signals would show

    @classmethod
    def of(cls, response: np.ndarray, inputs: list[np.ndarray], aligned_at: int = 0) -> "Correlation":
        """Correlate signals of unit power that end together, keeping the strongest input at each lag.

        A group of lags starts at lag `aligned_at`.
        """
        samples = len(inputs[0])
        lead = samples // 4 - (samples // 4 + aligned_at) % GROUP
        groups = samples // GROUP  # from a lead of a quarter of the window to a lag of three quarters
        # Room for the longest lead, so that no lag wraps round into one; 5·2ᵏ transforms quickly.
        size = 5 << (samples // 4 - 1).bit_length()
        is_complex = np.iscomplexobj(response) or np.iscomplexobj(inputs[0])
        forward, inverse = (np.fft.fft, np.fft.ifft) if is_complex else (np.fft.rfft, np.fft.irfft)
        spectrum = forward(np.pad(response, (samples - len(response), 0)) / len(response), size)
        centres = GROUP * np.arange(groups) + GROUP // 2 - lead
        strength, chance = np.zeros(groups * GROUP, np.float32), np.zeros(groups)
        for channel in inputs:
            circular = inverse(spectrum * forward(channel, size).conj(), size)
            strength = np.maximum(strength, squared(np.roll(circular, lead)[: len(strength)]))
            chance = np.maximum(chance, _chance(response, channel, centres))
        return cls(strength, lead, chance)

    def between(self, start: int | None, stop: int | None) -> np.ndarray:
        """Return the strengths from lag `start` up to `stop`; None is the end of the range."""
        first, last = (None if lag is None else self.zero + lag for lag in (start, stop))
        return self.strength[first:last]

    def peak(self, start: int | None, stop: int | None) -> float:
        return float(self.between(start, stop).max(initial=0.0))

    def over_chance(self) -> np.ndarray:
        """Return each group's mean strength as a multiple of chance."""
        return self.strength.reshape(-1, GROUP).mean(axis=1) / self.chance
