"""Steps of a loop over spectra, written as vector instructions.

The compiler leaves short loops scalar. In long ones it parts real from imaginary and joins them again, which
without AVX-512 costs more than the arithmetic does. Here they stay side by side.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .compiler import inlined

# Numbers, real or complex, in a step.
LANES = 4


def _multiply_add(builder: Any, values: Any, suffix: str) -> Any:
    kind = ir.FunctionType(values[0].type, [values[0].type] * 3)
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.{suffix}"), values
    )


class Vector:
    """Consecutive numbers in registers, while code is being generated. A complex one takes two places."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value, self.count = builder, value, value.type.count

    def _apply(self, operation: Callable[..., Any], other: Vector) -> Vector:
        return Vector(self.builder, operation(self.value, other.value, flags=["contract"]))

    def picked(self, source: Callable[[int], int], count: int = 0, beside: Vector | None = None) -> Vector:
        """Place i is taken from place source(i). Those of `beside` are numbered on from these."""
        order = [source(i) for i in range(count or self.count)]
        mask = ir.VectorType(ir.IntType(32), len(order))(order)
        return Vector(self.builder, self.builder.shuffle_vector(self.value, (beside or self).value, mask))

    def __add__(self, other: Vector) -> Vector:
        return self._apply(self.builder.fadd, other)

    def __sub__(self, other: Vector) -> Vector:
        return self._apply(self.builder.fsub, other)

    def times(self, other: Vector) -> Vector:
        """Place by place."""
        return self._apply(self.builder.fmul, other)

    def plus_product(self, a: Vector, b: Vector) -> Vector:
        """Place by place, and in one instruction where the processor has it."""
        return Vector(
            self.builder, _multiply_add(self.builder, [a.value, b.value, self.value], f"v{self.count}f64")
        )

    def positive_part(self) -> Vector:
        """A NaN stays one."""
        zero = self.value.type(None)
        negative = self.builder.fcmp_ordered("<", self.value, zero)
        return Vector(self.builder, self.builder.select(negative, zero, self.value))

    def doubled(self) -> Vector:
        """Each real number twice, to scale complex ones with."""
        return self.picked(lambda i: i // 2, 2 * self.count)

    # The rest take the numbers as complex.

    def __mul__(self, other: Vector) -> Vector:
        real, imaginary = other.picked(lambda i: i & ~1), other.picked(lambda i: i | 1)
        straight, crossed = self.times(real), self.swapped().times(imaginary)
        return (straight - crossed).picked(lambda i: i + (i & 1) * self.count, beside=straight + crossed)

    def _parts(self, real: float, imaginary: float) -> Vector:
        return Vector(self.builder, self.value.type([real, imaginary] * (self.count // 2)))

    def parts_times(self, real: float, imaginary: float) -> Vector:
        return self.times(self._parts(real, imaginary))

    def plus_parts(self, other: Vector, real: float, imaginary: float) -> Vector:
        return self.plus_product(other, self._parts(real, imaginary))

    def swapped(self) -> Vector:
        return self.picked(lambda i: i ^ 1)

    def over_i(self) -> Vector:
        return self.swapped().parts_times(1, -1)

    def conjugate(self) -> Vector:
        return self.parts_times(1, -1)

    def reversed(self) -> Vector:
        return self.picked(lambda i: i ^ (self.count - 2))

    def power(self) -> Vector:
        squares, half = self.times(self), self.count // 2
        return squares.picked(lambda i: 2 * i, half) + squares.picked(lambda i: 2 * i + 1, half)


@intrinsic
def fused(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, rounded once where the processor can, and alike in a loop's vectors and its remainder."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _multiply_add(builder, values, "f64")

    return types.float64(*[types.float64] * 3), generate


def _pointer(context: Any, builder: Any, kind: Any, array: Any, place: Any, lanes: int) -> Any:
    vector = ir.VectorType(ir.DoubleType(), lanes * (2 if kind.dtype == types.complex128 else 1))
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [place]), vector.as_pointer())


def vector_step(lanes: int, formula: Callable[..., tuple[Vector, ...]]) -> Any:
    """A call `step(arrays, places, factors)` on `lanes` numbers of each array, from its place on.

    `formula` is given those, and then each real factor `lanes` times over. What it returns replaces the
    numbers of the first arrays. One place may stand for all. Arrays are contiguous, of float64 or complex128.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        (kinds, where, count), (arrays, places, factors) = signature.args, values
        pointers = []
        for i, kind in enumerate(kinds):
            place = places if isinstance(where, types.Integer) else builder.extract_value(places, i)
            pointers.append(_pointer(context, builder, kind, builder.extract_value(arrays, i), place, lanes))
        given = [Vector(builder, builder.load(at, align=8)) for at in pointers]
        for i in range(len(count)):
            empty = ir.VectorType(ir.DoubleType(), lanes)(None)
            first = builder.insert_element(empty, builder.extract_value(factors, i), ir.IntType(32)(0))
            given.append(Vector(builder, first).picked(lambda _: 0))
        for at, result in zip(pointers, formula(*given), strict=False):
            builder.store(result.value, at, align=8)

    @intrinsic
    def step(_: Any, arrays: Any, places: Any, factors: Any) -> Any:
        return types.none(arrays, places, factors), generate

    return step


def over_bins(formula: Callable[..., tuple[Vector, ...]]) -> Callable[..., None]:
    """A call `apply(arrays, factors)` of a `vector_step` on whole spectra, which have one bin to spare."""
    step, last = vector_step(LANES, formula), vector_step(1, formula)

    @inlined
    def apply(arrays: tuple[np.ndarray, ...], factors: tuple[float, ...]) -> None:
        frame = len(arrays[0]) - 1
        for k in range(frame // LANES):
            step(arrays, LANES * k, factors)
        last(arrays, frame, factors)

    return apply


def transposing_step(lanes: int, rows: int, formula: Callable[..., tuple[Vector, ...]]) -> Any:
    """A call `step(source, start, stride, target, places)` on complex arrays.

    `formula` is given `rows` vectors of `source`, a stride apart, and returns as many. Their numbers of each
    lane are put in a row into `target`, from that lane's place on.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        source, start, stride, target, places = values
        given = []
        for row in range(rows):
            place = builder.add(start, builder.mul(stride, stride.type(row)))
            at = _pointer(context, builder, signature.args[0], source, place, lanes)
            given.append(Vector(builder, builder.load(at, align=8)))
        results = formula(*given)
        for lane in range(lanes):
            order = [2 * side * lanes + 2 * lane + part for side in (0, 1) for part in (0, 1)]
            for row in range(0, rows, 2):
                place = builder.add(builder.extract_value(places, lane), start.type(row))
                two = results[row].picked(order.__getitem__, 4, results[row + 1])
                builder.store(
                    two.value, _pointer(context, builder, signature.args[3], target, place, 2), align=8
                )

    @intrinsic
    def step(_: Any, source: Any, start: Any, stride: Any, target: Any, places: Any) -> Any:
        return types.none(
            source, types.int64, types.int64, target, types.UniTuple(types.int64, lanes)
        ), generate

    return step
