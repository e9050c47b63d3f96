"""A small plant, and a signal through it."""

import numpy as np

PLANT = np.array([1.0, 0.0, -0.5, 0.25])


def signals(length, seed=0):
    """White noise through PLANT, 40 dB above the noise on d."""
    random = np.random.default_rng(seed)
    x = random.standard_normal(length)
    return x, np.convolve(x, PLANT)[:length] + 0.01 * random.standard_normal(length)
