"""From evidence to a model: which rate to fit at, which samples still hold, and what to warn of."""

from typing import NamedTuple

import numpy as np

from . import change, doubts, instability, rates
from .algebra import power
from .description import Finding, describe, describe_nothing
from .estimators.offsets import held, with_offsets
from .evidence import RATIO, Evidence
from .fit import Fit, Setup
from .holes import wake_of
from .model import Model
from .noise import FLOOR
from .record import Record, Scale
from .selection import POLISHED_SAMPLES, Choice, choose
from .system import System
from .uncertainty import Candidate, Uncertainty
from .validation import judge

# Looked for in one record. Each costs a search and a new fit.
_MOST_CHANGES = 3
# Block means get a fit of their own when they reach this many times further back than what was searched.
_FURTHER = 1.5
_FEWEST_MEANS = 256  # fewer would let a coarser rate be tried sooner, on too little to fit
# A system is slow for a record that it remembers this share of; its means must resolve it in this many.
_SLOW, _RESOLVED = 1 / 256, 4
_AS_GOOD = 1.03  # times the error on the finer samples
# In percent. Below it an unstable plant is tried too, which costs a further fit.
_WELL_FITTED = 80.0
# Samples that a guess of x has reached are left out, if so many others remain, and such a share.
_FEWEST_CLEAR, _CLEAR_SHARE = 128, 0.25
_FEW_GUESSES = 0.05  # of the samples of x


class _Stage(NamedTuple):
    """The best model so far."""

    choice: Choice
    system: System  # at the stream's rate
    uncertainty: Uncertainty
    since: int | None  # the position from which the system is the present one, if it changed


def model_of(evidence: Evidence, sample_rate: float | None) -> Model:
    with np.errstate(all="ignore"):
        return _model_of(evidence, sample_rate)


def _model_of(evidence: Evidence, sample_rate: float | None) -> Model:
    levels = list(evidence.levels())
    fine_rows = np.hstack([rows for _, rows in levels[0][1]])
    whole = fine_rows.shape[1] >= evidence.end - evidence.start
    scale = Scale.of(fine_rows if whole else np.hstack([rows for _, each in levels for _, rows in each]))
    samples = int(np.isfinite(fine_rows).all(axis=0).sum())
    warnings = list(doubts.of_levels(scale, samples))
    if samples < doubts.FEWEST_SAMPLES or not (scale.live.any() and scale.spread[-1]):
        return describe_nothing(scale, samples, sample_rate, warnings)
    fine, *coarser = (
        Record.of([(at, scale.apply(rows)) for at, rows in each], step) for step, each in levels
    )

    stage = _stage(fine, taps=True)
    guessed = fine.guesses / (fine.guesses + fine.samples)
    if guessed:
        clear = fine.clear_of_guesses(wake_of(stage.system))
        if clear.samples > max(_FEWEST_CLEAR, _CLEAR_SHARE * fine.samples):
            fine, stage, guessed = clear, _stage(clear, taps=True), 0.0
    for record in coarser:
        stage = _slower(stage, record, fine)
    fit, verdict = stage.choice.fit, judge(stage.choice.fit)
    percent: float | None = verdict.percent
    if guessed > _FEW_GUESSES:  # their errors pass through the system, and would pass for an unstable one's
        warnings.append(doubts.many_holes(guessed))
    elif (stage.choice.loop.closed or verdict.percent < _WELL_FITTED) and (runaway := _unstable(stage)):
        stage, percent = runaway, None
        fit, verdict = stage.choice.fit, judge(stage.choice.fit)
        warnings.append(
            doubts.doubt(
                "unstable",
                "The system is unstable: it runs away unless a controller holds it, so it cannot be "
                "simulated and has no fit. Check the model in a simulation of the closed loop.",
            )
        )
    warnings += doubts.of_fit(stage.choice, percent, scale)
    if stage.since is not None:
        warnings.append(
            doubts.doubt(
                "system_changed",
                f"The system changed near sample {stage.since}, or is not the same at every level of x. The "
                "model describes it from there on. For the earlier one, identify the earlier samples alone.",
            )
        )
    finding = Finding(fit, stage.system, stage.uncertainty, verdict, percent, scale, _holes(fine_rows))
    return describe(finding, sample_rate, warnings)


def _holes(rows: np.ndarray) -> int:
    known = np.flatnonzero(np.isfinite(rows).all(axis=0))
    return int(known[-1] - known[0] + 1 - len(known))


def _stage(record: Record, taps: bool, since: int | None = None) -> _Stage:
    """The model of a record's samples since the last change of the system."""
    choice = choose(record, taps=taps)
    for _ in range(_MOST_CHANGES):
        fit = choice.fit if choice.fit.record is record else _anchored(choice.fit, record)
        found = change.find(fit, lambda part: choose(part, budget=1 / 6).fit)
        if found is None or not (later := record.between(found[0], record.stop)).runs:
            break
        record, since = later, found[0] * record.step
        choice = choose(record, taps=taps, budget=1 / 2)
    system, spread = rates.lift(choice.fit)
    rivals = [Candidate(share, *rates.lift(fit)) for share, fit in choice.rivals]
    return _Stage(choice, system, Uncertainty(system, spread, rivals), since)


def _anchored(fit: Fit, record: Record) -> Fit:
    """A fit of an excerpt on the latest samples, where it can be fitted anew to any part."""
    positions = record.positions()
    moved = held(fit, record.between(int(positions[max(0, len(positions) - POLISHED_SAMPLES)]), record.stop))
    moved.refit = fit.refit
    return moved


def _slower(stage: _Stage, record: Record, fine: Record) -> _Stage:
    """The model of block means, if the system is too slow for the finer samples to show it whole."""
    if stage.since is not None and record.runs:
        record = record.between(-(-stage.since // record.step), record.stop)
    seen = stage.choice.fit.record
    span = min(seen.samples, POLISHED_SAMPLES // 4) * seen.step
    if not record.runs or record.samples < _FEWEST_MEANS or record.samples * record.step < _FURTHER * span:
        return stage
    if (stage.choice.fit.kind == "long_fir" and stage.choice.fit.variance < 0.1) or not _swings_slowly(
        record
    ):
        return stage
    slow = _stage(record, False, stage.since)
    memory = slow.system.memory + span * slow.system.integrators
    if not slow.choice.related or memory < max(_SLOW * span, _RESOLVED * record.step):
        return stage
    recent = fine.between(
        max(slow.since or stage.since or 0, fine.stop - POLISHED_SAMPLES * RATIO), fine.stop
    )
    if not recent.runs:
        return stage
    ours, theirs = (
        with_offsets(recent, each.system, Setup(True, each.choice.fit.setup.trend), "")
        for each in (slow, stage)
    )
    both = ours.counted & theirs.counted
    ratio = (power(ours.error[both]) + FLOOR) / (power(theirs.error[both]) + FLOOR)
    further = record.samples * record.step > _FURTHER * seen.samples * seen.step
    # The finer model was fitted to these very samples, and may have followed their noise a little.
    allowed = _AS_GOOD + 2 * stage.choice.fit.unknowns / theirs.effective_samples if further else 1.0
    return slow if ratio < allowed or ours.variance < 1e-5 else stage


def _swings_slowly(record: Record) -> bool:
    """Whether the means of d hang together, as a slow system's must. A quick one's are white."""
    d = record.longest.d - record.longest.d.mean()
    lagged = [abs(np.vdot(d[:-lag], d[lag:])) for lag in range(2, 10)]
    return bool(max(lagged) > 5 * power(d) * np.sqrt(len(d)))


def _unstable(stage: _Stage) -> _Stage | None:
    record = stage.choice.fit.record
    if record.step > 1 or not (poles := instability.unstable_poles(record)):
        return None
    choice = choose(
        instability.stable_twin(record, poles), taps=False, loop=stage.choice.loop._replace(closed=True)
    )
    found = choice.related and instability.mirrored(choice.fit.system, choice.fit.spread(), poles)
    if not found:
        return None
    return stage._replace(choice=choice, system=found[0], uncertainty=Uncertainty(*found, []))
