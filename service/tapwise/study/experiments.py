"""The paper's four experiments, and the three ways in which their filters are set up."""

from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

from tapwise.study.plants import AR1, AR4
from tapwise.study.scenarios import PAPER_GAMMA, REFERENCE, Scenario

PAPER_ALPHA_CAP = 1e-3
PAPER_STEP = 0.5
ORACLE = "oracle-sm-nlms"
FIXED_PENALTY = ("za-sm-nlms", "rza-sm-nlms", "eza-sm-nlms")
ADJUSTABLE_PENALTY = tuple(f"{name}-adp" for name in FIXED_PENALTY)
ZA, RZA, EZA = ADJUSTABLE_PENALTY

# The paper gives no ε or β. These are the sizes that work for a plant of unit norm.
_PENALTY_SHAPES = {"rza": {"epsilon": 0.02}, "eza": {"beta": 30.0}}
# A thousandth of the usual ‖x‖²: the textbook filter, spared a division by almost nothing at the start.
_REGULARIZATION = 0.01


class Tuning(Enum):
    PAPER = "As printed"
    CAPPED = "Tracking α, capped"
    DEFAULTS = "Our defaults"

    def params(self, algorithm: str) -> dict[str, Any]:
        """Return what this tuning tells an algorithm."""
        if self is Tuning.DEFAULTS:
            return {}
        params: dict[str, Any] = {"regularization": _REGULARIZATION}
        params |= {"gamma": PAPER_GAMMA} if "sm-" in algorithm else {"mu": PAPER_STEP}
        params |= _PENALTY_SHAPES.get(algorithm.partition("-")[0], {})
        if algorithm in FIXED_PENALTY:
            params["alpha"] = PAPER_ALPHA_CAP
        elif algorithm in ADJUSTABLE_PENALTY:
            params["alpha_max"] = PAPER_ALPHA_CAP
            if self is Tuning.PAPER:
                params |= {"alpha_rule": "printed", "alpha": PAPER_ALPHA_CAP}
        return params


class Entrant(NamedTuple):
    """An algorithm with its parameters. Tunings that agree on an algorithm give one entrant, run once."""

    algorithm: str
    params: tuple[tuple[str, Any], ...]

    @classmethod
    def of(cls, algorithm: str, tuning: Tuning) -> "Entrant":
        return cls(algorithm, tuple(tuning.params(algorithm).items()))


@dataclass(frozen=True)
class Experiment:
    name: str  # of its plot's file
    title: str
    scenarios: dict[str, Scenario]  # by the name of the input
    algorithms: tuple[str, ...]


TWO_PLANTS = Scenario((("sparse", 2000), ("semi-sparse", 2000)))
_LONG_PARTS = (("sparse", 5000), ("semi-sparse", 5000))
WITH_AR1, WITH_AR4 = Scenario(_LONG_PARTS, AR1), Scenario(_LONG_PARTS, AR4)

BASELINES = ("nlms", "pnlms", "sm-nlms")
EXPERIMENTS = (
    Experiment("fixed", "1. Fixed penalties", {"white": REFERENCE}, (*BASELINES, *FIXED_PENALTY)),
    Experiment(
        "oracle",
        "2. Adjustable against fixed, and the oracle",
        {"white": TWO_PLANTS},
        ("sm-nlms", ORACLE, "rza-sm-nlms", RZA),
    ),
    Experiment(
        "adjustable", "3. Adjustable penalties", {"white": REFERENCE}, (*BASELINES, *ADJUSTABLE_PENALTY)
    ),
    Experiment(
        "correlated", "4. Correlated inputs", {"AR(1)": WITH_AR1, "AR(4)": WITH_AR4}, ("sm-nlms", EZA)
    ),
)
# The paper's table of update rates belongs to the second experiment's sparse plant.
UPDATE_RATE_ALGORITHMS = ("sm-nlms", *ADJUSTABLE_PENALTY)


def entrants() -> dict[Scenario, list[Entrant]]:
    """List all that must be run on each scenario."""
    algorithms: dict[Scenario, list[str]] = {}
    for experiment in EXPERIMENTS:
        for scenario in experiment.scenarios.values():
            algorithms.setdefault(scenario, []).extend(experiment.algorithms)
    algorithms[TWO_PLANTS].extend(UPDATE_RATE_ALGORITHMS)
    return {
        scenario: list(dict.fromkeys(Entrant.of(name, tuning) for name in names for tuning in Tuning))
        for scenario, names in algorithms.items()
    }
