"""What `identify` found, in words and as JSON."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from tapwise.cli.signals.choice import Choice
from tapwise.cli.signals.export import weights_json
from tapwise.cli.signals.measures import in_db, leading_taps
from tapwise.cli.signals.run import FixedFit, Outcome, Schedule
from tapwise.recordings import Notice, Recording

_SAMPLES_PER_TAP, _FEWEST_SAMPLES = 4, 64  # below either, a filter has no time to settle
_POOR_DB = 3.0
_QUIET_SHARE = 0.05  # of the variance over the whole record
_TRACKING_GAP_DB = 6.0


@dataclass(frozen=True)
class Entry:
    """One algorithm's line in a comparison."""

    algorithm: str
    error_reduction_db: float | None = None
    fixed_reduction_db: float | None = None
    update_rate: float | None = None
    failure: str | None = None


@dataclass(frozen=True)
class Report:
    recording: Recording
    choice: Choice
    schedule: Schedule
    outcome: Outcome
    fit: FixedFit
    comparison: list[Entry]

    @property
    def warnings(self) -> list[Notice]:
        return [*self.recording.notices, *self.outcome.warnings, *self._doubts()]

    def _doubts(self) -> list[Notice]:
        samples, taps = self.recording.samples, self.outcome.weights.size
        adapting, fixed = self.outcome.reduction_db, self.fit.reduction_db
        if samples < (needed := max(_FEWEST_SAMPLES, _SAMPLES_PER_TAP * taps)):
            detail = f"{samples} samples are too few to trust the result: this filter needs {needed} or more."
            return [Notice("short_record", detail)]
        if adapting is None:
            return [Notice("constant_output", "d does not vary over the second half. Check --d and --rows.")]
        if adapting < _POOR_DB and np.var(self.fit.d) < _QUIET_SHARE * self.outcome.d_variance:
            detail = "d hardly moves in the second half, where the figure is taken. Try other --rows."
            return [Notice("quiet_second_half", detail)]
        if adapting < _POOR_DB and not self.outcome.warnings:
            detail = "x explains little of d. Check the columns; the system may also be noisy or not linear."
            return [Notice("poor_fit", detail)]
        # With an automatic delay, no one set of weights is meant to hold throughout.
        steady = self.outcome.settings["delay"] != "auto"
        if steady and fixed is not None and fixed < adapting - _TRACKING_GAP_DB and fixed < adapting / 2:
            detail = (
                f"Held fixed, the final weights give {in_db(fixed)}, against {in_db(adapting)} while "
                "adapting: the filter is following d rather than modelling it. The system may be changing, "
                "not linear, or sampled far faster than it moves. For a fixed model, try --algorithm rls."
            )
            return [Notice("tracking_only", detail)]
        return []

    def as_json(self) -> dict[str, Any]:
        recording, outcome, settings = self.recording, self.outcome, self.outcome.settings
        document = {
            "samples": recording.samples,
            "sample_rate": settings["sample_rate"],
            "delay": outcome.delay,
            "weights": weights_json(outcome.weights),
            "update_rate": outcome.update_rate,
            "warnings": [asdict(notice) for notice in self.warnings],
            "error_reduction_db": outcome.reduction_db,
            "fixed_reduction_db": self.fit.reduction_db,
            **{name: settings[name] for name in ("algorithm", "taps", "remove_dc")},
            "picked": self.choice.picked,
            "x": recording.x_labels,
            "d": recording.d_label,
            "passes": self.schedule.passes,
            "holdout": self.schedule.holdout,
        }
        return document | ({"comparison": list(map(asdict, self.comparison))} if self.comparison else {})

    def lines(self) -> list[str]:
        recording, outcome, schedule = self.recording, self.outcome, self.schedule
        settings, picked, fit = outcome.settings, self.choice.picked, self.fit
        rate = settings["sample_rate"]
        origin = recording.rate_origin if rate == recording.sample_rate else "as given"
        lag = f" ({outcome.delay / rate * 1000:.4g} ms)" if rate and outcome.delay else ""
        if schedule.holdout:
            basis = "held out: the weights were frozen there"
        else:
            basis = "first pass" if schedule.passes > 1 else "while adapting"

        def why(name: str) -> str:
            return ", picked from the data" if name in picked else ""

        facts = {
            "Recording": f"{' and '.join(recording.sources)}: {recording.samples} samples"
            + (f" from row {recording.first_row}" if recording.first_row else ""),
            "Input x": ", ".join(recording.x_labels),
            "Output d": recording.d_label,
            "Sample rate": f"{rate:.9g} Hz, {origin}" if rate else "not known (--rate sets it)",
            "Algorithm": settings["algorithm"]
            + (f", {schedule.passes} passes" if schedule.passes > 1 else ""),
            "Taps": f"{settings['taps']}{why('taps')}",
            "Delay": f"{outcome.delay} samples{lag}{why('delay')}",
            "remove_dc": ("on" if settings["remove_dc"] else "off")
            + (", as the recording has an offset" if "remove_dc" in picked else ""),
            "Error reduction": f"{in_db(outcome.reduction_db)} over the second half, {basis}",
            "Final weights": f"{in_db(fit.reduction_db)} held fixed over the last {len(fit.d)} samples",
            "Update rate": f"{outcome.update_rate:.1%} of samples",
        }
        for index, taps in enumerate(np.atleast_2d(outcome.weights), 1):
            label = "Leading taps" + (f" {index}" if recording.inputs > 1 else "")
            facts[label] = leading_taps(taps)
        if not settings["remove_dc"]:
            del facts["remove_dc"]
        return [f"{label + ':':17}{text}" for label, text in facts.items()] + self._ranking()

    def _ranking(self) -> list[str]:
        if not self.comparison:
            return []
        lines = ["", f"{'':4}{'Algorithm':20}{'Reduction':>10}{'Held fixed':>12}{'Updates':>9}"]
        for rank, entry in enumerate(self.comparison, 1):
            if entry.failure:
                lines.append(f"{'':4}{entry.algorithm:20}failed: {entry.failure}")
            else:
                adapting, fixed = (
                    "" if db is None else in_db(db)
                    for db in (entry.error_reduction_db, entry.fixed_reduction_db)
                )
                lines.append(
                    f"{rank:2}  {entry.algorithm:20}{adapting:>10}{fixed:>12}{entry.update_rate:>9.1%}"
                )
        return lines
