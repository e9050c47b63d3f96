"""The study's figures as tables."""

import textwrap
from dataclasses import dataclass

from tapwise.study.claims import CLAIMS, MISALIGNMENT, SPEED, UPDATE_RATE, Measure
from tapwise.study.curves import CONVERGED_DB, STEADY_SAMPLES
from tapwise.study.experiments import EXPERIMENTS, TWO_PLANTS, UPDATE_RATE_ALGORITHMS, Tuning
from tapwise.study.monte_carlo import Study


@dataclass(frozen=True)
class Table:
    """A row for each subject, with a cell for each tuning."""

    title: str
    subject: str
    rows: dict[str, list[str]]

    @property
    def header(self) -> list[str]:
        return [self.subject, *(tuning.value for tuning in Tuning)]

    def plain(self) -> str:
        """Lay out for 80 columns, with each subject on a line of its own."""

        def columns(cells: list[str]) -> str:
            return "    " + "".join(f"{cell:25}" for cell in cells).rstrip()

        rows = (f"{name}\n{columns(cells)}" for name, cells in self.rows.items())
        return "\n".join((textwrap.fill(f"{self.title}:", 80), columns(self.header[1:]), *rows))

    def markdown(self) -> str:
        lines = [self.header, ["---"] * len(self.header), *([name, *row] for name, row in self.rows.items())]
        return f"{self.title}:\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _claims(study: Study) -> Table:
    rows = {claim.text: [claim.outcome(study, tuning) for tuning in Tuning] for claim in CLAIMS}
    title = "Does the claim hold? Claimed winner / rival, in samples or dB, on the sparse plant unless stated"
    return Table(title, "Claim", rows)


def _update_rates(study: Study) -> Table:
    def cell(algorithm: str, tuning: Tuning) -> str:
        curves = study.curves(TWO_PLANTS, algorithm, tuning)
        return " / ".join(UPDATE_RATE.text(curves.update_rate(0, steady=steady)) for steady in (False, True))

    rows = {name: [cell(name, tuning) for tuning in Tuning] for name in UPDATE_RATE_ALGORITHMS}
    samples = TWO_PLANTS.spans[0].stop
    title = f"Update rate on the sparse plant, over all {samples} samples / over the last {STEADY_SAMPLES}"
    return Table(title, "Filter", rows)


def _by_part(study: Study, measure: Measure, title: str) -> Table:
    rows = {}
    for number, experiment in enumerate(EXPERIMENTS, 1):
        for colour, scenario in experiment.scenarios.items():
            for name in experiment.algorithms:
                figures = (
                    [
                        measure.read(study.curves(scenario, name, tuning), part)
                        for part in range(len(scenario.parts))
                    ]
                    for tuning in Tuning
                )
                cells = [" / ".join(map(measure.text, parts)) for parts in figures]
                rows[f"{number}, {colour}: {name}"] = cells
    return Table(f"{title}; sparse / semi-sparse / dense", "Experiment, input: filter", rows)


def tables(study: Study) -> dict[str, Table]:
    """Return every table, by a short name."""
    converged = f"Samples until the excess error stays {CONVERGED_DB:g} dB under the plant's output"
    return {
        "claims": _claims(study),
        "update-rates": _update_rates(study),
        "misalignment": _by_part(
            study, MISALIGNMENT, f"‖w − h‖² in dB over the last {STEADY_SAMPLES} samples"
        ),
        "convergence": _by_part(study, SPEED, converged),
    }
