"""The two simulated plants of `tapwise demo`, a block of x and d at a time."""

from collections.abc import Iterator

import numpy as np

from tapwise.study.curves import decibels
from tapwise.study.plants import Array, gaussian_input, sparse_plant
from tapwise.study.scenarios import INPUT_SIGMA, NOISE_SIGMA

_DAMPING, _RIG_NOISE = 0.18, 0.03


class SparsePlants:
    """One sparse plant after another, on one input."""

    def __init__(self, taps: int) -> None:
        self._rng, self._taps = np.random.default_rng(0), taps
        self._x = np.zeros(taps)
        self.plant = np.zeros(taps)

    def change(self, nonzero: int) -> None:
        self.plant = sparse_plant(self._rng, self._taps, nonzero)

    def blocks(self, count: int, size: int) -> Iterator[tuple[Array, Array]]:
        rng, samples = self._rng, count * size
        x = gaussian_input(rng, samples, sigma=INPUT_SIGMA)
        # The plant's delay line still holds the end of the input so far.
        self._x = np.concatenate((self._x[1 - self._taps :], x))
        d = np.convolve(self._x, self.plant, "valid") + NOISE_SIGMA * rng.standard_normal(samples)
        return zip(x.reshape(-1, size), d.reshape(-1, size), strict=True)

    def misalignment_db(self, weights: Array) -> float:
        return float(decibels(np.sum((weights - self.plant) ** 2)))

    def sizes(self, weights: Array) -> Array:
        """Of each weight, from 0 to 1, which is that of the plant's largest."""
        return np.minimum(np.abs(weights) / np.abs(self.plant).max(), 1)


class ResonantRig:
    """A mass on a spring, with a gain of 1, under white noise."""

    def __init__(self, rate: float, length: int) -> None:
        self._rng, self._rate = np.random.default_rng(0), rate
        self._past = np.zeros(length - 1)
        self.response = np.zeros(length)

    def tune(self, hertz: float) -> None:
        angle = 2 * np.pi * hertz / self._rate * np.arange(len(self.response))
        response = np.exp(-_DAMPING * angle) * np.sin(np.sqrt(1 - _DAMPING**2) * angle)
        self.response = response / response.sum()

    def block(self, size: int) -> tuple[Array, Array]:
        x = np.r_[self._past, self._rng.standard_normal(size)]
        self._past = x[size:]
        return x[-size:], np.convolve(x, self.response, "valid") + _RIG_NOISE * self._rng.standard_normal(
            size
        )
