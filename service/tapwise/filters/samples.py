"""Turns what users pass as samples or weights into the arrays that engines take."""

from typing import Any

import numpy as np

from .errors import FilterError

# Kernels multiply up to four samples together, and sum many such products, within float64's 1e308.
LARGEST = 1e60
INT16_SCALE = 1 / 32768
FLOAT32_MAX = float(np.finfo(np.float32).max)
FLOAT64_MAX = float(np.finfo(np.float64).max)
REAL, COMPLEX = np.dtype(np.float64), np.dtype(np.complex128)
_INT16 = np.dtype(np.int16)
_FLOAT32 = np.dtype(np.float32)
# The errors of 16- and 32-bit samples must fit in 32 bits, since they travel so.
NARROW = {np.dtype(kind) for kind in (np.float32, np.int16, np.complex64)}


def as_numbers(value: Any, name: str, dtype: np.dtype, code: str) -> np.ndarray:
    """`value` as an array, in its own type, of numbers that `dtype` can stand for."""
    try:
        array = np.asarray(value)
    except (ValueError, TypeError):
        raise FilterError(code, f"{name} must be a rectangular array of numbers") from None
    kind = array.dtype.kind
    if kind not in "fiuc":
        raise FilterError(code, f"{name} must hold numbers, not {array.dtype.name}")
    if kind == "c" and dtype is REAL:
        raise FilterError(code, f"{name} is complex, but the filter is real: create it with complex=true")
    return array


def _widen(array: np.ndarray, dtype: np.dtype) -> np.ndarray:
    if array.dtype == dtype:
        flags = array.flags
        return array if flags.c_contiguous and flags.aligned else array.copy()
    wide = array.astype(dtype, order="C")
    if array.dtype.char == _INT16.char:
        wide *= INT16_SCALE
    return wide


def as_block(x: Any, d: Any, inputs: int, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray, float]:
    """x as (inputs, n), d as (n,), and the largest error that the caller's sample type can hold."""
    plain = inputs == 1 and dtype is REAL and type(x) is type(d) is np.ndarray
    # The usual block of a live stream, for which the checks below would cost a third as much as its
    # filtering.
    if plain and x.dtype is d.dtype is _FLOAT32 and x.ndim == 1 and x.shape == d.shape:
        return x.astype(REAL)[None], d.astype(REAL), FLOAT32_MAX
    x = as_numbers(x, "x", dtype, "bad_block")
    d = as_numbers(d, "d", dtype, "bad_block")
    if d.ndim != 1:
        raise FilterError("bad_block", f"d must have one dimension, not shape {d.shape}")
    if x.ndim == 1 and (inputs == 1 or not x.size):
        x = x.reshape(inputs, len(x))
    elif x.ndim != 2 or len(x) != inputs:
        raise FilterError("bad_block", f"x must have shape ({inputs}, n), a row per input, not {x.shape}")
    if x.shape[1] != len(d):
        raise FilterError("bad_block", f"x has {x.shape[1]} samples and d has {len(d)}: lengths must match")
    return _widen(x, dtype), _widen(d, dtype), FLOAT32_MAX if d.dtype in NARROW else FLOAT64_MAX


def _usable(samples: np.ndarray) -> np.ndarray:
    if samples.dtype.kind == "c":
        return _usable(samples.real) & _usable(samples.imag)
    return np.abs(samples) <= LARGEST


def require_usable(x: np.ndarray, d: np.ndarray) -> None:
    """Refuse a block with NaN, infinity or a sample too large to compute with, saying where."""
    for name, samples in (("x", x), ("d", d)):
        usable = _usable(samples)
        if usable.all():
            continue
        where = np.unravel_index(usable.argmin(), usable.shape)
        found = f"{name} holds {samples[where]} at sample {where[-1]} of the block"
        if np.isfinite(samples[where]):
            raise FilterError("overflow", f"{found}, which would overflow the filter (limit {LARGEST:g})")
        raise FilterError("non_finite", f"{found}: samples must be finite")


def require_stored_samples(name: str, samples: np.ndarray) -> None:
    """Refuse a stored array of samples that no filter would have taken."""
    if not _usable(samples).all():
        raise FilterError("bad_state", f"array {name!r} holds a sample beyond {LARGEST:g}")


def as_weights(value: Any, inputs: int, taps: int, dtype: np.dtype) -> np.ndarray:
    """Weights as (inputs, taps), from an array or from JSON, where a complex number is [re, im]."""
    name = "initial_weights"
    weights = as_numbers(value, name, dtype, "bad_parameter")
    shapes = [(inputs, taps), (taps,)] if inputs == 1 else [(inputs, taps)]
    in_pairs = dtype is COMPLEX and weights.dtype.kind != "c" and weights.shape[-1:] == (2,)
    if in_pairs and weights.shape[:-1] in shapes:
        weights = np.ascontiguousarray(weights, REAL).view(COMPLEX)[..., 0]
    if weights.shape not in shapes:
        raise FilterError("bad_parameter", f"{name} must have shape {shapes[-1]}, not {weights.shape}")
    weights = weights.astype(dtype).reshape(inputs, taps)
    if not _usable(weights).all():
        raise FilterError("bad_parameter", f"{name} must be finite, and at most {LARGEST:g} in size")
    return weights
