"""Measures of how well a filter learns, for the accuracy benchmark and for the tests."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tapwise import Filter, create_filter
from tapwise.study.plants import AR4, Array
from tapwise.study.scenarios import REFERENCE, Part, Scenario

# A part's figure is the mean over its last samples, with the weights read every few.
TAIL, STRIDE = 200, 20
COLOURED = Scenario((("sparse", 5000), ("semi-sparse", 5000)), AR4)


def decibels(power: Any) -> Any:
    return 10 * np.log10(power)


def misalignment(f: Filter, plant: Array) -> float:
    """‖w − h‖² / ‖h‖²."""
    return float(np.sum(np.abs(f.weights - plant) ** 2) / np.sum(np.abs(plant) ** 2))


def curve(f: Filter, x: Array, d: Array, plant: Array, stride: int = STRIDE) -> Array:
    """Stream x and d through the filter, and return the misalignment after every `stride` samples."""
    values = []
    for start in range(0, len(d), stride):
        f.process(x[start : start + stride], d[start : start + stride])
        values.append(misalignment(f, plant))
    return np.array(values)


def settled(f: Filter, x: Array, d: Array, plant: Array, tail: int = TAIL) -> float:
    """Stream x and d through the filter, and return the mean misalignment over the last `tail` samples."""
    f.process(x[:-tail], d[:-tail])
    return float(curve(f, x[-tail:], d[-tail:], plant, tail // 10).mean())


def draw_runs(count: int, scenario: Scenario = REFERENCE, seed: int = 0) -> list[list[Part]]:
    rng = np.random.default_rng(seed)
    return [scenario.draw(rng) for _ in range(count)]


def part_figures(
    runs: Sequence[list[Part]], *, x_scale: float = 1, d_scale: float = 1, **options: Any
) -> Array:
    """The mean misalignment at the end of each part, in dB."""
    figures = []
    for parts in runs:
        f = create_filter(taps=len(parts[0].plant), **options)
        figures.append([settled(f, p.x * x_scale, p.d * d_scale, p.plant * d_scale / x_scale) for p in parts])
    return decibels(np.mean(figures, axis=0))


def best_fixed_alpha(runs: Sequence[list[Part]], algorithm: str, gamma: float, steps: int) -> Array:
    """Each part's figure at whichever of `steps` alphas, from 1e-5 to 0.1, suits that part best."""
    alphas = np.geomspace(1e-5, 0.1, steps)
    return np.min([part_figures(runs, algorithm=algorithm, gamma=gamma, alpha=a) for a in alphas], axis=0)


def samples_to_reach(level_db: float, curves: Sequence[Array]) -> int:
    """When the mean of the curves first falls to the level; their whole length if it never does."""
    reached = decibels(np.mean(curves, axis=0)) <= level_db
    return STRIDE * (int(reached.argmax()) + 1 if reached.any() else len(reached))


def samples_on_first_part(runs: Sequence[list[Part]], level_db: float, **options: Any) -> int:
    firsts = [parts[0] for parts in runs]
    curves = [curve(create_filter(taps=len(p.plant), **options), p.x, p.d, p.plant) for p in firsts]
    return samples_to_reach(level_db, curves)


def through(plant: Array, x: Array) -> Array:
    return np.convolve(x, plant)[: len(x)]


def echo_paths(file: Path, taps: int = 512, delay: int = 100) -> dict[str, Array]:
    """The G.168 echo paths, each of unit norm, after `delay` samples."""
    paths = {}
    for name, model in json.loads(file.read_text())["models"].items():
        path = np.pad(model["m"], (delay, taps - delay - len(model["m"])))
        paths[name] = path / np.linalg.norm(path)
    return paths


def echo_path_race(path: Array, runs: int) -> tuple[int, int]:
    """Samples to −25 dB on white input at 30 dB SNR: the default's, and those of sm-nlms told the noise."""
    rng, noise = np.random.default_rng(0), 10 ** (-30 / 20)
    inputs = rng.standard_normal((runs, 10 * len(path)))
    signals = [(x, through(path, x) + noise * rng.standard_normal(len(x))) for x in inputs]

    def samples(**options: Any) -> int:
        return samples_to_reach(
            -25, [curve(create_filter(taps=len(path), **options), *s, path) for s in signals]
        )

    return samples(), samples(algorithm="sm-nlms", gamma=5**0.5 * noise)


def error_reduction(x: Array, d: Array, **options: Any) -> float:
    """The variance of d over the mean squared error, in dB, over the second half of one pass."""
    error = create_filter(remove_dc=True, **options).process(x, d).error
    half = len(d) // 2
    return float(decibels(d[half:].var() / np.mean(error[half:] ** 2)))


def weights_fit(x: Array, d: Array, **options: Any) -> float:
    """The same measure for the weights at the end of that pass, held fixed, with the means taken out."""
    f = create_filter(remove_dc=True, **options)
    f.process(x, d)
    y = sum(map(through, np.atleast_2d(f.weights), np.atleast_2d(x)))
    half = len(d) // 2
    return float(decibels(d[half:].var() / (d - y)[half:].var()))


def unseen_fit(x: Array, d: Array, **options: Any) -> float:
    """The fit in percent to the second half of a record, of the weights that the first half gave."""
    f, half = create_filter(remove_dc=True, **options), len(d) // 2
    f.process(x[:half], d[:half])
    return float(100 * (1 - (d - through(f.weights, x - x.mean()))[half:].std() / d[half:].std()))
