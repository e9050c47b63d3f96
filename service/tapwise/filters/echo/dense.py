"""A dense layer in integers: a matrix of 8-bit ones times a vector of 16-bit ones, in vector instructions.

Processors multiply pairs of such numbers and add each pair in one step, which the compiler does not find in a
plain loop. Sums of integers are exact, so every machine gives the same result. Reading the weights is most of
the work, and at 8 bits they stay in the processor's cache beside the filters.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..compiler import helper

# Rows that are summed at once, and pairs of columns in a step of the loop. Sizes must be multiples of these.
_ROWS, _PAIRS = 16, 4
# Inputs are cut at this size, and rounded to multiples of this step. A 32-bit sum has room for 660 of them.
_LARGEST_INPUT, _INPUT_STEP = 100, 2.0**-8
_F = np.float32


class Dense(NamedTuple):
    weights: np.ndarray  # flat, in the order in which `_sum_rows` reads them
    scales: np.ndarray  # what a unit of each row's sum is worth
    biases: np.ndarray


def new_dense(matrix: np.ndarray, biases: np.ndarray) -> Dense:
    """Each row of the (outputs, inputs) `matrix` is rounded to 127ths of its largest weight."""
    steps = np.abs(matrix).max(axis=1, initial=1e-9) / 127
    narrow = np.rint(matrix / steps[:, None]).astype(np.int8)
    arranged = narrow.reshape(len(matrix) // _ROWS, _ROWS, -1, 2).transpose(0, 2, 1, 3).ravel()
    return Dense(arranged, (steps * _INPUT_STEP).astype(_F), biases.astype(_F))


@intrinsic
def _sum_rows(_: Any, weights: Any, inputs: Any, out: Any) -> Any:
    """Put the products of the first _ROWS arranged rows with `inputs` at the start of the float32 `out`."""
    short, whole = ir.IntType(16), ir.IntType(32)
    stored, narrow, wide, sums = (
        ir.VectorType(ir.IntType(8), 2 * _ROWS),
        ir.VectorType(short, 2 * _ROWS),
        ir.VectorType(whole, 2 * _ROWS),
        ir.VectorType(whole, _ROWS),
    )

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        w, x, y = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, values, strict=True)
        )
        index = x.nitems.type

        def load(array: Any, kind: Any, place: Any) -> Any:
            return builder.load(builder.gep(builder.bitcast(array.data, kind.as_pointer()), [place]), align=1)

        def picked(vector: Any, lanes: Any) -> Any:
            return builder.shuffle_vector(vector, vector, sums(list(lanes)))

        totals = [cgutils.alloca_once_value(builder, sums(None)) for _ in range(_PAIRS)]
        with cgutils.for_range(builder, builder.udiv(x.nitems, index(2 * _PAIRS))) as loop:
            for offset, total in enumerate(totals):
                place = builder.add(builder.mul(loop.index, index(_PAIRS)), index(offset))
                pair = picked(
                    builder.insert_element(sums(None), load(x, whole, place), whole(0)), [0] * _ROWS
                )
                factors = builder.bitcast(pair, narrow), load(w, stored, place)
                products = builder.mul(*(builder.sext(factor, wide) for factor in factors))
                both = builder.add(*(picked(products, range(first, 2 * _ROWS, 2)) for first in (0, 1)))
                builder.store(builder.add(builder.load(total), both), total)
        result = sums(None)
        for total in totals:
            result = builder.add(result, builder.load(total))
        floats = ir.VectorType(ir.FloatType(), _ROWS)
        builder.store(builder.sitofp(result, floats), builder.bitcast(y.data, floats.as_pointer()), align=4)

    return types.none(weights, inputs, out), generate


@helper
def multiply(layer: Dense, inputs: np.ndarray, out: np.ndarray, room: np.ndarray) -> None:
    """out = matrix·inputs + biases, in float32. `room` is int16, and no shorter than `inputs`."""
    size = len(inputs)
    rounded = room[:size]
    for i in range(size):
        within = min(max(inputs[i], _F(-_LARGEST_INPUT)), _F(_LARGEST_INPUT))
        rounded[i] = np.int16(np.int32(np.rint(within * _F(1 / _INPUT_STEP))))
    for j in range(0, len(out), _ROWS):
        _sum_rows(layer.weights[j * size :], rounded, out[j:])
    for j in range(len(out)):
        out[j] = out[j] * layer.scales[j] + layer.biases[j]
