"""Real Fourier transforms for kernels, which cannot call NumPy's. They allocate nothing.

Lengths are powers of two from 32 to LONGEST; scaling and layout are those of `numpy.fft.rfft` and `irfft`.
The inner steps are written as vector instructions, since the compiler leaves loops this short scalar.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .compiler import helper, inlined

LONGEST = 8192
_SIZES = [1 << bits for bits in range(LONGEST.bit_length() - 1)]
# Complex numbers in a vector.
_LANES = 4


def _bit_reversal(size: int) -> np.ndarray:
    return np.arange(size).reshape([2] * (size.bit_length() - 1)).T.ravel()


# One table after another: _TURNS[n + k] = exp(−πik/n), and _REVERSED[n + k], for k < n.
_TURNS = np.concatenate([[0], *(np.exp(-1j * np.pi * np.arange(n) / n) for n in _SIZES)])
_REVERSED = np.concatenate([[0], *map(_bit_reversal, _SIZES)]).astype(np.uint16)


@inlined
def power(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@inlined
def scaled(z: complex, factor: float) -> complex:
    """z times a real number, in two multiplications where Numba would spend four."""
    return complex(z.real * factor, z.imag * factor)


class _Vector:
    """Consecutive complex numbers in a register, while code is being generated."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    def _apply(self, operation: Callable[..., Any], other: _Vector) -> _Vector:
        return _Vector(self.builder, operation(self.value, other.value, flags=["contract"]))

    def _picked(self, source: Callable[[int], int]) -> _Vector:
        count = self.value.type.count
        order = ir.VectorType(ir.IntType(32), count)([source(i) for i in range(count)])
        return _Vector(self.builder, self.builder.shuffle_vector(self.value, self.value, order))

    def parts_times(self, real: float, imaginary: float) -> _Vector:
        factors = self.value.type([real, imaginary] * (self.value.type.count // 2))
        return self._apply(self.builder.fmul, _Vector(self.builder, factors))

    def __add__(self, other: _Vector) -> _Vector:
        return self._apply(self.builder.fadd, other)

    def __sub__(self, other: _Vector) -> _Vector:
        return self._apply(self.builder.fsub, other)

    def __mul__(self, other: _Vector) -> _Vector:
        real, imaginary = other._picked(lambda i: i & ~1), other._picked(lambda i: i | 1)
        return self._apply(self.builder.fmul, real) - self.over_i()._apply(self.builder.fmul, imaginary)

    def over_i(self) -> _Vector:
        return self._picked(lambda i: i ^ 1).parts_times(1, -1)

    def conjugate(self) -> _Vector:
        return self.parts_times(1, -1)

    def reversed(self) -> _Vector:
        return self._picked(lambda i: i ^ (self.value.type.count - 2))


def _vector_step(lanes: int, formula: Callable[..., tuple[_Vector, ...]]) -> Any:
    """A call `step(z, places, turns, angles)` that sets z[places] = formula(*z[places], *turns[angles])."""
    kind = ir.VectorType(ir.DoubleType(), 2 * lanes)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def pointers(argument: int) -> list[Any]:
            data = context.make_array(signature.args[argument])(context, builder, values[argument]).data
            places = (
                builder.extract_value(values[argument + 1], i)
                for i in range(len(signature.args[argument + 1]))
            )
            return [builder.bitcast(builder.gep(data, [place]), kind.as_pointer()) for place in places]

        targets = pointers(0)
        results = formula(*(_Vector(builder, builder.load(at, align=8)) for at in targets + pointers(2)))
        for at, result in zip(targets, results, strict=True):
            builder.store(result.value, at, align=8)

    @intrinsic
    def step(_: Any, z: Any, places: Any, turns: Any, angles: Any) -> Any:
        return types.none(z, places, turns, angles), generate

    return step


def _butterfly(
    a: _Vector, b: _Vector, c: _Vector, d: _Vector, once: _Vector, twice: _Vector
) -> tuple[_Vector, ...]:
    """Two radix-2 stages."""
    b, d = b * twice, d * twice
    upper, lower = (c + d) * once, ((c - d) * once).over_i()
    return (a + b) + upper, (a - b) + lower, (a + b) - upper, (a - b) - lower


def _separate(low: _Vector, high: _Vector, turn: _Vector) -> tuple[_Vector, ...]:
    """Bins k and n/2 − k of the real transform, from those of the even and odd samples taken as one."""
    high = high.reversed().conjugate()
    even, odd = low + high, ((low - high) * turn).over_i()
    return (even + odd).parts_times(0.5, 0.5), (even - odd).parts_times(0.5, -0.5).reversed()


_butterflies = _vector_step(_LANES, _butterfly)
_narrow_butterflies = _vector_step(2, _butterfly)
_separate_bins = _vector_step(_LANES, _separate)


@helper
def _transform(source: np.ndarray, z: np.ndarray) -> None:
    """The complex transform of the first len(z) values of `source`, into z."""
    size = len(z)
    order, half = _REVERSED[size:], source[size // 2 :]
    if size & 0x5555:  # a power of four
        quarter, three_quarters = source[size // 4 :], half[size // 4 :]
        for i in range(size // 4):
            at = order[4 * i]
            a, b, c, d = source[at], half[at], quarter[at], three_quarters[at]
            lower = complex((c - d).imag, -(c - d).real)
            z[4 * i], z[4 * i + 1] = (a + b) + (c + d), (a - b) + lower
            z[4 * i + 2], z[4 * i + 3] = (a + b) - (c + d), (a - b) - lower
        span = 4
    else:
        for i in range(size // 2):
            a, b = source[order[2 * i]], half[order[2 * i]]
            z[2 * i], z[2 * i + 1] = a + b, a - b
        for i in range(size // 8):
            _narrow_butterflies(z, (8 * i, 8 * i + 2, 8 * i + 4, 8 * i + 6), _TURNS, (4, 2))
        span = 8
    while span < size:
        for k in range(0, span, _LANES):
            a = k
            while a < size:
                _butterflies(z, (a, a + span, a + 2 * span, a + 3 * span), _TURNS, (2 * span + k, span + k))
                a += 4 * span
        span *= 4


@inlined
def _separate_all(z: np.ndarray, half: int) -> None:
    """Apply `_separate` to all bins but 0 and `half`. Its own inverse, on conjugates."""
    for k in range(1, half // 2, _LANES):
        _separate_bins(z, (k, half - k - (_LANES - 1)), _TURNS, (half + k,))


@helper
def rfft(samples: np.ndarray, spectrum: np.ndarray) -> None:
    """Write the n/2 + 1 bins of n samples, by one complex transform of their even and odd halves."""
    half = len(samples) // 2
    _transform(samples.view(np.complex128), spectrum[:half])
    first = spectrum[0]
    spectrum[0], spectrum[half] = first.real + first.imag, first.real - first.imag
    _separate_all(spectrum, half)


@helper
def irfft(spectrum: np.ndarray, samples: np.ndarray) -> None:
    """Write the n samples whose first n/2 + 1 bins are given. `spectrum` is used up."""
    half = len(samples) // 2
    # The inverse is the forward transform between two conjugations.
    first, last = spectrum[0].real, spectrum[half].real
    spectrum[0] = complex((first + last) / 2, (first - last) / 2)
    bins, scale = spectrum.view(np.float64), 1 / half
    for k in range(half):
        bins[2 * k], bins[2 * k + 1] = bins[2 * k] * scale, bins[2 * k + 1] * -scale
    _separate_all(spectrum, half)
    _transform(spectrum, samples.view(np.complex128))
    for i in range(2 * half):
        samples[i] = -samples[i] if i & 1 else samples[i]
