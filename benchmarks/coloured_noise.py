"""Scenes in which the noise on d is not white, and a long steady one."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import signal

from benchmarks.learning import Array, decibels, through
from tapwise import create_filter
from tapwise.study.plants import dense_plant, sparse_plant

SAMPLES, STEADY_SAMPLES = 20_000, 200_000


def _low_passed(rng: np.random.Generator, pole: float, count: int) -> Array:
    return signal.lfilter([np.sqrt(1 - pole**2)], [1, -pole], rng.standard_normal(count))


# Beside a plant's output of unit power.
NOISES: dict[str, Callable[[np.random.Generator, int], Array]] = {
    "rumble": lambda rng, n: 0.1 * _low_passed(rng, 0.95, n),
    "hum": lambda rng, n: (
        0.3 * np.sin(rng.uniform(0.03, 0.35) * np.arange(n)) + 0.01 * rng.standard_normal(n)
    ),
    "random walk": lambda rng, n: np.cumsum(0.01 * rng.standard_normal(n)),
}


def scene(noise: str, seed: int, samples: int = SAMPLES) -> tuple[Array, Array, Array]:
    """Coloured x, d, and the plant: 4 of 64 taps."""
    rng = np.random.default_rng(seed)
    x, plant = _low_passed(rng, 0.9, samples), sparse_plant(rng)
    plant /= through(plant, x).std()
    return x, through(plant, x) + NOISES[noise](rng, samples), plant


def outcomes(noise: str, runs: int, **options: Any) -> tuple[Array, Array]:
    """Each run's last misalignment in dB, and its share of updates."""
    found = []
    for seed in range(runs):
        x, d, plant = scene(noise, seed)
        f = create_filter(**options)
        updates = f.process(x, d).updates
        found.append((decibels(np.sum((f.weights - plant) ** 2) / np.sum(plant**2)), updates / len(d)))
    misalignments, updates = np.transpose(found)
    return misalignments, updates


def steady(runs: int, **options: Any) -> float:
    """The mean misalignment in dB after a long run on a dense plant, with white input at 20 dB SNR."""
    rng, distances = np.random.default_rng(0), []
    for _ in range(runs):
        plant, x, f = dense_plant(rng), rng.standard_normal(STEADY_SAMPLES), create_filter(**options)
        f.process(x, through(plant, x) + 0.1 * rng.standard_normal(len(x)))
        distances.append(np.sum((f.weights - plant) ** 2))
    return float(decibels(np.mean(distances)))
