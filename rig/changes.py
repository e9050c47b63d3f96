"""Streams of plants that change, and of steady ones under all that is no change."""

import numpy as np
from scipy import signal

from tapwise.checks.change.watch import Watch

RATE = 1000.0


def resonance(hertz=60.0, damping=0.08):
    pole = np.exp(2 * np.pi * hertz / RATE * complex(-damping, np.sqrt(1 - damping**2)))
    a = np.poly([pole, pole.conjugate()]).real
    return np.array([0, a.sum()]), a


def plant(kind, rng):
    """A numerator and a denominator."""
    if kind == "resonance":
        return resonance()
    if kind == "lag":
        return np.r_[np.zeros(6), 0.1], np.array([1, -0.9])
    if kind == "slow lag":
        return np.r_[np.zeros(15), 0.002], np.array([1, -0.998])
    if kind == "sparse":
        return rng.standard_normal(120) * (rng.permutation(120) < 5), np.ones(1)
    return rng.standard_normal(60) * np.exp(-np.arange(60) / 20), np.ones(1)


PLANTS = ("resonance", "lag", "sparse", "dense")
CHANGES = {
    "5% more gain": lambda b, a: (1.05 * b, a),
    "5% less gain": lambda b, a: (0.95 * b, a),
    "a sample more delay": lambda b, a: (np.r_[0, b], a),
    "resonance 3% lower": lambda b, a: resonance(58.2),
}


def changing(before, after, at, length, rng, snr_db=20.0, colour=0.0):
    x = signal.lfilter([1], [1, -colour], rng.standard_normal(length))
    old, new = (signal.lfilter(*each, x) for each in (before, after))
    return x, np.r_[old[:at], new[at:]] + old.std() * 10 ** (-snr_db / 20) * rng.standard_normal(length)


def _drive(rng, count):
    white, time = rng.standard_normal(count), np.arange(count)
    kinds = [
        lambda: white,
        lambda: signal.lfilter([0.44], [1, -0.9], white),
        lambda: signal.lfilter([0.6], [1, 0.8], white),
        lambda: 2 * signal.lfilter(*signal.butter(6, rng.uniform(0.05, 0.5)), white),
        lambda: np.repeat(np.sign(white), rng.integers(2, 50))[:count],
        lambda: np.sin(rng.uniform(0.02, 2) * time) + 0.01 * white,
        lambda: white * (np.sin(time / rng.uniform(50, 500)) > 0.3),
        lambda: np.sin(np.pi * (time % 8000) ** 2 / 16_000),
        lambda: 0 * white,
    ]
    return 10 ** rng.uniform(-1, 1) * kinds[rng.integers(len(kinds))]()


def _noise(rng, count):
    white = rng.standard_normal(count)
    kinds = [
        lambda: white,
        lambda: signal.lfilter([0.3], [1, -0.95], white),
        lambda: white + 3 * np.sin(rng.uniform(0.1, 1) * np.arange(count)),
        lambda: white + 0.1 * np.cumsum(white[::-1]),
        lambda: white * (1 + 30 * (rng.random(count) < 0.002)),
        lambda: white * (1 + 20 * np.repeat(rng.random(count) < 0.05, 300)[:count]),
    ]
    return 10 ** rng.uniform(-0.5, 0.8) * kinds[rng.integers(len(kinds))]()


def steady(system, length, rng):
    """Drive and noise change their kind and level every few thousand samples, and the rig restarts."""

    def pieces(make):
        counts = rng.integers(1000, 40_000, length // 1000)
        counts = counts[: np.searchsorted(np.cumsum(counts), length) + 1]
        return np.concatenate([make(rng, count) for count in counts])[:length]

    x = pieces(_drive)
    restarts = np.sort(rng.integers(1, length, length // 50_000))
    d = np.concatenate([signal.lfilter(*system, run) for run in np.split(x, np.unique(restarts))])
    level = np.linalg.norm(signal.lfilter(*system, np.eye(1, 5000)[0]))
    return x + 3, d + 0.1 * level * pieces(_noise) - 7


def watched(x, d, taps=64, block=16_384, watch=None):
    """All that a watch tells of those samples."""
    rows = np.vstack([x, d])
    watch, news = watch or Watch(len(rows) - 1, taps, None), []
    for at in range(0, len(d), block):
        watch.add(at, rows[:, at : at + block])
        watch.glance()
        news += watch.work() if watch.due else []
    return news + watch.work()


def alarms(*arguments, **options):
    return [news.position for news in watched(*arguments, **options) if news.kind == "changed"]
