"""Holes in samples: how to guess what they held, and which samples they cast doubt on."""

import numpy as np

from .system import System

_FADED = 1e-3  # of the energy of an impulse response
_LONGEST_WAKE = 1 << 16


def bridged(row: np.ndarray) -> np.ndarray:
    """With the likeliest values for its holes: a line in a smooth signal, and the mean in white noise.

    A guess that is right on average adds error to a fit, but no bias. Here the signal is a first-order
    autoregression that decays by λ a sample. So j samples into a span of n from a to b, it is
    (sinh(λ(n − j))·a + sinh(λj)·b)/sinh(λn).
    """
    known, holes = np.flatnonzero(np.isfinite(row)), np.flatnonzero(~np.isfinite(row))
    if not len(holes):
        return row
    mean = row[known].mean()
    steps = np.abs(np.diff(row)) ** 2
    change = (
        steps[np.isfinite(steps)].mean() / (2 * np.var(row[known]) or 1) if np.isfinite(steps).any() else 0
    )
    decay = -np.log(np.clip(1 - change, 1e-9, 1 - 1e-9))
    after = np.searchsorted(known, holes)
    left, right = known[np.maximum(after - 1, 0)], known[np.minimum(after, len(known) - 1)]
    near, far = decay * np.abs(holes - left), decay * np.abs(right - holes)

    def share(own: np.ndarray, other: np.ndarray) -> np.ndarray:
        return np.asarray(np.exp(-own) * np.expm1(-2 * other) / np.expm1(-2 * (own + other)))

    filled = row.copy()
    filled[holes] = mean + share(near, far) * (row[left] - mean) + share(far, near) * (row[right] - mean)
    return filled


def is_hole(*signals: np.ndarray) -> np.ndarray:
    """For each sample, whether any of the signals, (n,) or (rows, n), lacks it."""
    return np.asarray(~np.isfinite(np.vstack(signals)).all(axis=0))


def around_holes(values: np.ndarray, holes: np.ndarray) -> np.ndarray:
    """The `values` of the samples that are no hole, each in its place, with NaN between."""
    placed = np.full(len(holes), np.nan, values.dtype)
    placed[~holes] = values
    return placed


def in_wake(doubtful: np.ndarray, length: int) -> np.ndarray:
    """The `doubtful` samples, and that many after each."""
    positions = np.arange(len(doubtful))
    return np.asarray(positions - np.maximum.accumulate(np.where(doubtful, positions, -length - 1)) <= length)


def wake_of(system: System) -> int:
    """For how many samples a wrong x shows in d. An integrator's lasting share is left out."""
    impulse = np.zeros((len(system.delays), int(min(8 * system.memory + 2, _LONGEST_WAKE))))
    impulse[:, 0] = 1
    squares = np.abs(np.diff(system.output(impulse), system.integrators)) ** 2
    return int(np.count_nonzero(np.cumsum(squares[::-1]) > _FADED * squares.sum()))
