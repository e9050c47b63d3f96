"""Holes, gaps in time and several runs: found, told and fitted around."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from tapwise.models.identify import identify_record
from tapwise.recordings import open_recording
from tapwise.recordings.text import files
from tests.models.plants import binary, codes, lag, noise, noisy
from tests.recordings.logs import ROWS, TIME, U, Y, changed, log, without
from tests.recordings.samples import Read, refusal

HALF = ROWS // 2
RANDOM = np.random.default_rng(3)
JITTER = RANDOM.uniform(-0.2, 0.2, ROWS)
# Two runs of one plant, each from rest, with the sensor zeroed anew.
U2 = np.r_[U[:HALF], -U[HALF - 1] * binary(HALF, 15, seed=6)]
Y2 = noisy(np.r_[lag(U2[:HALF], 2, 10, 3), 5 + lag(U2[HALF:], 2, 10, 3)], 0.003)


def fitted(*paths, learned=None, **options):
    with open_recording(*paths, **options) as r:
        return identify_record(r.read, r.samples, None, learned or r.samples, r.breaks)


def assert_is_the_plant(model):
    assert (model.gain, model.time_constants[0], model.dead_time) == pytest.approx((2, 10, 3), rel=0.01)
    assert (model.fit_percent > 97, model.warnings) == (True, [])


def stamps(seconds):
    return (np.datetime64("2025-03-04T23:50") + seconds.astype("timedelta64[s]")).astype(str)


@pytest.mark.parametrize(
    "clock",
    [{"Time (s)": TIME}, {"Time (s)": TIME + JITTER}, {"when": stamps(60 * TIME)}, {"seq": TIME}],
    ids=["even", "jitter", "stamps", "index"],
)
def test_gaps_are_counted_named_and_fitted_around(tmp_path, clock):
    path = log(tmp_path, clock | {"u": U, "y": Y}, keep=without(slice(100, 104), slice(500, 800)))
    read = Read(path)
    assert read.breaks == {100: 4, 496: pytest.approx(300, rel=0.02)}
    assert "lines 102, 498" in read.notices["time_gaps"]
    assert_is_the_plant(fitted(path))


@pytest.mark.parametrize("form", ["%d.%m.%Y %H:%M", "%m/%d/%y %H:%M", "%d-%b-%Y %H:%M"])
def test_a_gap_of_whole_days_shows_in_any_form_of_date(tmp_path, form):
    dates = [f"{datetime(2025, 2, 27) + timedelta(minutes=15 * k):{form}}" for k in TIME]
    read = Read(log(tmp_path, {"when": dates, "u": U, "y": Y}, keep=without(slice(300, 396))))
    assert (read.breaks, read.rate) == ({300: 96}, pytest.approx(1 / 900))


@pytest.mark.parametrize("block_rows", [files.BLOCK_ROWS, 200])
def test_a_log_of_changes_needs_hold(tmp_path, monkeypatch, block_rows):
    monkeypatch.setattr(files, "BLOCK_ROWS", block_rows)
    path = log(tmp_path, {"Time (s)": TIME, "u": changed(U, np.r_[False, np.diff(U) == 0], ""), "y": Y})
    assert "--hold" in refusal(path).detail
    read = Read(path, hold=True)
    assert (read.x.tolist(), read.notices) == (U.tolist(), {})


def test_the_numbers_of_many_runs_are_no_clock(tmp_path):
    read = Read(log(tmp_path, {"run": TIME // 20, "u": U, "y": Y}))
    assert (len(read.breaks), list(read.notices)) == (ROWS // 20 - 1, ["several_runs"])


def test_a_gap_in_a_coarse_clock_leaves_the_rate_alone(tmp_path):
    read = Read(log(tmp_path, {"when": stamps(TIME // 4), "u": U, "y": Y}, keep=without(slice(500, 800))))
    assert (list(read.breaks), read.rate) == ([500], pytest.approx(4, rel=0.01))


@pytest.mark.parametrize(
    ("times", "rate"),
    [
        (changed(TIME, 300, 300.95), 1),
        (changed(TIME, 300, 299), 1),
        (changed(TIME, slice(300, 310), 309 + np.arange(10) / 100), 1),
        (changed(TIME, [300, 301], [301, 300]), 1),
        (np.floor(TIME * 1.15), 1 / 1.15),
    ],
    ids=["late", "early", "held back", "swapped", "rounded"],
)
def test_stamps_that_are_only_off_are_no_gap(tmp_path, times, rate):
    read = Read(log(tmp_path, {"Time (s)": times, "u": U, "y": Y}))
    assert (read.breaks, list(read.notices)) == ({}, ["uneven_steps"])
    assert read.rate == pytest.approx(rate, rel=0.005)


@pytest.mark.parametrize("x", [noise(4000), binary(4000, 1)], ids=["noise", "binary"])
@pytest.mark.parametrize("time_constant", [1, 40])
def test_many_lost_rows_do_not_bias_the_gain(tmp_path, x, time_constant):
    columns = {"Time (s)": np.arange(4000.0), "u": x, "y": noisy(lag(x, 2, time_constant), 0.01)}
    path = log(tmp_path, columns, keep=np.random.default_rng(1).random(4000) > 0.08)
    assert Read(path).rate == 1
    model = fitted(path)
    if time_constant == 1:
        assert (model.gain, model.warnings) == (pytest.approx(2, rel=0.002), [])
    else:  # every sample of d is in the wake of a hole
        assert abs(model.gain - 2) < model.margins["gain"] < 0.3
        assert codes(model) == ["many_holes"]


def test_holes_in_x_and_d_are_fitted_around_and_left_out_of_a_held_out_fit(tmp_path):
    columns = {"u": changed(U, np.r_[200:260, 900:960], ""), "y": changed(Y, np.r_[5:ROWS:37], "NaN")}
    assert_is_the_plant(fitted(log(tmp_path, columns)))
    assert_is_the_plant(fitted(log(tmp_path, columns), learned=HALF))


@pytest.mark.parametrize("block_rows", [files.BLOCK_ROWS, HALF, 70])
@pytest.mark.parametrize(
    "mark",
    [
        {"Time (s)": TIME % HALF},
        {"#": TIME % HALF / 8 + JITTER / 20},
        {"run": 1 + TIME // HALF},
        {"Trial": np.where(TIME < HALF, "A", "B"), "Time (s)": TIME},
    ],
    ids=["time restarts", "nameless time restarts", "number", "label"],
)
def test_stacked_runs_are_told_by_a_column(tmp_path, monkeypatch, block_rows, mark):
    monkeypatch.setattr(files, "BLOCK_ROWS", block_rows)
    read = Read(log(tmp_path, mark | {"u": U2, "y": Y2}))
    assert (read.breaks, read.x.tolist()) == ({HALF: None}, U2.tolist())
    assert f"line {HALF + 2}" in read.notices["several_runs"]


@pytest.mark.parametrize("between", ["u,y", "\nu,y", "--- restart ---", "# run 2"])
def test_stacked_runs_are_told_by_a_line(tmp_path, between):
    lines = log(tmp_path, {"u": U2, "y": Y2}).read_text().splitlines()
    (tmp_path / "log.csv").write_text("\n".join([*lines[: HALF + 1], between, *lines[HALF + 1 :]]))
    assert "2 runs" in Read(tmp_path / "log.csv").notices["several_runs"]
    assert_is_the_plant(fitted(tmp_path / "log.csv"))


@pytest.mark.parametrize(("between", "notices"), [("t,u,y", ["segments_joined"]), ("fan is on", ["holes"])])
def test_a_clock_that_runs_on_through_text_shows_that_nothing_was_lost(tmp_path, between, notices):
    lines = log(tmp_path, {"t": TIME / 8, "u": U, "y": Y}).read_text().splitlines()
    (tmp_path / "log.csv").write_text("\n".join([*lines[:300], between, *lines[300:]]))
    read = Read(tmp_path / "log.csv")
    assert (read.x.tolist(), read.breaks, list(read.notices)) == (U.tolist(), {}, notices)


def test_each_run_is_resampled_by_itself(tmp_path):
    times = (TIME + JITTER)[:HALF] * [[1], [2]]
    path = log(tmp_path, {"Time (s)": times.ravel(), "a": np.r_[times[0], -times[1]], "b": Y})
    assert refusal(path, x=["a"]).code == "unequal_rates"
    read = Read(path, x=["a"], resample=True)
    ((second, lost),) = read.breaks.items()
    steps = np.delete(np.diff(read.x), second - 1)
    assert (lost, read.rate) == (None, pytest.approx(1 / 1.5, rel=0.01))
    np.testing.assert_allclose(np.abs(steps), 1 / read.rate, rtol=1e-5)


def run_files(folder, titles=("u", "y"), names=("first.csv", "second.csv"), u=U2, y=Y2):
    halves = slice(HALF), slice(HALF, None)
    columns = dict(zip(titles, (u, y), strict=True))
    return [log(folder, columns, name, half) for name, half in zip(names, halves, strict=True)]


@pytest.mark.parametrize(
    ("titles", "names", "options"),
    [
        (("u", "y"), ("monday.csv", "friday.csv"), {}),
        (("CH1", "CH2"), ("monday.csv", "friday.csv"), {}),
        (("#1", "#2"), ("run1.csv", "run2.csv"), {}),
        (("#1", "#2"), ("monday.csv", "friday.csv"), {"runs": True}),
        (("#1", "#2"), ("monday.csv", "friday.csv"), {"x": ["1"], "d": "2"}),
        (("a", "b"), ("monday.csv", "friday.csv"), {"x": ["a"], "d": "b"}),
    ],
)
def test_two_files_that_each_hold_x_and_d_are_runs(tmp_path, titles, names, options):
    read = Read(*run_files(tmp_path, titles, names), **options)
    assert (read.x.tolist(), read.breaks, list(read.notices)) == (U2.tolist(), {HALF: None}, ["several_runs"])


def test_runs_in_files_are_fitted_as_one_plant_whatever_the_order_of_their_columns(tmp_path):
    first, second = run_files(tmp_path)
    third = log(tmp_path, {"y": Y, "u": U}, "third.csv")
    assert_is_the_plant(fitted(first, second, third))


def test_runs_may_be_a_file_of_x_and_a_file_of_d_each(tmp_path):
    halves = slice(HALF), slice(HALF, None)
    paths = [
        log(tmp_path, {"v": v}, f"{k}{half.stop}.csv", half)
        for half in halves
        for k, v in enumerate([U2, Y2])
    ]
    read = Read(*paths, runs=True)
    assert (read.x.tolist(), read.breaks) == (U2.tolist(), {HALF: None})
    assert "--runs" in refusal(*paths).detail


@pytest.mark.parametrize("options", [{"runs": False}, {"x": ["u"], "d": "u"}])
def test_x_and_d_can_still_come_from_a_file_each(tmp_path, options):
    read = Read(*run_files(tmp_path), **options)
    assert [read.x.tolist(), read.d.tolist()] == [U2[:HALF].tolist(), U2[HALF:].tolist()]


def test_two_files_whose_first_signals_are_related_stay_x_and_d(tmp_path):
    paths = [log(tmp_path, {"V": v, "A": lag(v, 1, 2)}, name) for name, v in [("in.csv", U), ("out.csv", Y)]]
    np.testing.assert_allclose(Read(*paths).d, Y)


def test_named_columns_stay_with_their_files_if_the_data_says_so(tmp_path):
    x_file = log(tmp_path, {"V": U, "A": noise(ROWS, 1)}, "source.csv")
    d_file = log(tmp_path, {"V": noise(ROWS, 2), "A": Y}, "load.csv")
    read = Read(x_file, d_file, x=["V"], d="A")
    np.testing.assert_allclose([read.x, read.d], [U, Y])


def test_runs_at_different_rates_are_refused(tmp_path):
    paths = [log(tmp_path, {"Time (s)": TIME * k, "u": U, "y": Y}, f"{k}.csv") for k in (1, 2)]
    assert refusal(*paths).code == "unequal_rates"


def test_a_gap_in_one_of_two_files_keeps_them_in_step(tmp_path):
    x_file = log(tmp_path, {"Time (s)": TIME, "u": U}, "x.csv", without(slice(100, 130)))
    d_file = log(tmp_path, {"Time (s)": TIME, "y": Y}, "d.csv", without(slice(120, 150), 700))
    read, kept = Read(x_file, d_file), without(slice(100, 150), 700)
    np.testing.assert_allclose([read.x, read.d], [U[kept], Y[kept]])
    assert (read.breaks, set(read.notices)) == ({100: 50, 650: 1}, {"time_gaps"})


def test_text_in_one_of_two_files_without_clocks_is_refused(tmp_path):
    x_file = log(tmp_path, {"u": np.insert(U.astype(object), 50, "timeout")}, "x.csv")
    assert "belong together" in refusal(x_file, log(tmp_path, {"y": Y}, "d.csv")).detail
