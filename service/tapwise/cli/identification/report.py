"""What `identify` found, in words and as JSON."""

from dataclasses import asdict, dataclass
from typing import Any

from tapwise.checks.adaptation import doubt, weights_mislead
from tapwise.cli.identification.run import Outcome, Schedule
from tapwise.cli.wording import in_db, leading_taps
from tapwise.models.filter_choice import Choice
from tapwise.models.measures import QUIET_SHARE, FixedFit
from tapwise.models.model import Model
from tapwise.recordings import Notice, Recording
from tapwise_client.wire import array_to_json

_MISLEADING = "do not describe the system, so go by the model"
_NO_GOOD_MODEL = {"poor_fit", "no_relation", "silent_input", "silent_output", "feedback"}
_LEAST_JUDGED = 0.1  # of the second half
# What the filter's warnings say of the signals holds only if the model, which saw all of them, agrees.
_CONFIRMED_BY = {
    "silent_input": {"silent_input"},
    "narrow_band_input": {"narrow_band_input"},
    "poor_fit": {"poor_fit", "no_relation", "silent_input"},
}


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
    model: Model
    choice: Choice
    schedule: Schedule
    outcome: Outcome
    fit: FixedFit
    comparison: list[Entry]

    @property
    def warnings(self) -> list[Notice]:
        """Of the recording and the model."""
        of_model = [Notice(**warning) for warning in self.model.warnings]
        failed = any(notice.code in _NO_GOOD_MODEL for notice in of_model)
        return [*self.recording.notices, *of_model, *(self.recording.hints if failed else ())]

    @property
    def filter_warnings(self) -> list[Notice]:
        outcome, fit, told = self.outcome, self.fit, {notice.code for notice in self.warnings}
        # With an automatic delay, no one set of weights is meant to hold throughout.
        fixed = None if outcome.settings["delay"] == "auto" else fit.reduction_db
        quiet = fit.d_variance < QUIET_SHARE * outcome.d_variance
        if self._too_broken:
            detail = "Holes or gaps come too often for a filter of this length to be judged. Go by the model."
            return [Notice("too_many_holes", detail)]
        found = doubt(self.recording.samples, outcome.weights.size, outcome.reduction_db, fixed, quiet)
        explained = found is None or (found.code == "poor_fit" and outcome.warnings)
        notices = outcome.warnings + ([Notice(*found)] if found and not explained else [])
        if self._weights_mislead and not any(notice.code == "tracking_only" for notice in notices):
            notices.append(Notice("poor_weights", f"The filter's weights {_MISLEADING}."))
        confirmed = [
            each for each in notices if each.code not in _CONFIRMED_BY or _CONFIRMED_BY[each.code] & told
        ]
        return [notice for notice in confirmed if notice.code not in told]

    @property
    def _too_broken(self) -> bool:
        return self.outcome.judged < _LEAST_JUDGED * (self.recording.samples - self.schedule.half)

    @property
    def _weights_mislead(self) -> bool:
        steady = self.outcome.settings["delay"] != "auto"
        return steady and weights_mislead(self.fit.reduction_db, self.model.fit_percent)

    def as_json(self) -> dict[str, Any]:
        recording, outcome, settings = self.recording, self.outcome, self.outcome.settings
        document = {
            "model": self.model.to_json(),
            "samples": recording.samples,
            "runs": recording.runs,
            "sample_rate": settings["sample_rate"],
            "delay": outcome.delay,
            "weights": array_to_json(outcome.weights),
            "update_rate": outcome.update_rate,
            "warnings": [asdict(notice) for notice in (*self.warnings, *self.filter_warnings)],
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

        source = {
            "Recording": f"{' and '.join(recording.sources)}: {recording.samples} samples"
            + (f" from row {recording.first_row}" if recording.first_row else "")
            + (f" in {recording.runs} runs" if recording.runs > 1 else ""),
            "Input x": ", ".join(recording.x_labels),
            "Output d": recording.d_label,
            "Sample rate": f"{rate:.9g} Hz, {origin}" if rate else "not known (--rate sets it)",
        }
        facts = {
            "Algorithm": settings["algorithm"]
            + (f", {schedule.passes} passes" if schedule.passes > 1 else ""),
            "Taps": f"{settings['taps']}{why('taps')}",
            "Delay": f"{outcome.delay} samples{lag}{why('delay')}",
            "remove_dc": ("on" if settings["remove_dc"] else "off")
            + (", as the recording has an offset" if "remove_dc" in picked else ""),
            "Error reduction": f"{in_db(outcome.reduction_db)} over the second half, {basis}",
            "Final weights": f"{in_db(fit.reduction_db)} held fixed over the last {fit.samples} samples"
            + f": they {_MISLEADING}" * self._weights_mislead,
            "Update rate": f"{outcome.update_rate:.1%} of samples",
        }
        for index, taps in enumerate(outcome.weights.reshape(recording.inputs, -1), 1):
            label = "Leading taps" + (f" {index}" if recording.inputs > 1 else "")
            facts[label] = leading_taps(taps)
        if self._too_broken:
            del facts["Error reduction"], facts["Final weights"]
        if not settings["remove_dc"]:
            del facts["remove_dc"]
        sentence, *figures = self.model.summary().splitlines()
        read, adapted = (
            [f"{label + ':':17}{text}" for label, text in part.items()] for part in (source, facts)
        )
        heading = "The adaptive filter, on the same samples"
        return [sentence, "", *figures, *[""] * bool(figures), *read, "", heading, *adapted, *self._ranking()]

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
