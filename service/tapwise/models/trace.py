"""Measured and simulated d over the part of a record where something happens, for the plot."""

from typing import NamedTuple

import numpy as np

from .fit import Fit
from .record import Scale
from .validation import Verdict

_SWINGS, _FEWEST_SAMPLES, _MOST_POINTS = 40, 400, 4000
_IDLE_SHARE = 0.002  # of all the movement, which may be left out at each end


class Trace(NamedTuple):
    positions: np.ndarray
    x: np.ndarray
    measured: np.ndarray
    simulated: np.ndarray


def trace_of(fit: Fit, verdict: Verdict, scale: Scale) -> Trace:
    record = fit.record
    d, rows = record.joined_d(), _liveliest(fit, verdict)
    rows = rows[:: 1 + len(rows) // _MOST_POINTS]
    x = record.joined_x()[:, rows] * scale.spread[:-1][scale.live, None] + scale.mean[:-1][scale.live, None]
    measured, simulated = (
        np.where(record.joined_mask(), d, np.nan),
        np.where(fit.counted, d - fit.error, np.nan),
    )
    outputs = (values[rows] * scale.spread[-1] + scale.mean[-1] for values in (measured, simulated))
    return Trace(record.positions()[rows] * record.step, x, *outputs)


def _liveliest(fit: Fit, verdict: Verdict) -> np.ndarray:
    """All that moves; or, if that is too much to see, a few dozen swings, unseen ones where there are any."""
    simulated, length = fit.record.joined_d() - fit.error, len(fit.error)
    steps = np.abs(np.diff(simulated)) * (fit.counted[1:] & fit.counted[:-1])
    travelled = np.r_[0, np.cumsum(steps)]
    enough = _SWINGS * 4 * np.std(simulated[fit.counted])
    if not travelled[-1]:
        return np.arange(min(length, _MOST_POINTS))
    first, last = np.searchsorted(travelled, np.array([_IDLE_SHARE, 1 - _IDLE_SHARE]) * travelled[-1])
    margin = (last - first) // 4 + 8
    if travelled[-1] > enough:
        spans = np.searchsorted(travelled, travelled + enough) - np.arange(length)
        if verdict.unseen:
            first = np.searchsorted(fit.record.positions(), verdict.start)
        elif fit.record.longest.first_jolt is None:
            first = np.where(travelled + enough < travelled[-1], spans, length).argmin()
        last = first + max(spans[first], _FEWEST_SAMPLES)
        margin = (last - first) // 20
    return np.arange(max(first - margin, 0), min(last + margin, length))
