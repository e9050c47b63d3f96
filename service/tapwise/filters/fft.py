"""Real Fourier transforms for kernels, which cannot call NumPy's. They allocate nothing.

Lengths are powers of two from 32 to LONGEST; scaling and layout are those of `numpy.fft.rfft` and `irfft`.
"""

import numpy as np

from .compiler import helper, inlined
from .vectors import LANES, Vector, transposing_step, vector_step

LONGEST = 8192
# Butterflies in a step. With more, their turns no longer fit in sixteen registers.
_BUTTERFLIES = 2
_SIZES = [1 << bits for bits in range(LONGEST.bit_length() - 1)]


def _bit_reversal(size: int) -> np.ndarray:
    return np.arange(size).reshape([2] * (size.bit_length() - 1)).T.ravel()


# One table after another: _TURNS[n + k] = exp(−πik/n), and _REVERSED[n + k], for k < n.
_TURNS = np.concatenate([[0], *(np.exp(-1j * np.pi * np.arange(n) / n) for n in _SIZES)])
_THRICE, _SEPARATING = _TURNS**3, _TURNS / 2j
_REVERSED = np.concatenate([[0], *map(_bit_reversal, _SIZES)]).astype(np.uint16)


@inlined
def power(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@inlined
def scaled(z: complex, factor: float) -> complex:
    """z times a real number, in two multiplications where Numba would spend four."""
    return complex(z.real * factor, z.imag * factor)


def _four(a: Vector, b: Vector, c: Vector, d: Vector) -> tuple[Vector, ...]:
    """The transform of four numbers."""
    upper, lower = a - c, (b - d).swapped()
    return (
        (a + c) + (b + d),
        upper.plus_parts(lower, 1, -1),
        (a + c) - (b + d),
        upper.plus_parts(lower, -1, 1),
    )


def _eight(*values: Vector) -> tuple[Vector, ...]:
    even, (a, b, c, d), root = _four(*values[::2]), _four(*values[1::2]), 0.5**0.5
    odd = a, (b + b.over_i()).parts_times(root, root), c.over_i(), (d.over_i() - d).parts_times(root, root)
    return *(e + o for e, o in zip(even, odd, strict=True)), *(e - o for e, o in zip(even, odd, strict=True))


def _butterfly(a: Vector, b: Vector, c: Vector, d: Vector, *turns: Vector) -> tuple[Vector, ...]:
    """Two radix-2 stages."""
    once, twice, thrice = turns
    return _four(a, c * once, b * twice, d * thrice)


def _separate(low: Vector, high: Vector, turn: Vector) -> tuple[Vector, ...]:
    """Bins k and n/2 − k of the real transform, from those of the even and odd samples taken as one."""
    high = high.reversed()
    even, odd = low.plus_parts(high, 1, -1), low.plus_parts(high, -1, 1) * turn
    return odd.plus_parts(even, 0.5, 0.5), odd.plus_parts(even, -0.5, -0.5).parts_times(-1, 1).reversed()


def _join(low: Vector, high: Vector, turn: Vector, scale: Vector) -> tuple[Vector, ...]:
    """Undoes `_separate`, times `scale`, with k and n/2 − k exchanged."""
    high, scale = high.reversed(), scale.doubled()
    even, odd = high.plus_parts(low, 1, -1), high.plus_parts(low, -1, 1) * turn
    less, more = odd.plus_parts(even, 0.5, 0.5), odd.plus_parts(even, -0.5, -0.5)
    return less.times(scale), more.times(scale.parts_times(-1, 1)).reversed()


_first_fours, _first_eights = transposing_step(2, 4, _four), transposing_step(2, 8, _eight)
_butterflies = vector_step(_BUTTERFLIES, _butterfly)
_separate_bins, _join_bins = vector_step(LANES, _separate), vector_step(LANES, _join)


@helper
def _transform(source: np.ndarray, z: np.ndarray) -> None:
    """The complex transform of the first len(z) values of `source`, into z."""
    size = len(z)
    order = _REVERSED[size:]
    if size & 0x5555:  # a power of four
        span = 4
        for i in range(0, size // 4, 2):
            _first_fours(source, i, size // 4, z, (order[np.uint64(i)], order[np.uint64(i + 1)]))
    else:
        span = 8
        for i in range(0, size // 8, 2):
            _first_eights(source, i, size // 8, z, (order[np.uint64(i)], order[np.uint64(i + 1)]))
    while span < size:
        k = 0
        while k < span:
            a = k
            while a < size:
                places = a, a + span, a + 2 * span, a + 3 * span, 2 * span + k, span + k, 2 * span + k
                _butterflies((z, z, z, z, _TURNS, _TURNS, _THRICE), places, ())
                a += 4 * span
            k += _BUTTERFLIES
        span *= 4


@helper
def rfft(samples: np.ndarray, spectrum: np.ndarray) -> None:
    """Write the n/2 + 1 bins of n samples, by one complex transform of their even and odd halves."""
    half = len(samples) // 2
    _transform(samples.view(np.complex128), spectrum[:half])
    first = spectrum[0]
    spectrum[0], spectrum[half] = first.real + first.imag, first.real - first.imag
    for k in range(1, half // 2, LANES):
        _separate_bins((spectrum, spectrum, _SEPARATING), (k, half - k - (LANES - 1), half + k), ())


@helper
def irfft(spectrum: np.ndarray, samples: np.ndarray) -> None:
    """Write the n samples whose first n/2 + 1 bins are given. `spectrum` is used up."""
    half = len(samples) // 2
    # The inverse is the forward transform of the bins in reverse order.
    first, last, scale = spectrum[0].real, spectrum[half].real, 1 / half
    for k in range(1, half // 2, LANES):
        _join_bins((spectrum, spectrum, _SEPARATING), (k, half - k - (LANES - 1), half + k), (scale,))
    spectrum[0] = scaled(complex(first + last, first - last), scale / 2)
    _transform(spectrum, samples.view(np.complex128))
