"""Judging a model on samples that it never saw."""

from typing import NamedTuple

import numpy as np

from .algebra import power
from .estimators.offsets import held
from .fit import NOISE_ORDER, Fit
from .noise import Noise
from .record import Record
from .spectra import covers

# One part is held out. More parts leave more samples to fit on, and fewer to judge by.
_PARTS = 4
_FEWEST_SAMPLES = 16
# A part is worth holding out if d moves there by this share of its usual variance, and if the rest keeps
# this share of the movement of x.
_LIVELY, _LEFT_TO_LEARN = 0.15, 0.45


class Verdict(NamedTuple):
    """The fit from `start` to `stop`, in the record's positions."""

    percent: float
    start: int
    stop: int
    unseen: bool
    independent: float  # how many samples its errors are worth


def held_out(record: Record) -> tuple[int, int] | None:
    """The latest quarter that is a fair test; None for a lone step, blow or sweep, which has none."""
    positions, x, d, known = record.positions(), record.joined_x(), record.joined_d(), record.joined_mask()
    moves = (np.abs(np.diff(x, prepend=x[:, :1])) ** 2).sum(axis=0)
    edges = np.linspace(0, len(d), _PARTS + 1).astype(int)
    for first, last in zip(edges[-2:0:-1], edges[:1:-1], strict=True):
        inside = np.zeros(len(d), bool)
        inside[first:last] = True
        if (known & inside).sum() < _FEWEST_SAMPLES or (known & ~inside).sum() < 2 * _FEWEST_SAMPLES:
            continue
        lively = np.var(d[known & inside]) > _LIVELY * np.var(d[known])
        if (
            lively
            and moves[~inside].sum() > _LEFT_TO_LEARN * moves.sum()
            and covers(x[:, ~inside], x[:, inside])
        ):
            return int(positions[first]), int(positions[last - 1]) + 1
    return None


def judge(fit: Fit) -> Verdict:
    """The same shape is fitted again without a part of the record, and simulates that part."""
    record = fit.record
    part = held_out(record) if fit.refit else None
    if fit.refit and part:
        trial, positions = fit.refit(record.hiding(*part)), record.positions()
        if any(part[0] - _FEWEST_SAMPLES < run.start < part[1] for run in record.runs):
            trial = held(trial, record)  # only its own samples can tell how such a run starts
        rows = trial.counted | ~trial.record.joined_mask()
        rows &= fit.counted & (positions >= part[0]) & (positions < part[1])
        if rows.sum() >= _FEWEST_SAMPLES:
            return _verdict(trial, rows, *part, unseen=True)
    return _verdict(fit, fit.counted, record.start, record.stop, unseen=False)


def fit_percent(d: np.ndarray, error: np.ndarray) -> float:
    """100·(1 − std(error)/std(d)); 0 for a d that does not vary."""
    spread = power(d - d.mean()) if len(d) else 0.0
    return 100 * (1 - (power(error - error.mean()) / spread) ** 0.5) if spread else 0.0


def _verdict(fit: Fit, rows: np.ndarray, start: int, stop: int, unseen: bool) -> Verdict:
    error = fit.error[rows]
    independent = len(error) / Noise.of([error - error.mean()], [None], NOISE_ORDER).redundancy
    return Verdict(fit_percent(fit.level_d()[rows], error), start, stop, unseen, independent)
