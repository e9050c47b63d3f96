"""Titles, marks and orders of columns that would pass for something else."""

import shlex

import numpy as np
import pytest
import soundfile

from tapwise.recordings import open_recording
from tapwise.recordings.text import files
from tests.models.plants import binary, lag, noise, noisy, resonance
from tests.recordings.logs import ROWS, TIME, U, Y, changed, log
from tests.recordings.samples import Read, refusal

STEP = 50.0 * (TIME >= 200)
HOT, WARM = (
    noisy(21 + lag(STEP, gain, lagged, 5), 0.005, seed)
    for gain, lagged, seed in [(0.7, 90, 1), (0.2, 160, 2)]
)


def names(read):
    return [label.split('"')[1] for label in read.labels]


def holes(values):
    return np.flatnonzero(np.isnan(values)).tolist()


@pytest.mark.parametrize("clock", [{"Time (s)": TIME / 50}, {}])
@pytest.mark.parametrize(
    "x", [1500 + 100 * U, 1000 + TIME / 2, 1000 + 10 * STEP], ids=["steps", "ramp", "step"]
)
@pytest.mark.parametrize(
    "title", ["ESC signal (µs)", "pulse_us", "command_deg_s", "Feed l/min", "turn_rad_per_s", "PWM [ms]"]
)
def test_a_signal_in_units_of_time_is_no_clock(tmp_path, clock, x, title):
    read = Read(log(tmp_path, clock | {title: x, "b": lag(x - x[0], 2, 5)}))
    assert (names(read), read.rate, read.notices) == ([title, "b"], 50 if clock else None, {})


@pytest.mark.parametrize("title", ["Lead (ms)", "Dwell time (s)", "ramp"])
def test_beside_time_a_ramp_that_tells_another_time_is_a_signal(tmp_path, title):
    read = Read(log(tmp_path, {"Time (s)": TIME / 50, title: 3 + TIME / 4, "b": lag(TIME, 2, 5)}))
    assert (names(read), read.rate) == ([title, "b"], 50)


@pytest.mark.parametrize("title", ["speed_rad_s", "Travel time (s)", "Gap (ms)"])
def test_a_response_that_only_rises_is_no_clock(tmp_path, title):
    read = Read(log(tmp_path, {"time_s": TIME, "a": STEP, title: lag(STEP, 20, 30)}))
    assert names(read) == ["a", title]


@pytest.mark.parametrize(
    "second", [{"tick_ms": 7 + 20 * TIME}, {"frame": TIME}, {"GPS time": 9e4 + TIME / 50}]
)
def test_a_second_clock_is_no_signal(tmp_path, second):
    read = Read(log(tmp_path, {"Time (s)": TIME / 50} | second | {"a": U, "b": Y}))
    assert (names(read), read.rate) == (["a", "b"], 50)


def test_a_clock_may_be_titled_by_its_unit_alone(tmp_path):
    assert Read(log(tmp_path, {"tick_ms": 20 * TIME, "a": U, "b": Y})).rate == 50


def test_a_named_column_is_a_signal_even_if_it_is_time(tmp_path):
    read = Read(log(tmp_path, {"Time (s)": TIME, "b": Y}), x=["time"])
    assert (read.x.tolist(), list(read.notices)) == (TIME.tolist(), ["ramp_as_signal"])


@pytest.mark.parametrize("mark", [-9999, -999, -999.25, -99999.9, 9999, -127, -32768, 3.4e38, -1e30, -5555])
@pytest.mark.parametrize("column", "uy")
def test_a_mark_is_a_named_hole(tmp_path, mark, column):
    columns = {"u": U, "y": Y}
    read = Read(log(tmp_path, columns | {column: changed(columns[column], [400, 401, 900], mark)}))
    assert holes(read.x if column == "u" else read.d) == [400, 401, 900]
    assert f"holds {mark:.7g}" in read.notices["holes"]
    assert "lines 402 to 403, 902" in read.notices["holes"]


@pytest.mark.parametrize(
    "y", [9000 + 4000 * Y, 9000 * lag(U, 2, 100)], ids=["never negative", "within range"]
)
def test_a_mark_that_is_small_for_its_signal(tmp_path, y):
    assert holes(
        Read(log(tmp_path, {"u": U, "y": changed(y, [7, 800], -999 if y.min() > 0 else 0.0 - 9999)})).d
    ) == [7, 800]


@pytest.mark.parametrize(
    "x",
    [
        changed(np.round(900 * noise(ROWS)), [5, 50], -999),
        9999 * (U > 0.0),
        np.select([TIME < 400, TIME < 900], [0.0, 100.0], 999),
    ],
    ids=["counts", "full scale", "a third level"],
)
def test_a_reading_that_looks_like_a_mark_is_kept(tmp_path, x):
    assert Read(log(tmp_path, {"u": x, "y": Y})).x.tolist() == x.tolist()


def test_a_mark_in_the_time_column_is_no_gap(tmp_path):
    columns = {"Time (s)": TIME, "u": U, "y": Y}
    read = Read(log(tmp_path, {title: changed(values, 400, -9999) for title, values in columns.items()}))
    assert (holes(read.x), read.breaks, list(read.notices)) == ([400], {}, ["holes"])


def test_a_historians_words_in_place_of_values_are_holes(tmp_path):
    columns = {"u": changed(U, slice(20, 25), "Bad Input"), "y": changed(Y, slice(22, 24), "Comm Fail")}
    assert holes(Read(log(tmp_path, columns)).x) == [20, 21, 22, 23, 24]


def test_marks_may_be_stated_or_turned_off(tmp_path):
    path = log(tmp_path, {"u": U, "y": changed(changed(Y, 5, -9999), 9, 85)})
    assert [holes(Read(path, missing=marks).d) for marks in (None, [85], [])] == [[5], [9], []]


@pytest.mark.parametrize("block_rows", [files.BLOCK_ROWS, 100])
@pytest.mark.parametrize(
    ("title", "good", "bad"),
    [
        ("Quality", "G", "B"),
        ("Quality", "Good", "Sensor Failure"),
        ("Status", "OK", "Uncertain"),
        ("Quality", "", "Bad"),
        ("", "Good", "Bad"),
        ("Quality", 192, 24),
        ("QC", 0, 3),
    ],
)
def test_a_value_of_bad_quality_is_a_hole(tmp_path, monkeypatch, block_rows, title, good, bad):
    monkeypatch.setattr(files, "BLOCK_ROWS", block_rows)
    first, second = (changed([good] * ROWS, rows, bad) for rows in ([30], [700, 701]))
    read = Read(
        log(tmp_path, {"Time (s)": TIME, "Valve": U, f"{title}#1": first, "Level": Y, f"{title}#2": second})
    )
    assert (names(read), holes(read.x), holes(read.d)) == (["Valve", "Level"], [30], [700, 701])
    assert f"with the quality '{bad}'" in read.notices["holes"]


def test_a_quality_column_speaks_of_the_signal_that_it_names(tmp_path):
    flags = changed(["Good"] * ROWS, 40, "Bad")
    read = Read(log(tmp_path, {"u": U, "y": Y, "z": Y, "u_quality": flags, "z_quality": flags[::-1]}))
    assert (holes(read.x), holes(read.d)) == ([40], [])


@pytest.mark.parametrize(
    "extra", [{"Air quality": 1.0 + (U > 0)}, {"Status": np.where(U > 0, "heating", "idle")}]
)
def test_not_every_quality_or_status_is_a_historians(tmp_path, extra):
    assert Read(log(tmp_path, {"u": U, "y": Y} | extra)).notices == {}


@pytest.mark.parametrize(
    "titles", [("I", "Q"), ("re", "im"), ("rx_I (V)", "rx_Q (V)"), ("Real", "Imaginary")]
)
def test_two_files_of_i_and_q_are_complex(tmp_path, titles):
    x = noise(ROWS, 1) + 1j * noise(ROWS, 2)
    signals = {"in.csv": x, "out.csv": (0.9 + 0.3j) * x}
    paths = [
        log(tmp_path, dict(zip(titles, (v.real, v.imag), strict=True)), name) for name, v in signals.items()
    ]
    read = Read(*paths)
    np.testing.assert_allclose([read.x, read.d], list(signals.values()), atol=1e-8)
    assert list(read.notices) == ["iq_columns"]
    np.testing.assert_allclose(Read(*paths, x=["1"], d="1").x, x.real, atol=1e-8)


def test_one_file_of_two_iq_pairs_is_complex(tmp_path):
    read = Read(log(tmp_path, {"I_in": U, "Q_in": U[::-1], "I_out": Y, "Q_out": Y[::-1]}))
    np.testing.assert_allclose([read.x, read.d], [U + 1j * U[::-1], Y + 1j * Y[::-1]])


def test_two_files_of_two_nameless_columns_are_paired_with_a_warning(tmp_path):
    x = noise(ROWS, 1) + 1j * noise(ROWS, 2)
    paths = [
        log(tmp_path, {"#1": v.real, "#2": v.imag}, name) for name, v in [("tx.csv", x), ("rx.csv", 1j * x)]
    ]
    assert "--iq" in Read(*paths).notices["unused_columns"]
    for path, v in zip(paths, (x, (0.9 + 0.3j) * x), strict=True):
        soundfile.write(path.with_suffix(".wav"), np.c_[v.real, v.imag] / 9, 8000)
    assert "--iq" in Read(*(path.with_suffix(".wav") for path in paths)).notices["unused_columns"]


@pytest.mark.parametrize(
    ("columns", "chosen"),
    [
        ({"PV": HOT, "CV": STEP, "SP": 25 + 0 * TIME}, ["CV", "PV"]),
        ({"y": Y, "u": U}, ["u", "y"]),
        ({"output": noisy(lag(noise(ROWS), 1, 3, 2), 0.1), "input": noise(ROWS)}, ["input", "output"]),
        ({"T1": HOT, "T2": WARM, "Heater": STEP}, ["Heater", "T1"]),
        ({"Inlet (°C)": HOT, "Outlet (°C)": WARM, "Valve (%)": STEP}, ["Valve (%)", "Inlet (°C)"]),
        ({"Heater 1": STEP, "Heater 2": U, "Temp 1": HOT, "Temp 2": Y}, ["Heater 1", "Temp 1"]),
        ({"SP": 25 + 0 * TIME, "PV": HOT, "OP": STEP}, ["OP", "PV"]),
        ({"Spare": 0 * TIME, "Drive": U, "Sense": Y}, ["Drive", "Sense"]),
    ],
)
def test_where_names_and_data_speak_against_the_first_two_it_chooses_and_says_so(tmp_path, columns, chosen):
    path = log(tmp_path, columns)
    read = Read(path)
    assert (names(read), list(read.notices)) == (chosen, ["columns_chosen"])
    _, x, _, d = shlex.split(read.notices["columns_chosen"].partition("all the same, pass ")[2].split(".")[0])
    asked = Read(path, x=[x], d=d)
    assert (names(asked), asked.notices) == (list(columns)[:2], {})


@pytest.mark.parametrize(
    ("columns", "tried"),
    [
        ({"output": U, "input": Y}, "--x input --d output"),
        ({"#1": HOT, "#2": WARM, "#3": STEP}, "--x 3 --d 1"),
        ({"CH1": HOT, "CH2": STEP}, "--x CH2 --d CH1"),
        ({"Speed": Y, "Position": lag(Y, 5, 50), "PWM": U}, "--x PWM --d Speed"),
    ],
)
def test_in_doubt_it_keeps_the_first_two_and_gives_flags_to_try(tmp_path, columns, tried):
    read = Read(log(tmp_path, columns))
    np.testing.assert_allclose([read.x, read.d], list(columns.values())[:2])
    assert f"Try {tried}" in read.notices["column_order"]


@pytest.mark.parametrize(
    "columns",
    [
        {"a": U, "b": Y, "c": binary(ROWS, 40, seed=9)},
        {"Vin": Y, "Vout": lag(Y, 1, 5), "PWM": U},
        {"SP": STEP, "PV": HOT, "OP": STEP - HOT},
        {"a": noise(ROWS), "b": resonance(noise(ROWS), 0.05, 0.002), "c": resonance(noise(ROWS), 0.05, 0.01)},
        {"a": noise(ROWS), "b": np.roll(noise(ROWS), 400), "c": U},
        {"a": U, "b": np.roll(U, 3)},
    ],
)
def test_a_plausible_default_stands_in_silence(tmp_path, columns):
    read = Read(log(tmp_path, columns))
    assert (names(read), read.notices) == (list(columns)[:2], {})


def test_a_named_d_gets_the_x_that_drives_it(tmp_path):
    assert names(Read(log(tmp_path, {"T1": HOT, "T2": WARM, "Heater": STEP}), d="T2")) == ["Heater", "T2"]


def test_other_outputs_are_a_hint_for_when_the_model_is_poor(tmp_path):
    with open_recording(log(tmp_path, {"ESC": U, "AccX": noise(ROWS), "Thrust": Y})) as recording:
        assert (recording.notices, "--x ESC --d Thrust" in recording.hints[0].detail) == ([], True)


@pytest.mark.parametrize(
    ("files", "runs"), [(("take1", "take2"), 2), (("far", "near"), 1), (("mic1", "mic2"), 1)]
)
def test_two_stereo_files_are_runs_only_if_numbered_so(tmp_path, files, runs):
    paths = [tmp_path / f"{name}.wav" for name in files]
    for path, x in zip(paths, (noise(ROWS), np.roll(noise(ROWS), 9)), strict=True):
        soundfile.write(path, np.c_[x, lag(x, 1, 2)] / 9, 8000)
    assert len(Read(*paths).d) == runs * ROWS


@pytest.mark.parametrize(
    ("title", "good", "bad"),
    [
        ("Status", 192, 0),
        ("PV_Q", 192, 64),
        ("StatusCode", 0, 0x808C0000),
        ("StatusCode", "0x00000000", "0x808C0000"),
        ("IsGood", "True", "False"),
        ("Questionable", "False", "True"),
        ("is_bad", 0, 1),
    ],
)
def test_a_quality_may_go_by_other_titles(tmp_path, title, good, bad):
    read = Read(log(tmp_path, {"OP": U, "PV": Y, title: np.where(TIME // 3 == 100, bad, good)}))
    assert (holes(read.d), list(read.notices)) == ([300, 301, 302], ["holes"])


def test_the_status_of_a_pump_is_no_quality(tmp_path):
    assert not holes(Read(log(tmp_path, {"OP": U, "PV": Y, "Status": 1 * (TIME > 100)})).d)


def test_marks_at_both_ends_do_not_hide_each_other(tmp_path):
    read = Read(log(tmp_path, {"u": U, "y": changed(Y, [200, 900], [-6999, 7999])}))
    assert holes(read.d) == [200, 900]


@pytest.mark.parametrize("order", ["I_in I_out Q_in Q_out", "Q_in I_in Q_out I_out"])
def test_i_and_q_are_paired_by_their_titles_in_any_order(tmp_path, order):
    columns = {"I_in": U, "Q_in": U[::-1], "I_out": Y, "Q_out": Y[::-1]}
    read = Read(log(tmp_path, {title: columns[title] for title in order.split()}))
    np.testing.assert_allclose([read.x, read.d], [U + 1j * U[::-1], Y + 1j * Y[::-1]], atol=1e-8)


def test_i_and_q_of_the_output_first_get_advice_that_works(tmp_path):
    path = log(tmp_path, {"Q_out": Y[::-1], "Q_in": U[::-1], "I_out": Y, "I_in": U})
    assert "--iq --x I_in --d I_out" in Read(path).notices["column_order"]
    read = Read(path, iq=True, x=["I_in"], d="I_out")
    np.testing.assert_allclose([read.x, read.d], [U + 1j * U[::-1], Y + 1j * Y[::-1]], atol=1e-8)


def test_times_that_rows_share_are_not_resampled_by(tmp_path):
    path = log(tmp_path, {"Time (s)": TIME // 6, "u": U, "y": Y})
    assert "--resample" not in Read(path).notices["uneven_steps"]
    assert "too coarse" in refusal(path, resample=True).detail


def test_runs_in_different_units_are_refused(tmp_path):
    volts = log(tmp_path, {"u (V)": U, "y (V)": Y}, "a.csv")
    millivolts = log(tmp_path, {"u (V)": -U, "y (mV)": -1000 * Y}, "b.csv")
    assert "in mV" in refusal(volts, millivolts).detail
