"""Raw pointers, and arithmetic on one number that may be real or complex."""

import math
from typing import Any

from numba import types
from numba.extending import intrinsic, overload

from .simd import ALIGNMENT


@intrinsic
def address(_typing: Any, array: Any) -> Any:
    """A pointer to a contiguous array's first element. The caller keeps the array alive."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    return types.CPointer(types.uint8 if array.dtype == types.boolean else array.dtype)(array), generate


@intrinsic
def ahead(_typing: Any, pointer: Any, count: Any) -> Any:
    """The pointer, `count` elements on."""
    return pointer(pointer, types.intp), lambda _context, builder, _, values: builder.gep(
        values[0], values[1:]
    )


@intrinsic
def aligned(_typing: Any, pointer: Any) -> Any:
    """The first address from `pointer` on that starts a cache line."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        word = context.get_value_type(types.intp)
        gap = builder.and_(builder.neg(builder.ptrtoint(values[0], word)), word(ALIGNMENT - 1))
        start = builder.gep(builder.bitcast(values[0], context.get_value_type(types.voidptr)), [gap])
        return builder.bitcast(start, values[0].type)

    return pointer(pointer), generate


@intrinsic
def as_floats(_typing: Any, place: Any) -> Any:
    """A pointer, or a record of floats, as a pointer to floats."""
    floats = types.CPointer(types.float64)

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(floats))

    return floats(place), generate


@intrinsic
def keep_alive(_typing: Any, first: Any, second: Any) -> Any:
    """Count as a use of two arrays: Numba frees an array after its last use, whatever points into it."""
    return types.none(first, second), lambda context, *_: context.get_dummy_value()


def power(value: Any) -> float:
    """|value|²."""
    return value.real * value.real + value.imag * value.imag


def size(value: Any) -> float:
    """|value|, without the care against overflow that makes `abs` slow for complex numbers."""
    return math.sqrt(power(value))


@overload(power, jit_options={"forceinline": True})
def _power(value):  # type: ignore[no-untyped-def]  # Numba wants the same annotations on all three.
    if isinstance(value, types.Complex):
        return lambda value: value.real * value.real + value.imag * value.imag
    return lambda value: value * value


@overload(size, jit_options={"forceinline": True})
def _size(value):  # type: ignore[no-untyped-def]
    if isinstance(value, types.Complex):
        return lambda value: math.sqrt(power(value))
    return lambda value: abs(value)
