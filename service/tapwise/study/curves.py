"""One filter's run through a scenario, and the figures read off the mean of many."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from tapwise.filters import create_filter
from tapwise.study.experiments import ORACLE, Entrant
from tapwise.study.plants import Array
from tapwise.study.scenarios import INPUT_SIGMA, Part, Scenario

# The steady state is each part's last 200 samples, in which the weights are read every 20.
STEADY_SAMPLES = 200
_READ_EVERY = 20
# A filter has converged once its excess error stays this far under the plant's mean output power.
CONVERGED_DB = 15.0
_SMOOTHING_SAMPLES = 21


def decibels(power: ArrayLike) -> Array:
    return 10 * np.log10(np.maximum(power, np.finfo(float).tiny))


def smoothed(curve: Array) -> Array:
    """Return a centred moving average, over fewer samples at the ends."""
    window = np.ones(_SMOOTHING_SAMPLES)
    return np.convolve(curve, window, "same") / np.convolve(np.ones(len(curve)), window, "same")


@dataclass
class Curves:
    """Sums over runs, until `average` makes them means."""

    scenario: Scenario
    excess: Array  # per sample: the squared error without the noise that no filter can predict
    updated: Array  # per sample
    alpha: Array  # per sample
    misalignment: Array  # per part: ‖w − h‖² in the steady state

    @classmethod
    def zeros(cls, scenario: Scenario) -> "Curves":
        excess, updated, alpha = np.zeros((3, scenario.samples))
        return cls(scenario, excess, updated, alpha, np.zeros(len(scenario.parts)))

    @property
    def _arrays(self) -> tuple[Array, ...]:
        return self.excess, self.updated, self.alpha, self.misalignment

    def add(self, other: "Curves") -> None:
        for mine, theirs in zip(self._arrays, other._arrays, strict=True):
            mine += theirs

    def average(self, runs: int) -> None:
        for array in self._arrays:
            array /= runs

    def add_run(self, entrant: Entrant, parts: list[Part]) -> None:
        """Run a new filter through one draw of the scenario."""
        params = dict(entrant.params)
        if entrant.algorithm == ORACLE:
            params["support"] = np.flatnonzero(parts[0].plant).tolist()
        adaptive = create_filter(entrant.algorithm, taps=self.scenario.taps, **params)
        for index, (part, span) in enumerate(zip(parts, self.scenario.spans, strict=True)):
            if entrant.algorithm == ORACLE:
                adaptive.change(params={"support": np.flatnonzero(part.plant).tolist()})
            reads = range(len(part.x) - STEADY_SAMPLES + _READ_EVERY, len(part.x) + 1, _READ_EVERY)
            results, weights = [], []
            for start, stop in pairwise([0, *reads]):
                results.append(adaptive.process(part.x[start:stop], part.d[start:stop], trace=True))
                weights.append(adaptive.weights)
            self.excess[span] += (np.concatenate([result.error for result in results]) - part.noise) ** 2
            self.updated[span] += np.concatenate([result.updated for result in results])
            self.alpha[span] += np.hstack([np.asarray(result.alpha_trace) for result in results])
            self.misalignment[index] += np.sum((np.array(weights) - part.plant) ** 2) / len(weights)

    def misalignment_db(self, part: int) -> float:
        return float(decibels(self.misalignment)[part])

    def steady_excess_db(self, part: int) -> float:
        return float(decibels(self.excess[self.scenario.spans[part]][-STEADY_SAMPLES:].mean()))

    def samples_to_converge(self, part: int, depth_db: float = CONVERGED_DB) -> float:
        """Count from the part's start to the last time the curve is too high; inf if it ends so."""
        curve = smoothed(self.excess[self.scenario.spans[part]])
        too_high = np.flatnonzero(curve > INPUT_SIGMA**2 * 10 ** (-depth_db / 10))
        samples = too_high[-1] + 1 if len(too_high) else 0
        return float(samples) if samples < len(curve) else np.inf

    def update_rate(self, part: int, *, steady: bool = False) -> float:
        updated = self.updated[self.scenario.spans[part]]
        return float(updated[-STEADY_SAMPLES if steady else 0 :].mean())
