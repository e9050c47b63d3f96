"""A session's recent samples, freed of their units, as the checks see them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from tapwise.filters import FilterSettings

# A filter that takes this much out of d is doing its job, whatever is left in the error.
GOOD_FIT_DB = 30.0
# One that takes out less than this is in trouble, and slighter evidence of a cause will do.
POOR_FIT_DB = 10.0

# A signal that varies by less than this share of its size is a constant with rounding errors.
_ROUNDING = 1e-14
_TIME_UNITS = ((3600, "h"), (60, "min"), (1, "s"))


class Finding(NamedTuple):
    code: str
    detail: str


def power(samples: np.ndarray) -> float:
    """Return the mean squared magnitude."""
    parts = np.ascontiguousarray(samples).view(samples.real.dtype)
    # einsum, not dot: BLAS would wake its threads for this.
    return float(np.einsum("i,i", parts, parts)) / len(samples)


def squared(samples: np.ndarray) -> np.ndarray:
    """Return each squared magnitude."""
    return samples.real**2 + samples.imag**2 if np.iscomplexobj(samples) else samples**2


def blocks(samples: np.ndarray, count: int) -> np.ndarray:
    """Cut the newest samples into `count` rows of equal length."""
    return samples[len(samples) % count :].reshape(count, -1)


def _to_unit_peak(samples: np.ndarray) -> tuple[np.ndarray, float]:
    """Scale to a peak of 1, so that no square can overflow. Also return the peak in dB."""
    dtype = np.complex128 if np.iscomplexobj(samples) else np.float64
    parts = np.ascontiguousarray(samples, dtype).view(np.float64)
    peak = max(parts.max(), -parts.min())
    if peak == 0:
        return np.zeros(samples.shape, dtype), -math.inf
    return (parts / peak).view(dtype), 20 * math.log10(peak)


def norm_db(values: np.ndarray) -> float:
    """Return the Euclidean norm in dB: −inf for zeros, and finite for any other finite values."""
    scaled, peak_db = _to_unit_peak(values)
    return peak_db + 10 * math.log10(max(float(squared(scaled).sum()), 1.0))


@dataclass(frozen=True)
class Signal:
    """One channel, split into its mean, its level and its shape."""

    name: str
    shape: np.ndarray  # single precision, with mean 0 and variance 1; zeros for a constant
    mean: complex  # in standard deviations; 0 for a constant
    level_db: float  # the standard deviation in the user's units; −inf for a constant

    @classmethod
    def of(cls, name: str, samples: np.ndarray) -> Signal:
        scaled, peak_db = _to_unit_peak(samples)
        single = np.complex64 if np.iscomplexobj(scaled) else np.float32
        mean = scaled.mean()
        scaled -= mean
        deviation = math.sqrt(power(scaled))
        if deviation < _ROUNDING:
            return cls(name, np.zeros(len(samples), single), 0.0, -math.inf)
        shape = scaled.astype(single) / deviation
        return cls(name, shape, mean / deviation, peak_db + 20 * math.log10(deviation))

    @property
    def constant(self) -> bool:
        return self.level_db == -math.inf


@dataclass(frozen=True)
class Window:
    settings: FilterSettings
    inputs: list[Signal]
    d: Signal
    error: Signal  # the newer half only: the older may date from before the filter converged
    fit_db: float  # how far the error's variance is below that of d, over that half
    weights: np.ndarray  # (inputs, taps)
    delay: int
    slow: bool  # samples come so slowly that a check must make do with few

    @classmethod
    def of(
        cls,
        settings: FilterSettings,
        x: np.ndarray,
        d: np.ndarray,
        error: np.ndarray,
        weights: np.ndarray,
        delay: int,
        slow: bool,
    ) -> Window:
        inputs = [Signal.of(f"x[{i}]" if len(x) > 1 else "x", channel) for i, channel in enumerate(x)]
        half = len(d) // 2
        residual = Signal.of("the error", error[half:])
        fit_db = math.inf if residual.constant else Signal.of("d", d[half:]).level_db - residual.level_db
        return cls(
            settings, inputs, Signal.of("d", d), residual, fit_db, weights.reshape(len(x), -1), delay, slow
        )

    @property
    def samples(self) -> int:
        return len(self.d.shape)

    @property
    def taps(self) -> int:
        return self.weights.shape[1]

    @property
    def live_inputs(self) -> list[Signal]:
        return [signal for signal in self.inputs if not signal.constant]

    @property
    def cancels_echo(self) -> bool:
        """Whether this is a call, in which long pauses and a processed far end are normal."""
        return self.settings.algorithm == "echo-canceller"

    def duration(self, samples: int) -> str:
        """Put a number of samples into words, with the time if the rate is known."""
        text = f"{samples:,} sample{'' if samples == 1 else 's'}"
        rate = self.settings.sample_rate
        if not rate:
            return text
        unit, name = next((each for each in _TIME_UNITS if samples / rate >= 2 * each[0]), (1e-3, "ms"))
        return f"{text} ({samples / rate / unit:.4g} {name})"
