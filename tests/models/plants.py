"""Simulated plants and drives."""

import numpy as np
from scipy.signal import lfilter


def noise(samples, seed=0, pole=0.0):
    """Of variance 1."""
    return lfilter([np.sqrt(1 - pole**2)], [1, -pole], np.random.default_rng(seed).normal(size=samples))


def binary(samples, hold, seed=0):
    return np.repeat(np.sign(noise(samples // hold + 1, seed)), hold)[:samples]


def lag(x, gain, time_constant, dead_time=0):
    """A first-order lag under a held x, from rest at x = 0."""
    pole = np.exp(-1 / time_constant)
    return lfilter(np.r_[np.zeros(dead_time + 1), gain * (1 - pole)], [1, -pole], x)


def resonance(x, frequency, damping):
    """With a gain of 1."""
    pole = np.exp(2 * np.pi * frequency * complex(-damping, np.sqrt(1 - damping**2)))
    denominator = np.poly([pole, pole.conjugate()]).real
    return lfilter([0, denominator.sum()], denominator, x)


def noisy(d, level, seed=99, pole=0.0):
    """With noise of `level` times its own standard deviation."""
    return d + level * d.std() * noise(len(d), seed, pole)


def room(taps, seed=5):
    return noise(taps, seed) * np.exp(-6 * np.arange(taps) / taps) * np.sqrt(12 / taps)


def loop(set_point, pole=0.9, gain=0.2, proportional=0.8, integral=0.05, seed=3):
    """x and d of the plant gain·z⁻¹/(1 − pole·z⁻¹) under a PI controller, with noise on d."""
    x, d = np.zeros((2, len(set_point)))
    state = total = 0.0
    for k, disturbance in enumerate(0.1 * noise(len(set_point), seed, 0.8)):
        d[k] = state + disturbance
        total += set_point[k] - d[k]
        x[k] = proportional * (set_point[k] - d[k]) + integral * total
        state = pole * state + gain * x[k]
    return x, d


def codes(model):
    return [warning["code"] for warning in model.warnings]


def fit_percent(d, simulated):
    return 100 * (1 - np.std(d - simulated) / np.std(d))
