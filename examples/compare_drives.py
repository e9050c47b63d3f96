"""Which drive gives the best model, and how long it must run: the table in docs/rig-to-model.md.

python -m examples.compare_drives
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from examples.plants import mount, oven
from tapwise import identify

RUNS = 20
LENGTHS = (5, 20, 80)


class Rig(NamedTuple):
    plant: Callable[..., np.ndarray]
    middle: float
    swing: float
    scale: int  # T, in samples: the time to 63% of a step, or the period of the resonance


RIGS = {"Oven": Rig(oven, 50, 10, 130), "Mount": Rig(mount, 0, 1, 17)}


def switching(n: int, hold: float, rng: np.random.Generator) -> np.ndarray:
    return np.repeat(rng.choice([-1.0, 1.0], n), round(hold))[:n]


# Each gives n samples between −1 and 1, for a plant whose T is t samples.
DRIVES = {
    "One step": lambda n, t, rng: np.where(np.arange(n) < n // 10, -1.0, 1.0),
    "A sine of period T": lambda n, t, rng: np.sin(2 * np.pi * np.arange(n) / t),
    "Random, held for one sample": lambda n, t, rng: switching(n, 1, rng),
    "Random, held for T/10": lambda n, t, rng: switching(n, t / 10, rng),
    "Random, held for T/3": lambda n, t, rng: switching(n, t / 3, rng),
    "Random, held for T": lambda n, t, rng: switching(n, t, rng),
}


def true_response(rig: Rig) -> tuple[np.ndarray, np.ndarray]:
    """Cycles a sample, and the response there: two decades, up to where it has fallen to a tenth."""
    impulse = np.diff(rig.plant(np.r_[0.0, np.ones(4096)]))
    size = np.abs(np.fft.rfft(impulse))
    top = np.fft.rfftfreq(len(impulse))[size >= size[0] / 10].max()
    cycles = np.geomspace(top / 100, top, 40)
    return cycles, np.exp(-2j * np.pi * np.outer(cycles, np.arange(len(impulse)))) @ impulse


def error_percent(rig: Rig, drive: str, length: int, runs: int = RUNS) -> float:
    """The median over the runs of the largest relative error in the model's frequency response."""
    cycles, truth = true_response(rig)
    errors = []
    for seed in range(runs):
        x = rig.middle + rig.swing * DRIVES[drive](length * rig.scale, rig.scale, np.random.default_rng(seed))
        found = identify(x, rig.plant(x, seed)).response(cycles).value
        errors.append(np.abs(found / truth - 1).max())
    return 100 * float(np.median(errors))


if __name__ == "__main__":
    cases = [(name, length) for name in RIGS for length in LENGTHS]
    print("| Drive |", " | ".join(f"{name}, {length} T" for name, length in cases), "|")
    print("|---" * (len(cases) + 1) + "|")
    for drive in DRIVES:
        cells = (f"{error_percent(RIGS[name], drive, length):.1f}" for name, length in cases)
        print(f"| {drive} |", " | ".join(cells), "|", flush=True)
