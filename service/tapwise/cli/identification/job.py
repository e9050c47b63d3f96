"""One output of a recording, identified: choose the settings, stream, rank the algorithms, fit the model."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from math import inf
from typing import Any

from tapwise.cli.identification.report import Entry, Report
from tapwise.cli.identification.run import Outcome, Schedule, final_fit, run
from tapwise.cli.output import CommandError
from tapwise.cli.own_session import open_session
from tapwise.filters import FilterError, algorithms, cost
from tapwise.models.filter_choice import checked, choose
from tapwise.models.identify import identify_record
from tapwise.recordings import Recording
from tapwise.recordings.spool import Spool
from tapwise_client import Client, RefusedError

_COMPARISON_WORK = 6e11  # in nlms taps times samples: about a minute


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
        entries, best, leading = [], None, inf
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
    return inf if reduction_db is None else -reduction_db
