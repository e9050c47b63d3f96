"""Sums of squares and normal equations. NumPy alone, so that a server can use them without SciPy."""

import numpy as np


def energy(values: np.ndarray) -> float:
    return float(np.vdot(values, values).real)


def power(values: np.ndarray) -> float:
    return energy(values) / max(values.size, 1)


def solve(gram: np.ndarray, right: np.ndarray, ridge: float = 1e-13) -> np.ndarray:
    """The normal equations, scaled, and with a ridge that leaves dependent columns harmless."""
    scale = 1 / np.sqrt(np.maximum(gram.diagonal().real, 1e-250))
    scaled = gram * scale * scale[:, None]
    scaled.flat[:: len(scale) + 1] += ridge
    scale = scale if right.ndim == 1 else scale[:, None]
    return np.linalg.solve(scaled, right * scale) * scale
