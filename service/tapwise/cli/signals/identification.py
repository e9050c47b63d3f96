"""`identify` from end to end: choose the settings, stream, rank, and write what was asked for."""

import json
import math
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tapwise.cli.output import CommandError, err, out, printable
from tapwise.cli.signals import export
from tapwise.cli.signals.choice import checked, choose
from tapwise.cli.signals.report import Entry, Report
from tapwise.cli.signals.run import Outcome, Schedule, fixed_fit, run
from tapwise.cli.signals.sessions import open_session, warn
from tapwise.filters import FilterError, algorithms, cost
from tapwise.recordings import Recording
from tapwise.recordings.spool import Spool
from tapwise_client import Client, RefusedError

_COMPARISON_WORK = 6e11  # in nlms taps times samples: about a minute


@dataclass(frozen=True)
class Targets:
    weights: Path | None
    residual: Path | None
    plot: Path | None

    def check(self, sources: list[Path | None]) -> None:
        export.check_target(self.weights, export.WEIGHT_FORMATS, sources)
        export.check_target(self.residual, export.RESIDUAL_FORMATS, [*sources, self.weights])
        export.check_target(self.plot, export.PLOT_FORMATS, sources)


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
        self._choice = choose(recording, given, max(1, schedule.training))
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
        """Runs each algorithm with the same length and delay, and reports on the best."""
        entries, best = [], None
        for name in names:
            with ExitStack() as spool:
                try:
                    outcome = self._run(client, self._settings_for(name), advance, keep, spool)
                except RefusedError as error:
                    if error.status in (401, 403):
                        raise
                    entries.append(Entry(name, failure=error.detail))
                    continue
                fixed = fixed_fit(self._recording, outcome).reduction_db
                entries.append(Entry(name, outcome.reduction_db, fixed, outcome.update_rate))
                if best is None or _rank(outcome.reduction_db) < _rank(best.reduction_db):
                    self._spools.close()
                    best, self._spools = outcome, spool.pop_all()
        if best is None:
            raise CommandError(
                f"no algorithm could run: {entries[0].failure if entries else 'none suits the data'}"
            )
        return self._report(best, sorted(entries, key=lambda entry: _rank(entry.error_reduction_db)))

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
        with open_session(client, f"identify {_title(self._recording)}", settings, keep=keep) as session:
            return run(session, self._recording, self._schedule, errors, advance)

    def _report(self, outcome: Outcome, comparison: list[Entry]) -> Report:
        fit = fixed_fit(self._recording, outcome)
        return Report(self._recording, self._choice, self._schedule, outcome, fit, comparison)


def _rank(reduction_db: float | None) -> float:
    return math.inf if reduction_db is None else -reduction_db


def _title(recording: Recording) -> str:
    return " → ".join(Path(source).name for source in recording.sources)


def deliver(report: Report, targets: Targets, *, as_json: bool) -> None:
    outcome, settings = report.outcome, report.outcome.settings
    written = []
    if targets.weights:
        written.append(
            export.write_weights(targets.weights, outcome.weights, outcome.delay, settings["sample_rate"])
        )
    if targets.residual:
        written.append(export.write_residual(targets.residual, outcome.errors, settings["sample_rate"]))
    if targets.plot:
        from tapwise.cli.signals.plot import draw

        setup = f"{settings['algorithm']}, {settings['taps']} taps, delay {outcome.delay}"
        draw(targets.plot, report.recording, outcome, report.fit, f"{_title(report.recording)}: {setup}")
        written.append(f"Wrote the plot to {targets.plot}")
    if as_json:
        print(json.dumps(report.as_json(), allow_nan=False))
    else:
        out.print("\n".join(map(printable, report.lines())))
        for notice in report.warnings:
            warn(notice)
    for line in written:
        err.print(printable(line))
