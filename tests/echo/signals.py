"""Made-up signals, for the tests that need no recordings."""

import numpy as np
from scipy.signal import fftconvolve, lfilter

from tapwise import create_filter

RATE = 8000


def canceller(**settings):
    return create_filter("echo-canceller", **{"sample_rate": RATE} | settings)


def babble(seed, seconds, rate=RATE):
    """Noise with the tilt and the syllables of speech."""
    rng, length = np.random.default_rng(seed), round(seconds * rate)
    loudness = np.interp(
        np.arange(length), np.arange(0, length, rate // 8), rng.random(-(-length // (rate // 8)))
    )
    return 0.05 * lfilter([1], [1, -0.8], rng.standard_normal(length)) * loudness**2


def room(seed, taps=400):
    response = 0.08 * np.random.default_rng(seed).standard_normal(taps) * np.exp(-6 * np.arange(taps) / taps)
    response[0] = 0.6
    return response


def heard(far, response, delay=0, noise=1e-5):
    echo = np.pad(fftconvolve(far, response), (delay, 0))[: len(far)]
    return echo + noise * np.random.default_rng(delay).standard_normal(len(far))


def last_second_db(mic, out, rate=RATE):
    return 10 * np.log10(np.sum(mic[-rate:] ** 2) / np.sum(out[-rate:] ** 2))
