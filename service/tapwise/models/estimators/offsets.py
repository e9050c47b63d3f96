"""A given system on a record: only the offsets, the trend and the starting state are left to fit."""

from functools import partial

import numpy as np

from ..algebra import solve
from ..fit import Fit, Setup
from ..record import Record
from ..system import System
from .extent import lead_in
from .pole_zero import transients


def held(fit: Fit, record: Record) -> Fit:
    """The fit's system, unchanged, on other samples of the same rate."""
    starts_alike = len(record.runs) == 1 and record.start == fit.record.start
    setup = fit.setup._replace(moving=fit.setup.moving or not starts_alike)
    moved = with_offsets(record, fit.system, setup, fit.kind)
    moved.refit = partial(held, fit)
    if record.samples >= fit.record.samples:  # on a part of what it was fitted to, it has been paid for
        moved.unknowns, moved.surcharge = fit.unknowns, fit.surcharge
    return moved


def with_offsets(record: Record, system: System, setup: Setup, kind: str) -> Fit:
    setup = setup._replace(own_offsets=True, trend=True) if system.integrators else setup
    errors, heads, columns = [], [], []
    for index, run in enumerate(record.runs):
        x, head = lead_in(run, system.reach, setup.moving)
        errors.append(run.d - system.output(x)[system.reach :])
        heads.append(head)
        columns.append(offset_columns(record, index, setup))
    known = [run.mask & (np.arange(len(run)) >= head) for run, head in zip(record.runs, heads, strict=True)]
    for index, head in enumerate(heads if setup.moving and system.poles else []):
        # Each run's own transients are taken out of its errors and of the columns that the runs share.
        free = transients(system.sections, len(errors[index]) - head)
        span = slice(head, head + free.shape[1])
        seen, both = free * known[index][span], np.vstack([columns[index], errors[index]])
        both[:, span] -= solve(seen.conj() @ seen.T, seen.conj() @ both[:, span].T).T @ free
        columns[index], errors[index] = both[:-1], both[-1]
    counted = np.concatenate(known)
    rows = np.hstack(columns)[:, counted]
    values = solve(rows.conj() @ rows.T, rows.conj() @ np.concatenate(errors)[counted])
    errors = [error - values @ own for error, own in zip(errors, columns, strict=True)]
    slope = values[0] if setup.trend else 0.0
    unknowns = len(values) + setup.trend + setup.moving * len(system.poles) * len(record.runs)
    return Fit(record, system, setup, values[-1], slope, errors, heads, unknowns, 0.0, kind)


def offset_columns(record: Record, index: int, setup: Setup) -> np.ndarray:
    """A run's part of the columns for the trend, if there is one, and for the offsets."""
    run = record.runs[index]
    rows = np.zeros((setup.trend + (len(record.runs) if setup.own_offsets else 1), len(run)))
    rows[setup.trend + index * setup.own_offsets] = 1
    if setup.trend:
        rows[0] = np.arange(run.start, run.stop) - (record.start + record.stop) / 2
    return rows
