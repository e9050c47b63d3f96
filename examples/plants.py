"""Simulated plants for the walk-throughs. Each takes a drive, x, and returns what its sensor reads, d.

Each starts settled at the first x.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import cont2discrete, lfilter


def oven(power: np.ndarray, seed: int | None = None) -> np.ndarray:
    """Percent of power in and °C out, once a second.

    It has a gain of 0.7 °C for each percent, lags of 100 s and 20 s, and a dead time of 10 s.
    With a seed, the sensor is noisy and a draught comes and goes.
    """
    rise = _through([0.7], np.polymul([100, 1], [20, 1]), power, rate=1, delay=10)
    if seed is None:
        return 21 + rise
    sensor, gusts = np.random.default_rng([seed, 1]).standard_normal((2, len(power)))
    return 21 + rise + 0.2 * sensor + lfilter([0.04], [1, -0.98], gusts)


def mount(force: np.ndarray, seed: int | None = None, resonance: float = 60.0) -> np.ndarray:
    """Newtons in and micrometres out, 1,000 times a second, from a mass on a spring.

    It has a gain of 1, a resonance in Hz, and a damping ratio of 0.1. With a seed, the sensor is noisy.
    """
    omega = 2 * np.pi * resonance
    motion = _through([omega**2], [1, 0.2 * omega, omega**2], force, rate=1000)
    if seed is None:
        return motion
    return motion + 0.1 * np.random.default_rng([seed, 1]).standard_normal(len(force))


def _through(
    numerator: ArrayLike, denominator: ArrayLike, x: np.ndarray, rate: float, delay: int = 0
) -> np.ndarray:
    """The response of a continuous system, given in powers of s, to an x that is held between samples."""
    b, a, _ = cont2discrete((numerator, denominator), 1 / rate)
    return x[0] * b.sum() / a.sum() + lfilter(np.r_[np.zeros(delay), b[0]], a, x - x[0])
