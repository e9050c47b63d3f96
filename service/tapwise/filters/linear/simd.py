"""Vectors of sixteen doubles for kernels, as Numba intrinsics.

LLVM splits a vector over whatever registers the processor has, but never reorders its arithmetic. A sum
written with these therefore gives the same bits in every loop that it appears in, which an auto-vectorised
sum does not promise. A complex vector holds eight numbers as (re, im) pairs. A real vector that meets a
complex one, such as its `magnitude`, holds each value twice. Scalars are broadcast.

Vectors come from raw pointers, which have no bounds and keep no array alive.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16
ALIGNMENT = 64
# With AVX-512 nearly every load of x straddles two cache lines, and `slide` is cheaper than a second one.
AVX512 = "+avx512f" in (config.CPU_FEATURES if config.CPU_FEATURES is not None else get_host_cpu_features())

_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(32)
_VECTOR, _BITS = ir.VectorType(_DOUBLE, WIDTH), ir.VectorType(ir.IntType(64), WIDTH)
_LANES = range(WIDTH)


class Vector(types.Type):
    def __init__(self, is_complex: bool) -> None:
        self.is_complex = is_complex
        super().__init__("ComplexVector" if is_complex else "RealVector")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, _VECTOR)


def _is_complex(kind: Any) -> bool:
    if isinstance(kind, types.CPointer):
        kind = kind.dtype
    return kind.is_complex if isinstance(kind, Vector) else isinstance(kind, types.Complex)


def _vector_of(*kinds: Any) -> Vector:
    return Vector(any(map(_is_complex, kinds)))


def _constant(*pattern: float) -> ir.Constant:
    return ir.Constant(_VECTOR, [float(pattern[lane % len(pattern)]) for lane in _LANES])


def _shuffle(builder: Any, vector: Any, lanes: Any) -> Any:
    lanes = list(lanes)
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes))


def _swap_parts(builder: Any, vector: Any) -> Any:
    return _shuffle(builder, vector, (lane ^ 1 for lane in _LANES))


def _llvm(builder: Any, name: str, *vectors: Any) -> Any:
    signature = ir.FunctionType(_VECTOR, [_VECTOR] * len(vectors))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, vectors)


def _broadcast(builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, Vector):
        return value
    parts = [builder.extract_value(value, part) for part in (0, 1)] if _is_complex(kind) else [value]
    vector = _constant(0)
    for lane, part in enumerate(parts):
        vector = builder.insert_element(vector, part, _INDEX(lane))
    return _shuffle(builder, vector, (lane % len(parts) for lane in _LANES))


def _on_vectors(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Numba's code generator for `emit(builder, whether each argument is complex, *vectors)`."""

    def generate(_context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = [
            _broadcast(builder, kind, value) for kind, value in zip(signature.args, values, strict=True)
        ]
        return emit(builder, [_is_complex(kind) for kind in signature.args], *vectors)

    return generate


def _multiply_add(builder: Any, is_complex: list[bool], a: Any, b: Any, c: Any = None) -> Any:
    if is_complex[0] and is_complex[1]:
        imaginary = builder.fmul(_shuffle(builder, a, (lane | 1 for lane in _LANES)), _constant(-1, 1))
        c = _multiply_add(builder, [False, True], imaginary, _swap_parts(builder, b), c)
        a = _shuffle(builder, a, (lane & ~1 for lane in _LANES))
    return builder.fmul(a, b) if c is None else _llvm(builder, "fmuladd", a, b, c)


def _squared(builder: Any, is_complex: list[bool], vector: Any) -> Any:
    squares = builder.fmul(vector, vector)
    return builder.fadd(squares, _swap_parts(builder, squares)) if is_complex[0] else squares


def _magnitude(builder: Any, is_complex: list[bool], vector: Any) -> Any:
    if not is_complex[0]:
        return _llvm(builder, "fabs", vector)
    return _llvm(builder, "sqrt", _squared(builder, is_complex, vector))


def _maximum(builder: Any, _is_complex: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _fold(builder: Any, combine: Callable[..., Any], vector: Any, keep: int) -> list[Any]:
    """Combine the two halves again and again, until `keep` lanes are left."""
    while (half := vector.type.count // 2) >= keep:
        vector = combine(
            _shuffle(builder, vector, range(half)), _shuffle(builder, vector, range(half, 2 * half))
        )
    return [builder.extract_element(vector, _INDEX(lane)) for lane in range(keep)]


def _define_operator(function: Any, emit: Callable[..., Any]) -> None:
    @type_callable(function)
    def _(_context: Any) -> Any:
        return lambda a, b: _vector_of(a, b) if isinstance(a, Vector) or isinstance(b, Vector) else None

    for pair in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(function, *pair)(_on_vectors(emit))


# Add like to like only, and divide by real values only.
_define_operator(operator.add, lambda builder, _, a, b: builder.fadd(a, b))
_define_operator(operator.truediv, lambda builder, _, a, b: builder.fdiv(a, b))
_define_operator(operator.mul, _multiply_add)


@intrinsic
def fma(_typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, in one rounding where the processor can."""
    return _vector_of(a, b, c)(a, b, c), _on_vectors(_multiply_add)


@intrinsic
def conj(_typing: Any, vector: Any) -> Any:
    def emit(builder: Any, is_complex: list[bool], value: Any) -> Any:
        return builder.fmul(value, _constant(1, -1)) if is_complex[0] else value

    return vector(vector), _on_vectors(emit)


@intrinsic
def parts(_typing: Any, vector: Any) -> Any:
    """The same lanes taken as real numbers, so that Σ parts(a)·parts(b) is the real part of Σ a·conj(b)."""
    return Vector(False)(vector), _on_vectors(lambda _builder, _, value: value)


@intrinsic
def magnitude(_typing: Any, vector: Any) -> Any:
    return Vector(False)(vector), _on_vectors(_magnitude)


@intrinsic
def sign(_typing: Any, vector: Any) -> Any:
    """v/|v|, and 0 at 0."""

    def emit(builder: Any, is_complex: list[bool], value: Any) -> Any:
        size = _magnitude(builder, is_complex, value)
        unit = builder.fdiv(value, size) if is_complex[0] else _llvm(builder, "copysign", _constant(1), value)
        return builder.select(builder.fcmp_ordered(">", size, _constant(0)), unit, _constant(0))

    return vector(vector), _on_vectors(emit)


@intrinsic
def maximum(_typing: Any, a: Any, b: Any) -> Any:
    return Vector(False)(a, b), _on_vectors(_maximum)


@intrinsic
def minimum(_typing: Any, a: Any, b: Any) -> Any:
    def emit(builder: Any, _: Any, first: Any, second: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", first, second), first, second)

    return Vector(False)(a, b), _on_vectors(emit)


@intrinsic
def squared(_typing: Any, vector: Any) -> Any:
    """|v|²."""
    return Vector(False)(vector), _on_vectors(_squared)


# The Taylor series to this degree is within 1e-14 of exp over ±ln(2)/2.
_EXP_DEGREE = 11
# exp of this is 4e-44: nothing beside 1, yet far from the denormal numbers.
_EXP_FLOOR = -100.0
# Adding this rounds to a whole number and leaves it, with the exponent's bias, in the lowest bits.
_ROUNDER = 1.5 * 2.0**52 + 1023


@intrinsic
def decay(_typing: Any, vector: Any) -> Any:
    """exp(v) for v ≤ 0, as 2^k·exp(r) with k whole and r small."""

    def emit(builder: Any, _: Any, value: Any) -> Any:
        value = _maximum(builder, None, value, _constant(_EXP_FLOOR))
        rounded = _llvm(builder, "fmuladd", value, _constant(1 / math.log(2)), _constant(_ROUNDER))
        rest = _llvm(
            builder, "fmuladd", builder.fsub(rounded, _constant(_ROUNDER)), _constant(-math.log(2)), value
        )
        series = _constant(1 / math.factorial(_EXP_DEGREE))
        for degree in reversed(range(_EXP_DEGREE)):
            series = _llvm(builder, "fmuladd", series, rest, _constant(1 / math.factorial(degree)))
        two_to_k = builder.shl(builder.bitcast(rounded, _BITS), ir.Constant(_BITS, [52] * WIDTH))
        return builder.fmul(series, builder.bitcast(two_to_k, _VECTOR))

    return vector(vector), _on_vectors(emit)


@intrinsic
def total(_typing: Any, vector: Any) -> Any:
    """The sum of the lanes, always in the same order."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums = _fold(builder, builder.fadd, values[0], 1 + vector.is_complex)
        if not vector.is_complex:
            return sums[0]
        number = context.make_complex(builder, signature.return_type)
        number.real, number.imag = sums
        return number._getvalue()

    return (types.complex128 if vector.is_complex else types.float64)(vector), generate


@intrinsic
def largest(_typing: Any, vector: Any) -> Any:
    def emit(builder: Any, _: Any, value: Any) -> Any:
        return _fold(builder, lambda a, b: _maximum(builder, None, a, b), value, 1)[0]

    return types.float64(vector), _on_vectors(emit)


@intrinsic(prefer_literal=True)
def slide(_typing: Any, vector: Any, upcoming: Any, count: Any) -> Any:
    """The vector that starts a constant `count` of elements later in memory, given the whole one after it."""
    shift = count.literal_value * (1 + vector.is_complex)
    chosen = ir.Constant(ir.VectorType(_INDEX, WIDTH), [lane + shift for lane in _LANES])
    return vector(vector, upcoming, count), lambda _context, builder, _, values: builder.shuffle_vector(
        values[0], values[1], chosen
    )


@intrinsic
def splat(_typing: Any, number: Any) -> Any:
    return _vector_of(number)(number), _on_vectors(lambda _builder, _, value: value)


@intrinsic
def zeros(_typing: Any, like: Any) -> Any:
    """A vector of zeros, of the kind that the pointer `like` holds."""
    return _vector_of(like)(like), lambda *_: _constant(0)


@intrinsic
def lanes(_typing: Any, like: Any) -> Any:
    """How many of the pointer's elements make a vector."""
    return types.intp(like), lambda context, *_: context.get_constant(types.intp, WIDTH >> _is_complex(like))


@intrinsic
def mask_from(_typing: Any, like: Any, first: Any) -> Any:
    """Zeros for a vector's elements before `first`, and ones from there on."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        element = _constant(*(lane >> _is_complex(like) for lane in _LANES))
        start = _broadcast(builder, types.float64, builder.sitofp(values[1], _DOUBLE))
        return builder.select(builder.fcmp_ordered("<", element, start), _constant(0), _constant(1))

    return Vector(False)(like, types.intp), generate


def _address(builder: Any, pointer: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [index]), _VECTOR.as_pointer())


@intrinsic
def load(_typing: Any, pointer: Any, index: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.load(_address(builder, *values), align=8, typ=_VECTOR)

    return _vector_of(pointer)(pointer, types.intp), generate


@intrinsic
def store(_typing: Any, pointer: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(builder, *values[:2]), align=8)
        return context.get_dummy_value()

    return types.none(pointer, types.intp, vector), generate
