"""A matrix of 16-bit integers times a vector of them, in vector instructions.

Processors multiply pairs of such numbers and add each pair in one step, which the compiler does not find in a
plain loop. Sums of integers are exact, so every machine gives the same result.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

# Rows that are summed at once, and pairs of columns in a step of the loop. Sizes must be multiples of these.
ROWS, _PAIRS = 16, 4


def arranged(matrix: np.ndarray) -> np.ndarray:
    """Flat, in the order in which `sum_rows` reads it."""
    return matrix.reshape(len(matrix) // ROWS, ROWS, -1, 2).transpose(0, 2, 1, 3).ravel()


@intrinsic
def sum_rows(_: Any, weights: Any, inputs: Any, out: Any) -> Any:
    """Put the products of the first ROWS arranged rows with `inputs` at the start of the float32 `out`."""
    short, whole = ir.IntType(16), ir.IntType(32)
    narrow, wide, sums = (
        ir.VectorType(short, 2 * ROWS),
        ir.VectorType(whole, 2 * ROWS),
        ir.VectorType(whole, ROWS),
    )

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        w, x, y = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, values, strict=True)
        )
        index = x.nitems.type

        def load(array: Any, kind: Any, place: Any) -> Any:
            return builder.load(builder.gep(builder.bitcast(array.data, kind.as_pointer()), [place]), align=2)

        def picked(vector: Any, lanes: Any) -> Any:
            return builder.shuffle_vector(vector, vector, sums(list(lanes)))

        totals = [cgutils.alloca_once_value(builder, sums(None)) for _ in range(_PAIRS)]
        with cgutils.for_range(builder, builder.udiv(x.nitems, index(2 * _PAIRS))) as loop:
            for offset, total in enumerate(totals):
                place = builder.add(builder.mul(loop.index, index(_PAIRS)), index(offset))
                pair = picked(builder.insert_element(sums(None), load(x, whole, place), whole(0)), [0] * ROWS)
                factors = builder.bitcast(pair, narrow), load(w, narrow, place)
                products = builder.mul(*(builder.sext(factor, wide) for factor in factors))
                both = builder.add(*(picked(products, range(first, 2 * ROWS, 2)) for first in (0, 1)))
                builder.store(builder.add(builder.load(total), both), total)
        result = sums(None)
        for total in totals:
            result = builder.add(result, builder.load(total))
        floats = ir.VectorType(ir.FloatType(), ROWS)
        builder.store(builder.sitofp(result, floats), builder.bitcast(y.data, floats.as_pointer()), align=4)

    return types.none(weights, inputs, out), generate
