"""How often the 95% bands and margins hold the truth."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from tapwise import Model, identify

from .plants import Case, random_case

CYCLES = np.geomspace(0.002, 0.45, 40)


def holdings(case: Case, model: Model) -> Iterator[tuple[str, float]]:
    """Each figure that the model gives, and whether its margin holds the true one nearest to it."""
    response, margins = model.response(CYCLES), model.margins
    yield "Band", np.mean(np.abs(response.value - case.response(CYCLES)) <= response.radius)
    yield (
        "Gain",
        model.gain is not None and abs(model.gain - case.response(np.zeros(1))[0]) <= margins["gain"],
    )
    yield "Dead time", abs(model.dead_time - case.dead_time) <= margins["dead_time"]
    if case.lags and model.time_constants:
        miss = min(abs(model.time_constants[0] - lag) for lag in case.lags)
        yield "Slowest time constant", miss <= margins["time_constants"][0]
    if case.modes and model.modes:
        found, margin = model.modes[0], margins["modes"][0]
        frequency, damping = min(case.modes, key=lambda mode: abs(mode[0] - found.frequency))
        yield "Strongest resonance", abs(found.frequency - frequency) <= margin.frequency
        yield "Its damping", abs(found.damping - damping) <= margin.damping


def coverage(seeds: Iterable[int]) -> dict[str, list[float]]:
    held = defaultdict(list)
    for case in map(random_case, seeds):
        for name, holds in holdings(case, identify(case.x, case.d)):
            held[name].append(float(holds))
    return held
