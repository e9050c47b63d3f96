"""The paper's claims, each as a comparison that the study can settle."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from tapwise.study.curves import Curves
from tapwise.study.experiments import (
    BASELINES,
    EZA,
    FIXED_PENALTY,
    ORACLE,
    RZA,
    TWO_PLANTS,
    WITH_AR1,
    WITH_AR4,
    ZA,
    Tuning,
)
from tapwise.study.monte_carlo import Study
from tapwise.study.scenarios import REFERENCE, SNR_DB, Scenario

_SPARSE, _SEMI_SPARSE, _DENSE = range(3)


@dataclass(frozen=True)
class Measure:
    """A figure of which less is better, and how close two must be to count as level."""

    read: Callable[[Curves, int], float]
    template: str
    unit: str = ""
    level_within: float = 0.0
    level_within_share: float = 0.0

    def text(self, value: float) -> str:
        return self.template.format(value).replace("-", "−") if math.isfinite(value) else "never"

    def verdict(self, claimed_better: float, other: float) -> str:
        if math.isclose(claimed_better, other, abs_tol=self.level_within, rel_tol=self.level_within_share):
            return "level"
        return "yes" if claimed_better < other else "no"


SPEED = Measure(Curves.samples_to_converge, "{:.0f}", level_within_share=0.03)
SPEED_TO_NOISE = replace(SPEED, read=partial(Curves.samples_to_converge, depth_db=SNR_DB))
MISALIGNMENT = Measure(Curves.misalignment_db, "{:.1f}", " dB", level_within=0.2)
EXCESS_ERROR = Measure(Curves.steady_excess_db, "{:.1f}", " dB", level_within=0.2)
UPDATE_RATE = Measure(Curves.update_rate, "{:.1%}", level_within=0.005)


@dataclass(frozen=True)
class Claim:
    """That the best of `winners` beats the best of `rivals`."""

    text: str
    measure: Measure
    winners: tuple[str, ...]
    rivals: tuple[str, ...]
    scenario: Scenario = REFERENCE
    part: int = _SPARSE
    rivals_scenario: Scenario | None = None

    def outcome(self, study: Study, tuning: Tuning) -> str:
        def best(algorithms: tuple[str, ...], scenario: Scenario) -> float:
            return min(
                self.measure.read(study.curves(scenario, name, tuning), self.part) for name in algorithms
            )

        winner = best(self.winners, self.scenario)
        rival = best(self.rivals, self.rivals_scenario or self.scenario)
        text = self.measure.text
        return f"{self.measure.verdict(winner, rival)}: {text(winner)} / {text(rival)}{self.measure.unit}"


_CLASSIC, _PLAIN, _FIXED_RZA = ("nlms", "pnlms"), ("sm-nlms",), ("rza-sm-nlms",)

CLAIMS = (
    Claim("1a. A fixed penalty converges sooner than NLMS", SPEED, FIXED_PENALTY, ("nlms",)),
    Claim("1b. … down to the noise level", SPEED_TO_NOISE, FIXED_PENALTY, ("nlms",)),
    Claim("1c. It converges sooner than PNLMS", SPEED, FIXED_PENALTY, ("pnlms",)),
    Claim("1d. It ends closer to the plant than both", MISALIGNMENT, FIXED_PENALTY, _CLASSIC),
    Claim("1e. … on the semi-sparse plant", MISALIGNMENT, FIXED_PENALTY, _CLASSIC, part=_SEMI_SPARSE),
    Claim("1f. … on the dense plant", MISALIGNMENT, FIXED_PENALTY, _CLASSIC, part=_DENSE),
    Claim("2a. Adjustable RZA ends closer than fixed", MISALIGNMENT, (RZA,), _FIXED_RZA, TWO_PLANTS),
    Claim("2b. … on the semi-sparse plant", MISALIGNMENT, (RZA,), _FIXED_RZA, TWO_PLANTS, _SEMI_SPARSE),
    Claim("2c. It converges sooner than fixed", SPEED, (RZA,), _FIXED_RZA, TWO_PLANTS),
    Claim("2d. The oracle ends closer still", MISALIGNMENT, (ORACLE,), (RZA,), TWO_PLANTS),
    Claim("3a. EZA converges sooner than ZA and RZA", SPEED, (EZA,), (ZA, RZA)),
    Claim("3b. … and than NLMS, PNLMS and SM-NLMS", SPEED, (EZA,), BASELINES),
    Claim("3c. It updates less often than NLMS", UPDATE_RATE, (EZA,), ("nlms",)),
    Claim(
        "4a. EZA converges sooner on white input than AR(4)",
        SPEED,
        (EZA,),
        (EZA,),
        TWO_PLANTS,
        _SPARSE,
        WITH_AR4,
    ),
    Claim("4b. … and ends with less error", EXCESS_ERROR, (EZA,), (EZA,), TWO_PLANTS, _SPARSE, WITH_AR4),
    Claim("4c. On AR(1), EZA converges sooner than SM-NLMS", SPEED, (EZA,), _PLAIN, WITH_AR1),
    Claim("4d. … and ends with less error", EXCESS_ERROR, (EZA,), _PLAIN, WITH_AR1),
    Claim("4e. On AR(4), EZA converges sooner than SM-NLMS", SPEED, (EZA,), _PLAIN, WITH_AR4),
    Claim("4f. … and ends with less error", EXCESS_ERROR, (EZA,), _PLAIN, WITH_AR4),
)
