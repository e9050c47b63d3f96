"""Turns what users pass as x and d into rows of numbers, or says what is wrong with it."""

import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from .errors import ModelError

# Gives x and d from one sample up to another, so that a record need not be in memory.
Read = Callable[[int, int], tuple[np.ndarray, np.ndarray]]
# The samples that do not follow on from the last, in order: how many were lost, or None where a run begins.
Breaks = Mapping[int, int | None]

_INT16_SCALE = 1 / 32768  # as the filters and the wire have it


def as_array(value: Any, name: str) -> np.ndarray:
    """In its own type, so that a long record is not copied whole."""
    try:
        array = np.asarray(np.ma.filled(value * 1.0, np.nan) if np.ma.isMA(value) else value)
    except (ValueError, TypeError):
        raise ModelError("bad_samples", f"{name} must be a rectangular array of numbers") from None
    if array.dtype.kind not in "fiucb":
        raise ModelError("bad_samples", f"{name} must hold numbers, not {array.dtype.name}")
    return array


def widened(values: np.ndarray) -> np.ndarray:
    return values * _INT16_SCALE if values.dtype == np.int16 else values


def as_inputs(x: Any) -> np.ndarray:
    """x as (inputs, n)."""
    array = as_array(x, "x")
    if array.ndim not in (1, 2):
        raise ModelError("bad_samples", f"x must have shape (n,) or (inputs, n), not {array.shape}")
    return np.atleast_2d(array)


def as_runs(x: Any, d: Any) -> list[tuple[np.ndarray, np.ndarray]]:
    """One run of x and d, or several where each is a list of runs."""
    several = isinstance(d, list | tuple) and len(d) > 0 and np.ndim(d[0]) > 0
    if several and (not isinstance(x, list | tuple) or len(x) != len(d)):
        raise ModelError("bad_samples", f"d is a list of {len(d)} runs, so x must be a list of as many")
    runs = [_as_run(*pair) for pair in (zip(x, d, strict=True) if several else [(x, d)])]
    if len({len(inputs) for inputs, _ in runs}) > 1:
        raise ModelError("bad_samples", "every run must have the same number of inputs")
    return runs


def as_rate(sample_rate: Any) -> float | None:
    if sample_rate is None:
        return None
    if (
        isinstance(sample_rate, bool)
        or not isinstance(sample_rate, Real)
        or not 0 < float(sample_rate) < math.inf
    ):
        raise ModelError("bad_parameter", f"sample_rate must be a number of Hz above 0, not {sample_rate!r}")
    return float(sample_rate)


def _as_run(x: Any, d: Any) -> tuple[np.ndarray, np.ndarray]:
    inputs, output = as_inputs(x), as_array(d, "d")
    if output.ndim != 1:
        detail = f"d must have one dimension, not shape {output.shape}: identify each output by itself"
        raise ModelError("bad_samples", detail + ", and pass several runs as lists")
    if inputs.shape[1] != len(output):
        hint = "; x is (inputs, n), so pass x.T" if len(inputs) == len(output) else ": lengths must match"
        raise ModelError("bad_samples", f"x has {inputs.shape[1]} samples and d has {len(output)}{hint}")
    if not inputs.size:
        raise ModelError("bad_samples", "x and d hold no samples")
    return inputs, output
