"""Random FIR plants of unit norm, and the Gaussian inputs that drive them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# An input's colour is the a of x[n] = a[0]·x[n−1] + a[1]·x[n−2] + … + v[n], with v white.
WHITE: tuple[float, ...] = ()
AR1 = (0.7,)
AR4 = (0.8, 0.19, 0.09, -0.5)

# Samples after which the colours above have forgotten their start from rest.
_SETTLING_SAMPLES = 500


def plant_on(rng: np.random.Generator, taps: int, support: NDArray[np.integer]) -> Array:
    """Draw a plant with Gaussian taps at the indices in `support` and zeros elsewhere."""
    plant = np.zeros(taps)
    plant[support] = rng.standard_normal(len(support))
    return plant / np.linalg.norm(plant)


def sparse_plant(rng: np.random.Generator, taps: int = 64, nonzero: int = 4) -> Array:
    """Draw a plant with a few taps, at random places."""
    return plant_on(rng, taps, rng.choice(taps, nonzero, replace=False))


def semi_sparse_plant(rng: np.random.Generator, taps: int = 64) -> Array:
    """Draw a plant in which every other tap is zero."""
    return plant_on(rng, taps, np.arange(0, taps, 2))


def dense_plant(rng: np.random.Generator, taps: int = 64) -> Array:
    """Draw a plant in which every tap counts."""
    return plant_on(rng, taps, np.arange(taps))


def gaussian_input(
    rng: np.random.Generator, samples: int, colour: Sequence[float] = WHITE, sigma: float = 1.0
) -> Array:
    """Draw a stationary Gaussian input whose standard deviation is `sigma`, whatever its colour."""
    if not colour:
        return sigma * rng.standard_normal(samples)
    from scipy.signal import lfilter, unit_impulse  # slow to import, and white input does without

    denominator = np.concatenate(([1.0], np.negative(colour)))
    gain = np.linalg.norm(lfilter([1.0], denominator, unit_impulse(_SETTLING_SAMPLES)))
    innovation = rng.standard_normal(_SETTLING_SAMPLES + samples)
    return lfilter([sigma / gain], denominator, innovation)[_SETTLING_SAMPLES:]
