"""One recording, streamed through one session."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tapwise.cli.signals.sessions import session_warnings
from tapwise.models.measures import FixedFit, LearningCurve, Moments, Reduction, fixed_fit
from tapwise.recordings import Notice, Recording
from tapwise.recordings.spool import Spool
from tapwise_client import Session, Stream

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
    weights: np.ndarray
    delay: int
    reduction_db: float | None
    update_rate: float
    d_variance: float
    curve: LearningCurve
    errors: Spool
    warnings: list[Notice]


def run(
    session: Session, recording: Recording, schedule: Schedule, errors: Spool, advance: Callable[[int], None]
) -> Outcome:
    reduction, whole_d, curve = Reduction(), Moments(), LearningCurve(recording.samples)
    latency = session.info["latency"]
    updates = 0

    def send(stream: Stream, start: int, stop: int, *, adapt: bool, first: bool) -> None:
        nonlocal updates
        for begin in range(start, stop, CHUNK):
            x, d = recording.read(begin, min(begin + CHUNK, stop))
            result = stream.process(x, d, adapt=adapt)
            advance(len(d))
            if first:
                errors.append(result.error[max(0, latency - begin) :])
                updates += result.updates

    with session.stream() as stream:
        send(stream, 0, schedule.training, adapt=True, first=True)
        warnings = session_warnings(session)
        for _ in range(schedule.passes - 1):
            # Until the end of the record has left the delay line, there is nothing true to learn.
            seam = min(session.info["taps"] + session.weights().delay, schedule.training)
            send(stream, 0, seam, adapt=False, first=False)
            send(stream, seam, schedule.training, adapt=True, first=False)
        send(stream, schedule.training, recording.samples, adapt=False, first=True)
        _, delay, weights = session.weights()
        if latency:  # the last errors are still inside the filter
            x, d = (np.zeros((*part.shape[:-1], latency)) for part in recording.read(0, 0))
            errors.append(stream.process(x, d, adapt=False).error[-recording.samples :])

    for start in range(0, recording.samples, CHUNK):
        error = errors.read(start, start + CHUNK)[:, 0]
        _, d = recording.read(start, start + len(error))
        late = slice(max(0, schedule.half - start), None)
        reduction.add(d[late], error[late])
        whole_d.add(d)
        curve.add(start, error)
    update_rate = updates / max(1, schedule.training)
    return Outcome(
        session.info, weights, delay, reduction.db, update_rate, whole_d.variance, curve, errors, warnings
    )


def final_fit(recording: Recording, outcome: Outcome) -> FixedFit:
    """Of the final weights, over the end of the record."""
    start = max(recording.samples // 2, recording.samples - CHUNK)
    centred = outcome.settings["remove_dc"]
    return fixed_fit(recording.read, start, recording.samples, outcome.weights, outcome.delay, centred)
