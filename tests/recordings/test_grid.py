"""Readings at their own paces, put on one grid."""

import numpy as np
import pytest
from scipy.signal import lfilter

from tapwise.recordings.sources.feed import Losses
from tapwise.recordings.sources.grid import Grid, choose_rate
from tests.recordings.samples import PLANT, signals

TICKS = np.arange(200.0)


def on_grid(x, d, rate=1.0, settled=lambda time: time):
    """The stretches between gaps, for readings (time, value) that arrive in the order of their times."""
    losses, runs = Losses(), [[]]
    grid = Grid(rate, [[time for time, _ in own[:32]] for own in (x, d)], losses)
    for time, index, value in sorted((t, k, v) for k, own in enumerate((x, d)) for t, v in own):
        grid.add(index, time, value)
        for block in grid.blocks(settled(time)):
            runs[-1:] = [runs[-1] + block.tolist()] if len(block) else [runs[-1], []]
    return [np.array(run) for run in runs], losses


def ramp(times):
    return [(time, time) for time in times]


def test_signals_sampled_together_keep_their_system_at_any_phase_of_the_grid():
    x, d = signals(200)
    early = [(-0.63, 0.0)]
    (rows,), _ = on_grid(list(zip(TICKS, x, strict=True)), early + list(zip(TICKS, d, strict=True)))
    np.testing.assert_allclose(lfilter(PLANT, 1, rows[:, 0])[3:], rows[3:, 1], atol=1e-12)
    assert len(rows) == 198


def test_a_command_stands_until_it_changes_and_is_averaged_over_the_step():
    (rows,), losses = on_grid([(-1, 2.0), (10.25, 6.0)], ramp(TICKS * 1.1))
    np.testing.assert_allclose(rows[:, 0], [2] * 10 + [5] + [6] * (len(rows) - 11))
    np.testing.assert_allclose(rows[:, 1], np.arange(218))
    assert losses.gaps == 0


def test_a_square_wave_that_stops_is_still_a_command():
    (rows,), _ = on_grid([(5 * k, k % 2) for k in range(12)], ramp(TICKS))
    assert rows[55:, 0].tolist() == [1] * 144


@pytest.mark.parametrize("silent", ["x", "d"])
def test_a_sensor_that_falls_silent_leaves_a_gap(silent):
    times = {"x": TICKS, "d": TICKS} | {silent: np.delete(TICKS, range(100, 120))}
    (before, after), losses = on_grid(ramp(times["x"]), ramp(times["d"]))
    assert (before[-1].tolist(), after[0].tolist(), losses.samples) == ([99, 99], [120, 120], 20)


def test_no_reading_is_made_up_beside_a_hole():
    d = [(time, np.nan if time == 50 else time) for time in TICKS]
    (before, after), losses = on_grid([(0, 1.0)], d, rate=2)
    assert (before[-1, 1], after[0, 1], losses.samples) == (49, 51, 3)


def test_rows_wait_for_an_x_that_may_still_come():
    (rows,), _ = on_grid([(0, 1.0), (20, 2.0)], ramp(TICKS), settled=lambda time: -np.inf)
    assert len(rows) == 20


def test_a_clock_that_leaps_or_restarts_costs_no_memory_and_leaves_a_gap():
    losses = Losses()
    grid = Grid(1, [TICKS, TICKS], losses)
    lengths = []
    for start in (0, 1e12, 0):
        for time in start + TICKS[:50]:
            grid.add(0, time, 1), grid.add(1, time, 1)
        lengths += map(len, grid.blocks(start + 50))
    assert lengths == [50, 0, 50, 0, 50]
    assert losses.gaps == 2


@pytest.mark.parametrize(
    ("x", "d", "rate"),
    [
        (TICKS / 50, TICKS / 9.9, 10),
        (TICKS * 2, TICKS, 0.5),
        (TICKS * 60, TICKS, 1),
        ([], np.delete(TICKS, range(9, 40)) * 60, 1 / 60),
    ],
)
def test_the_rate_is_a_round_one_near_the_slower_signals(x, d, rate):
    assert choose_rate([x, d]) == pytest.approx(rate, rel=0.02)
