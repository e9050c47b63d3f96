"""How far a model may be out: its own scatter, and how far the other models that may be right lie from it.

Bands from one model's covariance alone are too narrow, since its order and its delay were chosen from the
same samples. So variances are averaged over the rivals, each with its distance added (Buckland, Burnham
and Augustin's unconditional variance).
"""

import cmath
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .fit import Spread
from .system import System

_NORMAL_95 = 1.96
# The chosen model is given this probability at the least.
_OWN_SHARE = 0.5
# A rival whose own scatter is many times the others' has a part that the data says nothing about.
# That excess does not count, and nor does the distance that it accounts for.
_MOST_SCATTER = 9.0
_SAME_POLE = 0.6  # of its rate: a rival's pole that is further off is another one


class Candidate(NamedTuple):
    probability: float
    system: System
    spread: Spread


class Uncertainty:
    def __init__(self, system: System, spread: Spread, rivals: list[Candidate]) -> None:
        alike = [each for each in rivals if each.system.integrators == system.integrators]
        total = sum(each.probability for each in alike)
        others = [each._replace(probability=each.probability / total * (1 - _OWN_SHARE)) for each in alike]
        self._system = system
        self._candidates = [Candidate(_OWN_SHARE if others else 1.0, system, spread), *others]

    def of_response(self, cycles: np.ndarray) -> np.ndarray:
        """The radius about the response that holds the truth with 95% confidence."""
        if (variance := self._candidates[0].spread.of_response) is not None:
            return _NORMAL_95 * np.sqrt(variance(cycles))
        return self.of(lambda system: system.response(cycles))

    def of(self, measure: Callable[[System], np.ndarray]) -> np.ndarray:
        """The same for any smooth measure of a system. Where it is NaN, that rival has no say."""
        value, total, weight, least = measure(self._system), 0.0, 0.0, None
        for probability, system, spread in self._candidates:
            own = measure(system)
            scatter = sum(
                (np.abs(measure(each) - own) ** 2 for each in spread.neighbours), np.zeros(own.shape)
            )
            scatter = scatter / spread.nudge**2
            least = np.nan_to_num(scatter) if least is None else least
            excess = np.maximum(scatter - _MOST_SCATTER * least, 0)
            variance = scatter - excess + np.maximum(np.abs(own - value) ** 2 - _NORMAL_95**2 * excess, 0)
            total += probability * np.nan_to_num(variance)
            weight += probability * np.isfinite(variance)
        return _NORMAL_95 * np.sqrt(total / np.maximum(weight, 1e-9))

    def of_pole(self, pole: complex, measure: Callable[[complex], tuple[float, ...]]) -> np.ndarray:
        """For a measure of one pole, followed into each rival that has one like it."""

        def followed(system: System) -> np.ndarray:
            rate = cmath.log(pole)
            nearest = min(system.poles, key=lambda other: abs(cmath.log(other) - rate), default=None)
            if nearest is None or abs(cmath.log(nearest) - rate) > _SAME_POLE * abs(rate):
                return np.full(len(measure(pole)), np.nan)
            return np.array(measure(nearest))

        return self.of(followed)
