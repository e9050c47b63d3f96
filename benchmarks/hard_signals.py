"""Signals that break adaptive filters.

Each trial returns the misalignment after its ordeal, to set beside that of the same filter when `healthy`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.learning import decibels, misalignment, settled, through
from tapwise import create_filter
from tapwise.filters.registry import REGISTRY
from tapwise.study.plants import Array, dense_plant

TAPS, NOISE = 32, 0.1
# Samples in which every filter converges, and the stretch at their end over which it is judged.
CONVERGED, TAIL = 3000, 1000
QUIET, QUIET_SAMPLES = 1e-5, 50_000
NORMALISED = [
    name for name, algorithm in REGISTRY.items() if "regularization" in algorithm.params.model_fields
]


class Rig:
    """A filter, at its defaults, listening to a plant through noise."""

    def __init__(self, algorithm: str, seed: int) -> None:
        self.rng = np.random.default_rng(seed)
        self.plant = dense_plant(self.rng, TAPS)
        params = {"support": range(TAPS)} if algorithm.startswith("oracle") else {}
        self.filter = create_filter(algorithm, taps=TAPS, params=params)
        self._past = np.zeros(TAPS)

    def white(self, samples: int = CONVERGED) -> Array:
        return self.rng.standard_normal(samples)

    def answer(self, x: Array) -> Array:
        """What the plant makes of the next input, with noise."""
        line = np.concatenate([self._past, x])
        self._past = line[-TAPS:]
        return through(self.plant, line)[TAPS:] + NOISE * self.white(len(x))

    def play(self, x: Array) -> "Rig":
        self.filter.process(x, self.answer(x))
        return self

    def converge(self, samples: int = CONVERGED) -> float:
        x = self.white(samples)
        return settled(self.filter, x, self.answer(x), self.plant, min(samples, TAIL))

    def misalignment(self) -> float:
        return misalignment(self.filter, self.plant)


def healthy(rig: Rig) -> float:
    return rig.converge()


def quiet_stretch(rig: Rig, level: float = QUIET) -> float:
    """Judged at the stretch's end, before the signal returns."""
    return rig.play(rig.white()).play(level * rig.white(QUIET_SAMPLES)).misalignment()


def stretch_40_db_down(rig: Rig) -> float:
    return quiet_stretch(rig, 0.01)


def quiet_start(rig: Rig) -> float:
    return rig.play(QUIET * rig.white(QUIET_SAMPLES)).converge()


def zeros_first(rig: Rig) -> float:
    rig.filter.process(np.zeros(100_000), np.zeros(100_000))
    return rig.converge()


def tone(rig: Rig) -> float:
    return rig.play(np.sin(0.3 * np.arange(20_000))).converge()


def _spike(rig: Rig, seen: float, real: float, in_d: float) -> float:
    """Judged straight after the spike has left the filter."""
    x, at = rig.play(rig.white()).white(2 * TAPS), np.arange(2 * TAPS) == 5
    rig.filter.process(x + seen * at, rig.answer(x + real * at) + in_d * at)
    return rig.converge(100)


def spike_in_x(rig: Rig) -> float:
    return _spike(rig, seen=1000, real=0, in_d=0)


def spike_in_d(rig: Rig) -> float:
    return _spike(rig, seen=0, real=0, in_d=1000)


def spike_through_plant(rig: Rig) -> float:
    return _spike(rig, seen=1000, real=1000, in_d=0)


def clipping(rig: Rig) -> float:
    """x and d are both clipped at their rms for 1000 samples; judged once the filter has recovered."""
    x = rig.play(rig.white()).white(1000)
    rig.filter.process(x.clip(-1, 1), rig.answer(x).clip(-1, 1))
    return rig.converge()


def changed_plant(rig: Rig) -> float:
    rig.play(rig.white(20_000)).plant = dense_plant(rig.rng, TAPS)
    return rig.converge()


def change_after_spike(rig: Rig) -> float:
    spike_through_plant(rig)
    rig.plant = dense_plant(rig.rng, TAPS)
    return rig.converge()


TRIALS: list[Callable[[Rig], float]] = [
    quiet_stretch,
    stretch_40_db_down,
    quiet_start,
    zeros_first,
    tone,
    spike_in_x,
    spike_in_d,
    spike_through_plant,
    clipping,
    changed_plant,
    change_after_spike,
]


def figure(trial: Callable[[Rig], float], algorithm: str, runs: int) -> Any:
    """The trial's mean misalignment, in dB."""
    return decibels(np.mean([trial(Rig(algorithm, seed)) for seed in range(runs)]))


def echo_left_of_speech(algorithm: str, speech: Array) -> float:
    """Play speech twice, each time after a long pause, at 30 dB SNR; the dB of echo left the second time."""
    rig = Rig(algorithm, seed=0)
    level = NOISE * 10 ** (30 / 20)
    turn = np.concatenate([QUIET * level * rig.white(20_000), speech * level / speech.std()])
    rig.play(turn)
    echo, d = through(rig.plant, turn), rig.answer(turn)
    left = rig.filter.process(turn, d).error - (d - echo)
    return float(decibels(np.mean(left[TAPS:] ** 2) / np.mean(echo**2)))


def long_run(algorithm: str, samples: int) -> tuple[float, float]:
    """The misalignment in dB early in a steady stream, and after `samples` of it."""
    rig = Rig(algorithm, seed=0)
    early = rig.converge()
    for _ in range(samples // 100_000):
        rig.play(rig.white(100_000))
    return decibels(early), decibels(rig.converge())
