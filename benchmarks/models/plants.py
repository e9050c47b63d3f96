"""Random plants under coloured noise, with their true figures."""

from typing import NamedTuple

import numpy as np
from scipy import signal


class Case(NamedTuple):
    x: np.ndarray
    d: np.ndarray
    numerator: np.ndarray  # with the delay
    denominator: np.ndarray
    lags: list[float]  # time constants, slowest first
    modes: list[tuple[float, float]]  # natural frequency and damping
    dead_time: int

    def response(self, cycles: np.ndarray) -> np.ndarray:
        return signal.freqz(self.numerator, self.denominator, 2 * np.pi * cycles)[1]


def drive(random: np.random.Generator, samples: int) -> np.ndarray:
    """White noise, coloured noise, or a binary sequence that holds each value for a while."""
    kind, white = random.integers(3), random.normal(size=samples)
    if kind == 2:
        hold = random.integers(2, 20)
        return np.repeat(np.sign(white), hold)[:samples]
    return signal.lfilter([1], [1, -random.uniform(0.3, 0.9) * kind], white)


def coloured(random: np.random.Generator, samples: int) -> np.ndarray:
    """Of variance 1: rumble, a band, or rumble over white noise."""
    kind, white = random.integers(3), random.normal(size=samples)
    pole = random.uniform(0.5, 0.97)
    poles = pole * np.exp(np.array([1j, -1j]) * random.uniform(0.05, 2)) if kind == 1 else [pole]
    noise = signal.lfilter([1], np.poly(poles).real, white)
    noise = noise / noise.std() + (kind == 2) * 0.5 * random.normal(size=samples)
    return noise / noise.std()


def random_case(seed: int) -> Case:
    """Order 1 to 4 with up to two zeros and a dead time; 500 to 4,000 samples; 5 to 30 dB of noise."""
    random = np.random.default_rng(seed)
    lag_count, mode_count = [(1, 0), (2, 0), (0, 1), (1, 1), (0, 2)][random.integers(5)]
    lags = sorted(np.exp(random.uniform(np.log(1.5), np.log(40), lag_count)), reverse=True)
    modes = [
        (np.exp(random.uniform(np.log(0.01), np.log(0.3))), np.exp(random.uniform(np.log(0.02), np.log(0.6))))
        for _ in range(mode_count)
    ]
    rates = [2 * np.pi * f * complex(-z, sign * np.sqrt(1 - z * z)) for f, z in modes for sign in (1, -1)]
    denominator = np.poly(np.exp([*(-1 / lag for lag in lags), *rates])).real
    zeros = random.uniform(-0.8, 0.8, random.integers(min(3, len(denominator) - 1)))
    dead_time = int(random.integers(12))
    numerator = np.r_[np.zeros(dead_time + 1), np.poly(zeros)]
    numerator *= random.choice([-1, 1]) * random.uniform(0.5, 5) * denominator.sum() / numerator.sum()
    samples, lead = int(np.exp(random.uniform(np.log(500), np.log(4000)))), 500
    x = drive(random, samples + lead)
    clean = signal.lfilter(numerator, denominator, x)[lead:]
    d = clean + clean.std() * 10 ** (-random.uniform(5, 30) / 20) * coloured(random, samples)
    return Case(
        x[lead:] + random.normal(), d + random.normal(), numerator, denominator, lags, modes, dead_time
    )
