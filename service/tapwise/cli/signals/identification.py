"""`identify` from end to end: choose the settings, stream, rank, and write what was asked for."""

import json
import math
import re
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tapwise.cli.output import CommandError, err, out, printable
from tapwise.cli.signals import export
from tapwise.cli.signals.report import Entry, Report
from tapwise.cli.signals.run import Outcome, Schedule, final_fit, run
from tapwise.cli.signals.sessions import open_session, warn
from tapwise.cli.signals.wording import in_db
from tapwise.filters import FilterError, algorithms, cost
from tapwise.models.filter_choice import checked, choose
from tapwise.models.identify import identify_record
from tapwise.recordings import Notice, Recording
from tapwise.recordings.spool import Spool
from tapwise_client import Client, RefusedError

_COMPARISON_WORK = 6e11  # in nlms taps times samples: about a minute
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


class Identification:
    """Holds the residuals, which are on disk, until `close`."""

    def __init__(self, recording: Recording, given: dict[str, Any], schedule: Schedule) -> None:
        shape = {
            "inputs": recording.inputs,
            "complex": recording.complex,
            "sample_rate": recording.sample_rate,
        }
        given = shape | given
        checked(given)
        self._recording, self._schedule = recording, schedule
        first, last = recording.longest_stretch(max(1, schedule.training))
        if first == last:
            raise CommandError(f"{recording.title} has no row with both x and d to learn from")
        self._choice = choose(lambda a, b: recording.read(first + a, first + b), given, last - first)
        self._spools = ExitStack()

    def close(self) -> None:
        self._spools.close()

    def contenders(self, named: list[str]) -> list[str]:
        """The named algorithms; or all that suit the data, need no parameter and would end in good time."""
        if len(named) > 1:
            for name in named:
                checked(self._settings_for(name))
            return list(dict.fromkeys(named))
        suited = list(named)
        for name in (entry["name"] for entry in algorithms()):
            try:  # without a sample rate, which leaves out the echo canceller
                settings = checked(self._settings_for(name) | {"sample_rate": None})
            except FilterError:
                continue
            if (
                name not in suited
                and cost(settings).work_per_sample * self._schedule.total < _COMPARISON_WORK
            ):
                suited.append(name)
        return suited

    def single(self, client: Client, advance: Callable[[int], None], *, keep: bool) -> Report:
        return self._report(self._run(client, self._choice.settings, advance, keep, self._spools), [])

    def compare(
        self, client: Client, names: list[str], advance: Callable[[int], None], *, keep: bool
    ) -> Report:
        """Runs each algorithm with the same length and delay, and reports on the best weights."""
        entries, best, leading = [], None, math.inf
        for name in names:
            with ExitStack() as spool:
                try:
                    outcome = self._run(client, self._settings_for(name), advance, keep, spool)
                except RefusedError as error:
                    if error.status in (401, 403):
                        raise
                    entries.append(Entry(name, failure=error.detail))
                    continue
                fixed = final_fit(self._recording, outcome).reduction_db
                entries.append(Entry(name, outcome.reduction_db, fixed, outcome.update_rate))
                if best is None or _rank(fixed) < leading:
                    self._spools.close()
                    best, leading, self._spools = outcome, _rank(fixed), spool.pop_all()
        if best is None:
            raise CommandError(
                f"no algorithm could run: {entries[0].failure if entries else 'none suits the data'}"
            )
        return self._report(best, sorted(entries, key=lambda entry: _rank(entry.fixed_reduction_db)))

    def _settings_for(self, name: str) -> dict[str, Any]:
        return self._choice.settings | {"algorithm": name}

    def _run(
        self,
        client: Client,
        settings: dict[str, Any],
        advance: Callable[[int], None],
        keep: bool,
        stack: ExitStack,
    ) -> Outcome:
        errors = stack.enter_context(closing(Spool(1, complex if self._recording.complex else float)))
        with open_session(client, f"identify {self._recording.title}", settings, keep=keep) as session:
            return run(session, self._recording, self._schedule, errors, advance)

    def _report(self, outcome: Outcome, comparison: list[Entry]) -> Report:
        recording, rate = self._recording, outcome.settings["sample_rate"]
        learned = max(1, self._schedule.training)
        model = identify_record(recording.read, recording.samples, rate, learned, recording.breaks)
        return Report(
            recording, model, self._choice, self._schedule, outcome, final_fit(recording, outcome), comparison
        )


def _rank(reduction_db: float | None) -> float:
    return math.inf if reduction_db is None else -reduction_db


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
        written.append(export.write_model(targets.model, report.model))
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
        f"second half: {in_db(outcome.reduction_db)}",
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
