"""Real Fourier transforms for kernels, which cannot call NumPy's. They allocate nothing.

Lengths are powers of two from 8 to LONGEST; scaling and layout are those of `numpy.fft.rfft` and `irfft`.
"""

import numpy as np

from .compiler import helper, inlined

LONGEST = 8192
_SIZES = [1 << bits for bits in range(LONGEST.bit_length())]


def _bit_reversal(size: int) -> np.ndarray:
    return np.arange(size).reshape([2] * (size.bit_length() - 1)).T.ravel()


# One table after another: _TURNS[n/2 + k] = exp(−2πik/n) for k < n/2, and _REVERSED[n + k] for k < n.
_TURNS = np.concatenate([[0], *(np.exp(-1j * np.pi * np.arange(n) / n) for n in _SIZES[:-1])])
_REVERSED = np.concatenate([[0], *(_bit_reversal(n) for n in _SIZES[:-1])]).astype(np.uint16)


@inlined
def power(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@inlined
def scaled(z: complex, factor: float) -> complex:
    """z times a real number, in two multiplications where Numba would spend four."""
    return complex(z.real * factor, z.imag * factor)


@inlined
def _butterfly(a: complex, b: complex, c: complex, d: complex) -> tuple[complex, complex, complex, complex]:
    turned = complex((c - d).imag, -(c - d).real)
    return (a + b) + (c + d), (a - b) + turned, (a + b) - (c + d), (a - b) - turned


@helper
def _transform(z: np.ndarray) -> None:
    """The complex transform, in place, of values in bit-reversed order; two radix-2 stages a pass."""
    size = len(z)
    if size & 0x5555:  # a power of four
        span = 4
        for group in range(size // 4):
            i = 4 * group
            z[i], z[i + 1], z[i + 2], z[i + 3] = _butterfly(z[i], z[i + 1], z[i + 2], z[i + 3])
    else:
        span = 2
        for group in range(size // 2):
            i = 2 * group
            z[i], z[i + 1] = z[i] + z[i + 1], z[i] - z[i + 1]
    while span < size:
        # Unsigned indices spare each access the test for a negative one.
        step = np.uint64(span)
        for k in range(step):
            once, twice = _TURNS[step + step + k], _TURNS[step + k]
            thrice = once * twice
            a = np.uint64(k)
            while a < np.uint64(size):
                b, c, d = a + step, a + step + step, a + step + step + step
                z[a], z[b], z[c], z[d] = _butterfly(z[a], z[b] * twice, z[c] * once, z[d] * thrice)
                a = d + step
        span *= 4


@helper
def rfft(samples: np.ndarray, spectrum: np.ndarray) -> None:
    """Write the n/2 + 1 bins of n samples, by one complex transform of their even and odd halves."""
    half = len(samples) // 2
    order, turns = _REVERSED[half:], _TURNS[half:]
    for i in range(half):
        spectrum[order[i]] = complex(samples[2 * i], samples[2 * i + 1])
    _transform(spectrum[:half])
    spectrum[half] = spectrum[0]
    for k in range(half // 2 + 1):
        low, high = spectrum[k], spectrum[half - k].conjugate()
        even, odd = low + high, (low - high) * turns[k]
        odd = complex(odd.imag, -odd.real)
        spectrum[k], spectrum[half - k] = scaled(even + odd, 0.5), scaled(even - odd, 0.5).conjugate()


@helper
def irfft(spectrum: np.ndarray, samples: np.ndarray) -> None:
    """Write the n samples whose first n/2 + 1 bins are given."""
    half = len(samples) // 2
    order, turns = _REVERSED[half:], _TURNS[half:]
    z = samples.view(np.complex128)
    scale = 0.5 / half
    # The inverse transform is the forward one, read backwards.
    z[0] = scaled(complex(1, 1) * spectrum[0].real + complex(1, -1) * spectrum[half].real, scale)
    for k in range(1, half // 2 + 1):
        low, high = spectrum[k], spectrum[half - k].conjugate()
        even, odd = low + high, (low - high) * turns[k].conjugate()
        odd = complex(-odd.imag, odd.real)
        z[order[half - k]], z[order[k]] = scaled(even + odd, scale), scaled(even - odd, scale).conjugate()
    _transform(z)
