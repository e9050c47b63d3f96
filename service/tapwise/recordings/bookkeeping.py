"""The columns that keep a table's books, and so are no signals: its clocks, and the number of the run."""

import math
import re

import numpy as np

from tapwise.recordings import titles
from tapwise.recordings.table import Column, Table
from tapwise.recordings.units import is_unit

_SIGNAL_NAME = re.compile(r"(ch(an(nel)?)?|in(put)?|out(put)?|ref|[cduvy])[ _]?\d*")
_FEWEST_ROWS = 3  # to see a ramp in
# Rows in a run, on average. Lower finds shorter runs, and takes more stepped signals for a run's number.
_SHORTEST_RUN = 16
_STRAIGHT = 0.995  # a correlation with the row's number


def find_clocks(table: Table, head: np.ndarray) -> list[int]:
    """The columns that count time or rows, going by their titles and their first values."""
    if table.signals_only:
        return []
    with np.errstate(all="ignore"):
        values = [each.real[np.isfinite(each)] for each in head.T]
        found = [i for i, column in enumerate(table.columns) if _is_clock(column, values[i], leading=i == 0)]
        sure = [i for i in found if titles.is_only_time(table.columns[i])]
        if not sure or len(head) < _FEWEST_ROWS:
            return found
        steps = [_mean_step(values[i]) * (titles.titled_unit_s(table.columns[i]) or 1) for i in sure]
        return [i for i in found if i in sure or _keeps_time(table.columns[i], values[i], steps)]


def find_run_column(table: Table, head: np.ndarray) -> int | None:
    """One that is titled so, and holds whole numbers that seldom change."""
    for index, column in enumerate(table.columns):
        if titles.names_runs(column.name):
            values = head[np.isfinite(head[:, index]), index].real
            changes = np.count_nonzero(np.diff(values))
            returns = changes >= max(len(np.unique(values)), 1)  # as a signal does, and no run
            if np.all(values == np.round(values)) and _SHORTEST_RUN * changes <= len(values) and not returns:
                return index
    return None


def _is_clock(column: Column, values: np.ndarray, *, leading: bool) -> bool:
    if column.stamps or column.complex:
        return column.stamps
    name, steps = titles.own_name(column), np.diff(values)
    named_t = name in ("t", "n", "k", "i") and not is_unit(column.unit)
    if len(values) < _FEWEST_ROWS:
        return titles.is_titled_clock(column) or named_t
    if titles.is_only_time(column) or titles.is_titled_index(column):
        return bool(max(np.mean(steps >= 0), np.mean(steps <= 0)) >= 0.75)
    if titles.is_titled_time(column):
        # A quantity in units of time must show that it is a clock, by rising and by nothing else.
        run = _longest_run(values)
        rises = _is_straight(run) or np.mean(np.diff(run) > 0) > 0.9 or np.mean(steps < 0) > 0.99
        return bool(rises) and (not titles.is_duration(column) or (leading and titles.is_named_time(column)))
    if is_unit(column.unit) or _SIGNAL_NAME.fullmatch(name) or (titles.role(column) and name != "x"):
        return False
    usual = np.median(steps)
    even = np.abs(steps - usual) <= 0.01 * usual
    # The response to a ramp is a ramp too, but takes a while to become one.
    if usual > 0 and np.mean(even) >= 0.95 and (leading or named_t or even[:_FEWEST_ROWS].any()):
        return True
    # A logger's clock jitters, pauses and may be too coarse to move on every row. Signals seldom only rise.
    run = _longest_run(values)
    steps = np.diff(run)
    if not (named_t or leading) or np.mean(steps < 0) > 0.002 or run[-1] <= run[0]:
        return False
    rising = np.mean(steps > 0) > 0.99
    return _is_straight(run) or bool(rising and (named_t or (not column.name and len(steps) > 16)))


def _longest_run(values: np.ndarray) -> np.ndarray:
    """The longest stretch, if the values start again from near where they began; or else all of them."""
    near_start = values[1:] - values[0] < 0.05 * (values[:-1] - values[0])
    starts = np.flatnonzero(near_start & (values[:-1] > values[0])) + 1
    only_rise = np.count_nonzero(np.diff(values) <= 0) <= len(starts) + 0.01 * len(values)
    long_enough = len(values) >= _SHORTEST_RUN * (len(starts) + 1)
    return max(np.split(values, starts), key=len) if only_rise and long_enough else values


def _is_straight(values: np.ndarray) -> bool:
    return bool(np.corrcoef(values / np.abs(values).max(), np.arange(len(values)))[0, 1] > _STRAIGHT)


def _mean_step(values: np.ndarray) -> float:
    steps = np.diff(values)
    return float(np.median(steps) or np.mean(np.maximum(steps, 0)))


def _keeps_time(column: Column, values: np.ndarray, known_steps_s: list[float]) -> bool:
    """Beside a sure clock, a ramp is a signal unless it counts rows or tells the same time."""
    if not column.name or titles.is_titled_index(column):
        return True
    if titles.is_named_time(column):
        return not titles.is_duration(column)
    step, unit_s = _mean_step(values), titles.titled_unit_s(column)
    if unit_s is None and step == 1 and np.all(values == np.round(values)):
        return True
    ratios = [math.log10(step * (unit_s or 1) / known) for known in known_steps_s if known > 0 < step]
    return not ratios or any(
        abs(math.remainder(ratio, 3) if unit_s is None else ratio) < 0.05 for ratio in ratios
    )
