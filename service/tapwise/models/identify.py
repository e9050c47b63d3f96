"""`tapwise.identify`."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from .description import retested
from .document import from_json
from .evidence import Evidence, Layout
from .holes import bridged, in_wake, is_hole, wake_of
from .identification import model_of
from .model import Model
from .samples import Breaks, Read, as_rate, as_runs, widened
from .validation import fit_percent

_CHUNK, _TESTED = 1 << 16, 1 << 18
_LONGEST_HOLE = 64  # lost samples; after more, a new run begins
_FEWEST_TESTED = 16


def identify(
    x: ArrayLike | Sequence[ArrayLike], d: ArrayLike | Sequence[ArrayLike], sample_rate: float | None = None
) -> Model:
    """The simplest linear model from x to d that the samples support, with its uncertainty.

    x is (n,) or (inputs, n), and d is (n,), real or complex. NaN marks a hole. For several runs of one
    system, pass a list of each. Look at the model's `warnings` before you use it.
    """
    rate, runs = as_rate(sample_rate), as_runs(x, d)
    is_complex = any(np.iscomplexobj(part) for run in runs for part in run)
    evidence = Evidence(Layout.for_record(len(runs[0][0]), is_complex))
    for inputs, output in runs:
        _gather(evidence, partial(_slices, inputs, output), 0, len(output))
    return model_of(evidence, rate)


def identify_record(
    read: Read, samples: int, sample_rate: float | None, learned: int, breaks: Breaks
) -> Model:
    """The same for a record that is read in pieces. Any samples after the `learned` ones test it."""
    x, d = read(0, 1)
    evidence = Evidence(Layout.for_record(len(np.atleast_2d(x)), np.iscomplexobj(x) or np.iscomplexobj(d)))
    for start, stop in pairwise([0, *(at for at in breaks if at < learned), learned]):
        lost = breaks.get(start)
        _gather(evidence, read, start, stop, lost if lost is not None and lost <= _LONGEST_HOLE else None)
    model = model_of(evidence, sample_rate)
    if learned == samples or model.fit_percent is None:
        return model
    stop = min(samples, learned + _TESTED)
    percent = _tested(model, read, max(0, learned - _TESTED), learned, stop, breaks)
    return model if percent is None else retested(model, percent, learned, stop)


def _tested(model: Model, read: Read, lead: int, start: int, stop: int, breaks: Breaks) -> float | None:
    """The fit from `start` to `stop`, simulated from `lead` on. Each run may have its own offset."""
    x, d = read(lead, stop)
    x, inner = np.atleast_2d(x), {at - lead: lost for at, lost in breaks.items() if lead < at < stop}
    doubtful = is_hole(x)
    doubtful[list(inner)] = True
    counted = np.isfinite(d) & ~in_wake(doubtful, wake_of(model._system)) & (np.arange(lead, stop) >= start)
    if counted.sum() < min(_FEWEST_TESTED, stop - start):
        return None
    level = d - from_json([model.to_json()["trend"] or 0.0])[0] / (model.sample_rate or 1) * np.arange(len(d))
    error = level - model.simulate(np.stack([bridged(row) for row in x]))
    for first, last in pairwise([0, *(at for at, lost in inner.items() if lost is None), len(d)]):
        if (own := counted[first:last]).any():
            offset = error[first:last][own].mean()
            error[first:last] -= offset
            level[first:last] -= offset
    return fit_percent(level[counted], error[counted])


def _slices(x: np.ndarray, d: np.ndarray, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
    return x[:, start:stop], d[start:stop]


def _gather(evidence: Evidence, read: Read, start: int, stop: int, lost: int | None = None) -> None:
    """Add these samples, a piece at a time: after so many `lost` ones, or else as a new run."""
    first = evidence.end + (lost or 0)
    if lost is None:
        evidence.begin_run(first)
    for at in range(start, stop, _CHUNK):
        x, d = (np.where(np.isfinite(v), v, np.nan) for v in map(widened, read(at, min(at + _CHUNK, stop))))
        evidence.add(first + at - start, x, d)
