"""One recording, streamed through one session."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from tapwise.cli.own_session import session_warnings
from tapwise.models.holes import around_holes, is_hole
from tapwise.models.measures import FixedFit, LearningCurve, adapting_fit, fixed_fit
from tapwise.recordings import Notice, Recording
from tapwise.recordings.spool import Spool
from tapwise_client import Session

if TYPE_CHECKING:
    import numpy as np

CHUNK = 1 << 16


@dataclass(frozen=True)
class Schedule:
    """Which samples the filter learns from, and how often."""

    samples: int
    passes: int = 1
    holdout: bool = False

    @property
    def half(self) -> int:
        return self.samples // 2

    @property
    def training(self) -> int:
        return self.half if self.holdout else self.samples

    @property
    def total(self) -> int:
        return self.samples + (self.passes - 1) * self.training


@dataclass(frozen=True)
class Outcome:
    """Errors and updates are those of each sample's first showing, when the filter had not yet seen it."""

    settings: dict[str, Any]  # the session's JSON
    weights: "np.ndarray"
    delay: int
    reduction_db: float | None
    judged: int  # the samples that it was measured on
    update_rate: float
    d_variance: float
    curve: LearningCurve
    errors: Spool
    warnings: list[Notice]


def run(
    session: Session, recording: Recording, schedule: Schedule, errors: Spool, advance: Callable[[int], None]
) -> Outcome:
    """`errors` gets one for each sample of the recording: NaN in a hole, which is not sent."""
    latency, updates = session.info["latency"], 0

    def send(start: int, stop: int, *, adapt: bool, first: bool) -> None:
        nonlocal updates
        for begin in range(start, stop, CHUNK):
            end = min(begin + CHUNK, stop)
            for part in recording.stretches(begin, end):
                # A further pass does not follow on from the last either.
                after_gap = part.after_gap or (part.start == 0 and not first)
                result = stream.process(part.x, part.d, adapt=adapt, after_gap=after_gap)
                if first:
                    answers.append(result.error)
                    updates += result.updates
            advance(end - begin)

    with closing(Spool(1, complex if recording.complex else float)) as answers:
        with session.stream() as stream:
            send(0, schedule.training, adapt=True, first=True)
            warnings = session_warnings(session)
            for _ in range(schedule.passes - 1):
                send(0, schedule.training, adapt=True, first=False)
            send(schedule.training, recording.samples, adapt=False, first=True)
            _, delay, weights = session.weights()
            if latency:  # the last errors are still inside the filter
                answers.append(stream.process(*recording.silence(latency), adapt=False).error)
        _put_in_place(answers, latency, recording, errors)

    reach = delay + weights.shape[-1] - 1
    reduction, whole_d, curve = adapting_fit(
        recording.read_apart, lambda *span: errors.read(*span)[:, 0], recording.samples, reach
    )
    update_rate = updates / max(1, schedule.training)
    return Outcome(
        session.info,
        weights,
        delay,
        reduction.db,
        reduction.samples,
        update_rate,
        whole_d.variance,
        curve,
        errors,
        warnings,
    )


def _put_in_place(answers: Spool, taken: int, recording: Recording, errors: Spool) -> None:
    """The `answers` after the `taken` ones belong to the samples that are no hole."""
    for start in range(0, recording.samples, CHUNK):
        x, d = recording.read(start, start + CHUNK)
        holes = is_hole(x, d)
        stop = taken + len(d) - int(holes.sum())
        errors.append(around_holes(answers.read(taken, stop)[:, 0], holes))
        taken = stop


def final_fit(recording: Recording, outcome: Outcome) -> FixedFit:
    """Of the final weights, over the end of the record."""
    start = max(recording.samples // 2, recording.samples - CHUNK)
    centred = outcome.settings["remove_dc"]
    return fixed_fit(recording.read_apart, start, recording.samples, outcome.weights, outcome.delay, centred)
