"""The delay search that ordinary filters use, and the transform under it."""

import numba
import numpy as np
import pytest
from scipy.signal import lfilter

from tapwise.filters import fft
from tapwise.filters.stages.delay_finder import DelayFinder
from tests.echo.signals import babble, heard

NOISE = np.random.default_rng(0).standard_normal((3, 30000))
RESPONSE = 0.8 ** np.arange(24)


def delays(x, d):
    """The delay in force after each hop."""
    x = np.atleast_2d(x)
    finder, found = DelayFinder(64, None, len(x), np.iscomplexobj(x)), []
    for start in range(0, len(d) - finder.hop, finder.hop):
        finder.observe(x[:, start : start + finder.hop], d[start : start + finder.hop], start)
        found.append(finder.delay)
    return found


@numba.njit
def there_and_back(samples):
    spectrum, back = np.empty(len(samples) // 2 + 1, np.complex128), np.empty_like(samples)
    fft.rfft(samples, spectrum)
    fft.irfft(spectrum.copy(), back)
    return spectrum, back


def test_the_transform_agrees_with_numpy_at_every_length():
    for bits in range(5, fft.LONGEST.bit_length()):
        samples = NOISE[0, : 1 << bits]
        spectrum, back = there_and_back(samples)
        np.testing.assert_allclose(spectrum, np.fft.rfft(samples), atol=1e-11)
        np.testing.assert_allclose(back, samples, atol=1e-13)


@pytest.mark.parametrize("delay", [100, 3000, 16000])
@pytest.mark.parametrize(
    "x", [NOISE[0], lfilter([1], [1, -0.95], NOISE[0]), babble(0, 4)], ids=["white", "red", "bursts"]
)
def test_the_response_ends_up_inside_the_taps_in_any_units(x, delay):
    d = heard(x, RESPONSE, delay, noise=0.1 * x.std())
    assert delay + len(RESPONSE) - 64 <= delays(1e-9 * (x + 50), 1e9 * (d - 7))[-1] <= delay


def test_it_stays_put_without_a_reason_to_move():
    assert not any(delays(NOISE[0], heard(NOISE[0], RESPONSE, 20, noise=0.1)))
    assert not any(delays(NOISE[0], NOISE[1]))
    assert not any(delays(babble(0, 4), babble(1, 4)))
    assert not any(delays(0 * NOISE[0], NOISE[1]))


def test_it_follows_a_change():
    found = delays(NOISE[0], np.r_[np.roll(NOISE[0], 300)[:10000], np.roll(NOISE[0], 900)[10000:]])
    assert list(dict.fromkeys(found)) == [0, 292, 892]


def test_complex_samples_and_several_inputs():
    x = NOISE[0] + 1j * NOISE[1]
    assert delays(x, 1j * np.roll(x, 500))[-1] == 492
    assert 540 - 63 <= delays(NOISE[:2], np.roll(NOISE[0], 500) - np.roll(NOISE[1], 540))[-1] <= 500
