"""Healthy and faulty streams for the warnings: each is a function of a generator and a length."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import signal

from tapwise import create_filter
from tapwise.checks import diagnose
from tapwise.study.plants import AR1, AR4, dense_plant, gaussian_input, sparse_plant

WINDOW = 16_384  # the samples that a session keeps


@dataclass
class Stream:
    x: np.ndarray
    d: np.ndarray
    settings: dict = field(default_factory=dict)

    def with_settings(self, **settings):
        return replace(self, settings=self.settings | settings)

    def warnings(self, ends=None):
        """Run a real filter, and yield {code: detail} after each number of samples in `ends`."""
        adaptive = create_filter(**self.settings)
        x, error = np.atleast_2d(self.x), np.zeros_like(self.d)
        for end in ends or [len(self.d)]:
            block = slice(adaptive.position, end)
            error[block] = adaptive.process(self.x[..., block], self.d[block]).error
            recent = slice(max(0, end - WINDOW), end)
            found = diagnose(
                adaptive.settings,
                x[:, recent],
                self.d[recent],
                error[recent],
                adaptive.weights,
                adaptive.delay,
            )
            yield {warning["code"]: warning["detail"] for warning in found}

    def last_warnings(self):
        return next(self.warnings())


def normal(rng, n, like):
    values = rng.standard_normal(n)
    return (values + 1j * rng.standard_normal(n)) / np.sqrt(2) if np.iscomplexobj(like) else values


def through(rng, x, plant=None, snr_db=25, late=0, **settings):
    """x into a plant (by default a decaying one of 48 taps), `late` samples late, with noise."""
    plant = decaying(rng, 48) if plant is None else plant
    y = signal.oaconvolve(x, np.pad(plant, (late, 0)))[: len(x)]
    return Stream(x, y + y.std() * 10 ** (-snr_db / 20) * normal(rng, len(y), y), settings)


def decaying(rng, taps):
    return dense_plant(rng, taps) * np.exp(-4 * np.arange(taps) / taps)


def white(rng, n):
    return rng.standard_normal(n)


def iq(rng, n):
    return normal(rng, n, 1j)


def held(rng, n, levels=(-1.0, 1.0), hold=1):
    return np.repeat(rng.choice(levels, n), hold)[:n]


def tones(rng, n, count=1):
    phases = np.outer(rng.uniform(0.02, 3.1, count), np.arange(n)) + rng.uniform(0, 7, (count, 1))
    return np.sin(phases).sum(axis=0)


def quantised(stream, levels):
    def coarse(values):
        step = np.ptp(values) / (levels - 1)
        return np.round(values / step) * step

    return replace(stream, x=coarse(stream.x), d=coarse(stream.d))


def clipped(values, deviations, sides=(-1, 1)):
    return np.clip(values, *(deviations * values.std() * np.array(sides)))


def altered(stream, x=lambda x: x, d=lambda d: d):
    return replace(stream, x=x(stream.x), d=d(stream.d))


def swapped(stream):
    return replace(stream, x=stream.d, d=stream.x)


def two_inputs(rng, first, second, late=0):
    d = through(rng, first).d + through(rng, second, late=late).d
    return Stream(np.stack([first, second]), d, {"inputs": 2})


def changing(rng, n):
    x = white(rng, n)
    return Stream(x, np.where(np.arange(n) < rng.integers(n), through(rng, x).d, through(rng, x).d))


def spiked(rng, n):
    x = white(rng, n)
    x[rng.integers(n)] = 1000
    return through(rng, x)


def bursts(rng, n):
    return through(rng, gaussian_input(rng, n, AR1) * (np.arange(n) % 4000 < 1500))


def faded(rng, n):
    x = white(rng, n + WINDOW) * np.where(np.arange(n + WINDOW) < n - 100, 1, 1e-5)
    return through(rng, x)


LOW_PASS = 0.15 * 0.85 ** np.arange(60)

HEALTHY = {
    "white": lambda r, n: through(r, white(r, n)),
    "uniform": lambda r, n: through(r, r.uniform(-1, 1, n)),
    "AR(1)": lambda r, n: through(r, gaussian_input(r, n, AR1)),
    "AR(1), slow": lambda r, n: through(r, gaussian_input(r, n, (0.95,))),
    "AR(4), dense plant": lambda r, n: through(r, gaussian_input(r, n, AR4), dense_plant(r)),
    "sparse plant": lambda r, n: through(r, white(r, n), sparse_plant(r)),
    "dense plant": lambda r, n: through(r, white(r, n), dense_plant(r)),
    "long dense plant": lambda r, n: through(r, white(r, n), dense_plant(r, 1024), taps=1024),
    "a gain alone": lambda r, n: through(r, gaussian_input(r, n, AR4), [2.0], taps=1),
    "changing plant": changing,
    "no noise": lambda r, n: through(r, white(r, n), snr_db=400),
    "0 dB SNR": lambda r, n: through(r, gaussian_input(r, n, AR1), snr_db=0),
    "binary": lambda r, n: through(r, held(r, n)),
    "binary, 0 and 1": lambda r, n: through(r, held(r, n, (0.0, 1.0))),
    "binary, held, no noise": lambda r, n: through(r, held(r, n, hold=8), LOW_PASS[:12], snr_db=400),
    "binary, periodic": lambda r, n: through(r, signal.max_len_seq(9, length=n)[0] * 2.0 - 1),
    "three levels": lambda r, n: through(r, held(r, n, (-1.0, 0.0, 1.0)), [1.0, 0.5], snr_db=400),
    "8 bits": lambda r, n: quantised(through(r, gaussian_input(r, n, AR1)), 256),
    "8 bits, a tenth of the range": lambda r, n: quantised(through(r, r.uniform(-1, 1, n)), 25),
    "8 bits, steps": lambda r, n: quantised(through(r, held(r, n, hold=10), LOW_PASS, snr_db=50), 200),
    "repeated sweep": lambda r, n: through(r, signal.chirp(np.arange(n) % 500, 0, 500, 0.5)),
    "bursts": bursts,
    "a spike": spiked,
    "impulses": lambda r, n: through(r, white(r, n) * (r.random(n) < 0.02), [1.0], snr_db=5, taps=4),
    "complex": lambda r, n: through(r, iq(r, n), decaying(r, 48) + 1j * decaying(r, 48), complex=True),
    "complex, coloured": lambda r, n: through(r, signal.lfilter([1], [1, -0.8j], iq(r, n)), complex=True),
    "two inputs": lambda r, n: two_inputs(r, white(r, n), gaussian_input(r, n, AR1)),
    "two inputs, one a late copy": lambda r, n: two_inputs(r, x := white(r, n), np.pad(x, (30, 0))[:n]),
    "offsets removed": lambda r, n: altered(
        through(r, white(r, n), remove_dc=True), lambda x: x + 5, lambda d: d - 20
    ),
    "delay given": lambda r, n: through(r, white(r, n), late=300, delay=295),
    "slow to converge": lambda r, n: through(r, gaussian_input(r, n, AR4), algorithm="nlms", mu=0.001),
    "frozen at zero": lambda r, n: through(r, gaussian_input(r, n, AR4), dense_plant(r), adapt=False),
}

FAULTY = {
    "offset": {
        "both": lambda r, n: altered(through(r, white(r, n)), lambda x: x + 5, lambda d: d + 3),
        "x": lambda r, n: altered(through(r, white(r, n)), x=lambda x: x - 3),
        "d, small": lambda r, n: altered(through(r, white(r, n)), d=lambda d: d + 0.3 * d.std()),
        "complex": lambda r, n: altered(through(r, iq(r, n), complex=True), d=lambda d: d + 2j),
    },
    "silent_input": {
        "zeros": lambda r, n: Stream(np.zeros(n), white(r, n)),
        "constant": lambda r, n: Stream(np.full(n, 0.1), white(r, n) + 1),
        "faded": faded,
        "faded, offsets removed": lambda r, n: faded(r, n).with_settings(remove_dc=True),
        "one of two": lambda r, n: two_inputs(r, white(r, n), np.zeros(n)),
    },
    "narrow_band_input": {
        "tone": lambda r, n: through(r, tones(r, n)),
        "three tones": lambda r, n: through(r, tones(r, n, 3)),
        "noisy tone": lambda r, n: through(r, tones(r, n) + 0.05 * white(r, n)),
        "8-bit tone": lambda r, n: quantised(through(r, tones(r, n), snr_db=60), 100),
        "low-pass noise": lambda r, n: through(r, signal.lfilter(*signal.butter(6, 0.05), white(r, n))),
        "complex tone": lambda r, n: through(r, np.exp(1j * r.uniform(0.1, 6) * np.arange(n)), complex=True),
    },
    "clipping": {
        "d, hard": lambda r, n: altered(through(r, white(r, n)), d=lambda d: clipped(d, 0.5)),
        "d, light": lambda r, n: altered(through(r, white(r, n)), d=lambda d: clipped(d, 2)),
        "d, one side": lambda r, n: altered(through(r, white(r, n)), d=lambda d: clipped(d, 1.5, (-99, 1))),
        "d, binary x": lambda r, n: altered(through(r, held(r, n)), d=lambda d: clipped(d, 1)),
        "x": lambda r, n: altered(through(r, gaussian_input(r, n, AR1)), x=lambda x: clipped(x, 1.5)),
        "8 bits": lambda r, n: quantised(altered(through(r, white(r, n)), d=lambda d: clipped(d, 1.5)), 256),
    },
    "too_few_taps": {
        "decaying": lambda r, n: through(r, white(r, n), decaying(r, 200)),
        "dense": lambda r, n: through(r, white(r, n), dense_plant(r, 96)),
        "AR(1)": lambda r, n: through(r, gaussian_input(r, n, AR1), decaying(r, 256)),
        "low-pass": lambda r, n: through(r, white(r, n), LOW_PASS, taps=8),
        "a late echo": lambda r, n: through(r, white(r, n), np.r_[1, np.zeros(400), 0.3]),
        "complex": lambda r, n: through(r, iq(r, n), decaying(r, 200), complex=True),
        "second input late": lambda r, n: two_inputs(r, 3 * white(r, n), white(r, n), late=100),
    },
    "delay_beyond_filter": {
        "just": lambda r, n: through(r, white(r, n), late=70),
        "far": lambda r, n: through(r, white(r, n), dense_plant(r), late=1000),
        "AR(4)": lambda r, n: through(r, gaussian_input(r, n, AR4), late=300),
        "complex": lambda r, n: through(r, iq(r, n), late=200, complex=True),
    },
    "delay_too_long": {
        "white": lambda r, n: through(r, white(r, n), late=20, delay=200),
    },
    "output_leads_input": {
        "white": lambda r, n: swapped(through(r, white(r, n), late=5)),
        "sparse plant": lambda r, n: swapped(through(r, white(r, n), sparse_plant(r))),
        "no delay": lambda r, n: swapped(through(r, white(r, n))),
        "AR(4)": lambda r, n: swapped(through(r, gaussian_input(r, n, AR4), late=20)),
        "low-pass": lambda r, n: swapped(through(r, white(r, n), LOW_PASS, late=2)),
    },
}
