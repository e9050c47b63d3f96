"""Prints the reports of `identify`, and writes the files that were asked for."""

import json
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tapwise.cli.identification.report import Report
from tapwise.cli.model_file import write_model
from tapwise.cli.output import err, out, printable
from tapwise.cli.own_session import warn
from tapwise.cli.wording import in_db
from tapwise.recordings import Notice, export

_TAG_CHARACTERS = 40


@dataclass(frozen=True)
class Targets:
    weights: Path | None
    residual: Path | None
    plot: Path | None
    model: Path | None

    def check(self, sources: list[Path]) -> None:
        export.check_target(self.weights, export.WEIGHT_FORMATS, sources)
        export.check_target(self.residual, export.RESIDUAL_FORMATS, [*sources, self.weights])
        export.check_target(self.plot, export.PLOT_FORMATS, sources)
        export.check_target(self.model, export.MODEL_FORMATS, [*sources, self.weights])

    def for_each(self, outputs: list[str]) -> list["Targets"]:
        """`m.json` as `m-y1.json` and `m-y2.json`. A lone output needs none of its own."""
        tags = [re.sub(r"\W+", "_", output).strip("_")[:_TAG_CHARACTERS] for output in outputs]
        if not all(tags) or len({tag.casefold() for tag in tags}) < len(tags):
            tags = [str(number) for number in range(1, len(tags) + 1)]
        paths = self.weights, self.residual, self.plot, self.model
        each = [Targets(*(path and path.with_stem(f"{path.stem}-{tag}") for path in paths)) for tag in tags]
        return each if len(outputs) > 1 else []


def deliver(reports: list[Report], targets: Targets, own: list[Targets], *, as_json: bool) -> None:
    """A report for each output. The last stands where a lone one does, and each goes to its `own` targets."""
    written = [line for each in zip(reports, own, strict=False) for line in _write(*each)]
    written += _write(reports[-1], targets)
    if as_json:
        documents = [report.as_json() for report in reports]
        print(json.dumps(documents[-1] | ({"outputs": documents} if own else {}), allow_nan=False))
    else:
        told: set[Notice] = set()
        for report in reports:
            heading = (
                [*[""] * (report is not reports[0]), f"Model of {report.recording.d_label}"] if own else []
            )
            out.print("\n".join(map(printable, heading + report.lines())))
            for notice in report.warnings:
                if notice not in told:
                    warn(notice)
            told |= set(report.recording.notices)
            for notice in report.filter_warnings:
                if notice.code != "poor_weights" or targets.weights:  # the report has said so
                    warn(notice, "Warning, of the adaptive filter")
    for line in written:
        err.print(printable(line))


def _write(report: Report, targets: Targets) -> list[str]:
    outcome, settings = report.outcome, report.outcome.settings
    written = []
    if targets.model:
        written.append(write_model(targets.model, report.model))
    if targets.weights:
        written.append(
            export.write_weights(targets.weights, outcome.weights, outcome.delay, settings["sample_rate"])
        )
    if targets.residual:
        written.append(export.write_residual(targets.residual, outcome.errors, settings["sample_rate"]))
    if targets.plot:
        _draw(targets.plot, report)
        written.append(f"Wrote the plot to {targets.plot}")
    return written


def _draw(path: Path, report: Report) -> None:
    from tapwise.plots.adaptation import Adaptation
    from tapwise.plots.model import draw

    recording, outcome, first = report.recording, report.outcome, report.recording.first_row
    labels, (middles, power) = list(map(printable, recording.x_labels)), outcome.curve.points()
    adaptation = Adaptation(
        outcome.settings["sample_rate"],
        first + middles,
        power / (outcome.d_variance or 1),
        (first + recording.samples // 2, first + recording.samples),
        f"reduced by {in_db(outcome.reduction_db)}",
        outcome.weights,
        outcome.delay,
        labels,
        f"Impulse response of the filter, {outcome.settings['algorithm']}",
    )
    inputs = labels if recording.inputs > 1 else ()
    names: dict[str, Any] = {
        "title": printable(recording.title),
        "d_unit": printable(recording.d_unit or ""),
    }
    draw(
        replace(report.model._picture(), input_labels=inputs, first_row=first, **names), path, adaptation.draw
    )
