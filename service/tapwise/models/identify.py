"""`tapwise.identify`."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .description import retested
from .document import from_json
from .evidence import Evidence, Layout
from .identification import model_of
from .model import Model
from .samples import Read, as_rate, as_runs, widened
from .validation import fit_percent

_CHUNK, _TESTED = 1 << 16, 1 << 18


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
        _gather(evidence, partial(_slices, inputs, output), len(output))
    return model_of(evidence, rate)


def identify_record(read: Read, samples: int, sample_rate: float | None, learned: int) -> Model:
    """The same for a record that is read in pieces. Any samples after the `learned` ones test it."""
    x, d = read(0, 1)
    evidence = Evidence(Layout.for_record(len(np.atleast_2d(x)), np.iscomplexobj(x) or np.iscomplexobj(d)))
    _gather(evidence, read, learned)
    model = model_of(evidence, sample_rate)
    if learned == samples or model.fit_percent is None:
        return model
    lead, stop = min(learned, _TESTED), min(samples, learned + _TESTED)
    x, d = read(learned - lead, stop)
    drift = from_json([model.to_json()["trend"] or 0.0])[0] / (sample_rate or 1) * np.arange(len(d))
    level = (d - drift)[lead:]
    return retested(model, fit_percent(level, level - model.simulate(x)[lead:]), learned, stop)


def _slices(x: np.ndarray, d: np.ndarray, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
    return x[:, start:stop], d[start:stop]


def _gather(evidence: Evidence, read: Read, samples: int) -> None:
    """Add a run, a piece at a time."""
    first = evidence.end
    evidence.begin_run(first)
    for start in range(0, samples, _CHUNK):
        x, d = map(widened, read(start, min(start + _CHUNK, samples)))
        evidence.add(first + start, np.where(np.isfinite(x), x, np.nan), np.where(np.isfinite(d), d, np.nan))
