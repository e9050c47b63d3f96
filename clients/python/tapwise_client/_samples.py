"""A caller's arrays on their way into blocks."""

import numpy as np
from numpy.typing import ArrayLike

from ._errors import RefusedError
from .wire import Array

_NARROW = {np.dtype(name) for name in ("<i2", "<f4", "<c8")}
_INT16_SCALE = 32768.0


def prepare(x: ArrayLike, d: ArrayLike, inputs: int) -> tuple[Array, Array]:
    """`x` and `d` in one dtype that frames carry, checked whole so that no part of a bad pair is sent."""
    x, d = _numbers(x, "x"), _numbers(d, "d")
    if inputs == 1 and x.ndim == 2 and len(x) == 1:
        x = x[0]
    expected = (d.size,) if inputs == 1 else (inputs, d.size)
    if d.ndim != 1 or x.shape != expected:
        raise RefusedError(
            "bad_block",
            f"x has shape {x.shape} and d has shape {d.shape}; this session has {inputs} input(s), "
            f"so they must be {'(n,)' if inputs == 1 else f'({inputs}, n)'} and (n,), of equal length",
        )
    if x.dtype == d.dtype and x.dtype in _NARROW:
        return x, d
    wide = "<c16" if "c" in (x.dtype.kind, d.dtype.kind) else "<f8"
    return _widen(x, wide), _widen(d, wide)


def _numbers(values: ArrayLike, name: str) -> Array:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise RefusedError("bad_block", f"{name} is not an array of numbers: {error}") from None
    if array.dtype.kind not in "iufc":
        raise RefusedError("bad_block", f"{name} holds {array.dtype}, not numbers")
    if not (finite := np.isfinite(array)).all():
        index = ", ".join(map(str, np.argwhere(~finite)[0]))
        raise RefusedError("non_finite", f"{name}[{index}] is NaN or infinite; nothing was sent")
    return array


def _widen(array: Array, dtype: str) -> Array:
    if array.dtype.kind == "i" and array.itemsize == 2:
        array = array / _INT16_SCALE
    return array.astype(dtype, copy=False)
