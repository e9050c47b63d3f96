"""Which columns are taken, and what the time column tells."""

import numpy as np
import pytest

from tests.recordings.exports import EXPORTS
from tests.recordings.samples import ROWS, D, Read, X, refusal, rows, write

WIDE = "Time (s),Spare,Drive (V),Sense_A\n" + rows("{t},1.5,{x},{d}")


def timed(times, heading="time,x,d\n"):
    return heading + "".join(f"{t},{x},{d}\n" for t, x, d in zip(times, X, D, strict=True))


@pytest.mark.parametrize(("x", "d"), [("Drive (V)", "Sense_A"), ("drive", "sense a"), ("3", "4")])
def test_columns_by_name_in_any_case_or_by_number(tmp_path, x, d):
    Read(write(tmp_path, WIDE), x=[x], d=d).assert_is_the_sample(1000)


def test_a_name_outranks_a_number(tmp_path):
    Read(write(tmp_path, EXPORTS["channel numbers for names"][0]), x=["1"], d="2").assert_is_the_sample(1000)


def test_a_name_may_come_from_the_settings(tmp_path):
    read = Read(write(tmp_path, EXPORTS["a setting for each trace, and no time"][0]), x=["ch2"])
    np.testing.assert_array_equal([read.x, read.d], [D, X])


def test_several_inputs(tmp_path):
    read = Read(write(tmp_path, WIDE), x=["drive", "spare"])
    np.testing.assert_array_equal(read.x, [X, np.full(ROWS, 1.5)])
    np.testing.assert_array_equal(read.d, D)


def test_pairs_of_columns_as_iq(tmp_path):
    read = Read(write(tmp_path, "t,xi,xq,di,dq\n" + rows("{t},{x},{d},{d},{x}")), iq=True)
    np.testing.assert_array_equal([read.x, read.d], [X + 1j * D, D + 1j * X])


@pytest.mark.parametrize(
    ("x", "d", "cause"),
    [("volts", None, "no column"), ("9", None, "no column"), ("3", "drive", "twice")],
)
def test_a_wrong_column_is_refused_with_the_list_of_columns(tmp_path, x, d, cause):
    detail = refusal(write(tmp_path, WIDE), x=[x], d=d).detail
    assert cause in detail
    assert '"Drive (V)" (column 3)' in detail


def test_two_columns_of_one_name_need_a_number(tmp_path):
    assert refusal(write(tmp_path, "U,U\n" + rows("{x},{d}")), x=["U"]).code == "ambiguous"


def test_names_that_suggest_the_reverse_are_reported(tmp_path):
    Read(write(tmp_path, "output,input\n" + rows("{x},{d}"))).assert_is_the_sample(notices=["column_order"])


def test_time_is_never_taken_for_a_signal(tmp_path):
    assert refusal(write(tmp_path, rows("{t},{x}"))).code == "too_few_signals"


def test_a_ramp_is_a_signal_if_its_title_or_the_user_says_so(tmp_path):
    assert Read(write(tmp_path, "Ramp (V),Out (V)\n" + rows("{t},{d}"))).x[2] == 0.002
    assert list(Read(write(tmp_path, rows("{t},{d}")), x=["1"]).notices) == ["ramp_as_signal"]


def test_a_step_and_its_rising_response_are_signals(tmp_path):
    step = (np.arange(ROWS) >= 10) * 1.0
    rise = 1 - np.exp(-np.arange(ROWS) / 20)
    read = Read(write(tmp_path, "".join(f"{a},{b}\n" for a, b in zip(step, rise, strict=True))))
    np.testing.assert_array_equal([read.x, read.d], [step, rise])


def test_a_signal_called_t_is_a_signal(tmp_path):
    Read(write(tmp_path, "T,P\n" + rows("{x},{d}"))).assert_is_the_sample()


def test_a_gap_is_reported_with_its_line_and_leaves_the_rate_alone(tmp_path):
    read = Read(write(tmp_path, timed((np.arange(ROWS) + (np.arange(ROWS) >= 70)) / 1000)))
    read.assert_is_the_sample(1000, ["time_gaps"])
    assert "line 72" in read.notices["time_gaps"]


@pytest.mark.parametrize("heading", ["", "time,x,d\n"])
def test_a_simulators_varying_steps_are_reported(tmp_path, heading):
    times = np.cumsum(np.random.default_rng(0).lognormal(-9, 1.5, ROWS))
    read = Read(write(tmp_path, timed(times, heading)))
    np.testing.assert_array_equal(read.x, X)
    assert list(read.notices) == ["uneven_steps"]


def test_varying_steps_can_be_resampled(tmp_path):
    times = np.cumsum(np.random.default_rng(0).lognormal(-9, 1, 40_000))  # several blocks
    np.save(tmp_path / "a.npy", np.column_stack([times, np.sin(times), np.cos(times)]))
    read = Read(tmp_path / "a.npy", resample=True)
    grid, step = np.linspace(times[0], times[-1], len(times), retstep=True)
    np.testing.assert_allclose([read.x, read.d], [np.sin(grid), np.cos(grid)], atol=1e-4)
    assert (read.rate, read.notices) == (pytest.approx(1 / step), {})
    assert "no time column" in refusal(write(tmp_path, rows("{x},{d}")), resample=True).detail


@pytest.mark.parametrize("title", ["date", "Time"])
def test_a_spreadsheets_serial_dates_count_days(tmp_path, title):
    path = write(tmp_path, timed([f"{45365.5 + k / 86400:.10f}" for k in range(ROWS)], f"{title},x,d\n"))
    Read(path).assert_is_the_sample(1)


def test_seconds_of_the_day_are_no_serial_dates(tmp_path):
    Read(write(tmp_path, timed([f"{45365.5 + k / 100:.2f}" for k in range(ROWS)]))).assert_is_the_sample(100)


def test_a_coarse_clock_gives_the_mean_rate(tmp_path):
    read = Read(write(tmp_path, timed([f"10:00:{k // 4:02}" for k in range(ROWS)])))
    assert read.rate == pytest.approx(4, rel=0.03)


def test_a_time_of_day_runs_through_midnight(tmp_path):
    stamps = [f"12/31/2025 11:59:{k:02} PM" for k in range(60)] + [
        f"1/1/2026 12:00:{k:02} AM" for k in range(60)
    ]
    Read(write(tmp_path, timed(stamps))).assert_is_the_sample(1)


def test_whole_times_without_a_unit_give_no_rate(tmp_path):
    Read(write(tmp_path, rows("{ms},{x},{d}", 0.01))).assert_is_the_sample(None, ["unknown_time_unit"])


def test_a_stated_rate_that_the_times_contradict_is_reported(tmp_path):
    Read(write(tmp_path, "Sample rate,5000\n" + WIDE), x=["3"], d="4").assert_is_the_sample(
        1000, ["rates_disagree"]
    )


def test_newest_first_is_refused(tmp_path):
    assert refusal(write(tmp_path, timed(np.arange(ROWS)[::-1] / 10))).code == "time_backwards"


def test_channels_with_clocks_of_different_rates_are_refused(tmp_path):
    path = write(tmp_path, "Time (s),a,Time (ms),b\n" + rows("{t},{x},{t},{d}"))
    assert refusal(path).code == "unequal_rates"


def test_two_files_stay_aligned_when_one_begins_with_an_empty_row(tmp_path):
    x_file = write(tmp_path, "t,x\n0,\n" + rows("{t},{x}", start=1), "x.csv")
    d_file = write(tmp_path, "t,d\n" + rows("{t},{d}", stop=100), "d.csv")
    Read(x_file, d_file).assert_is_the_sample(1000, ["rows_skipped", "unequal_lengths"], slice(1, 100))


def test_two_files_at_different_rates_are_refused(tmp_path):
    paths = write(tmp_path, rows("{t},{x}"), "x.csv"), write(tmp_path, rows("{t},{d}", 2e-3), "d.csv")
    assert "1000 Hz" in refusal(*paths).detail


def test_two_files_that_start_at_different_times_are_reported(tmp_path):
    paths = (
        write(tmp_path, rows("{t},{x}", stop=110), "x.csv"),
        write(tmp_path, rows("{t},{d}", start=10), "d.csv"),
    )
    assert "+10 samples" in Read(*paths).notices["unequal_starts"]


def test_rows_past_the_end(tmp_path):
    path = write(tmp_path, WIDE)
    assert "has 120 rows" in refusal(path, rows=slice(500, None)).detail
    assert list(Read(path, x=["drive"], d="4", rows=slice(100, 500)).notices) == ["fewer_rows"]
