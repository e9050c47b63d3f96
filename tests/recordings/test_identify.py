"""`tapwise identify`, through a real socket."""

import csv

import numpy as np
import pytest
import soundfile
from scipy.io import loadmat
from scipy.signal import lfilter
from typer.testing import CliRunner

import tapwise
from tapwise import create_filter
from tapwise.cli.main import app
from tapwise_client import Client
from tests.needs import ROOT, recording
from tests.recordings import logs
from tests.recordings.commands import run, strict_json
from tests.recordings.samples import PLANT, Read, rows, signals, write

SILVERBOX_ROWS = slice(45_000, 65_000)


@pytest.fixture
def invoke(server):
    return lambda *words: CliRunner().invoke(app, ["identify", *map(str, words), "--url", server.url])


@pytest.fixture
def identify(invoke):
    def report(*words):
        result = invoke(*words, "--json")
        assert result.exit_code == 0, result.exception
        return strict_json(result.stdout)

    return report


@pytest.fixture
def saved(tmp_path):
    def save(*columns):
        np.save(tmp_path / "run.npy", np.column_stack(columns))
        return tmp_path / "run.npy"

    return save


def codes(report):
    return [warning["code"] for warning in report["warnings"]]


def reduction_db(d, error):
    half = len(d) // 2
    return 10 * np.log10(np.var(d[half:]) / np.mean(np.abs(error[half:]) ** 2))


def held_fixed_db(x, d, taps):
    adaptive = create_filter(taps=taps, remove_dc=True)
    adaptive.process(x, d)
    late = slice(len(d) // 2, None)
    return 10 * np.log10(np.var(d[late]) / np.var((d - lfilter(adaptive.weights, 1, x - x.mean()))[late]))


def test_the_hair_dryer_on_a_server_of_its_own():
    code, output, _ = run("identify", recording("instruments/dryer.dat"), "--taps", 32, "--json")
    report = strict_json(output)
    assert (code, report["samples"], len(report["weights"]), report["remove_dc"]) == (0, 1000, 32, True)
    assert report["error_reduction_db"] >= 16


def test_silverbox(identify):
    report = identify(recording("instruments/SNLS80mV.csv"), "--rows", "45000:65000", "--taps", 256)
    assert report["samples"] == 20_000
    assert report["error_reduction_db"] >= 18


@pytest.mark.parametrize(("name", "part"), [("dryer.dat", slice(0, 1000)), ("SNLS80mV.csv", SILVERBOX_ROWS)])
def test_the_picked_length_is_near_the_best(identify, name, part):
    path = recording(f"instruments/{name}")
    read = Read(path, rows=part)
    lengths = np.unique(np.geomspace(4, 512, 30).astype(int))
    best = max(held_fixed_db(read.x, read.d, taps) for taps in lengths)
    assert identify(path, "--rows", f"{part.start}:{part.stop}")["fixed_reduction_db"] >= best - 1.5


def test_the_report_is_the_filters_own_result(identify, saved, tmp_path):
    x, d = signals(70_001, noise=0.01)  # longer than one chunk
    flags = ["--taps", 8, "--algorithm", "sm-nlms", "--param", "gamma=0.02", "--rate", 500]
    report = identify(saved(x, d), *flags, "--residual", tmp_path / "e.npy")
    reference = create_filter("sm-nlms", taps=8, gamma=0.02)
    result = reference.process(x, d)
    np.testing.assert_array_equal(np.load(tmp_path / "e.npy"), result.error)
    assert report["weights"] == reference.weights.tolist()
    assert report["error_reduction_db"] == pytest.approx(reduction_db(d, result.error))
    assert report["update_rate"] == result.updates / len(d)
    assert (report["samples"], report["sample_rate"], report["delay"], report["warnings"]) == (
        70_001,
        500,
        0,
        [],
    )


@pytest.mark.parametrize(("delay", "colour"), [(0, 0), (300, 0), (1500, 0.9)])
def test_length_and_delay_come_from_the_data(identify, saved, delay, colour):
    random = np.random.default_rng(delay)
    plant = np.r_[np.zeros(delay), random.normal(size=24) * 0.9 ** np.arange(24)]
    x = lfilter([1], [1, -colour], random.normal(size=12_000))
    report = identify(saved(x, lfilter(plant, 1, x) + 0.01 * random.normal(size=len(x))))
    assert delay - 16 <= report["delay"] <= delay
    assert 24 <= report["taps"] <= 64
    found = np.r_[np.zeros(report["delay"]), report["weights"]]
    np.testing.assert_allclose(found[: len(plant)], plant, atol=0.02)
    assert (report["picked"], report["warnings"]) == (["taps", "delay"], [])


@pytest.mark.parametrize("offset", [5, 0.03])
def test_an_offset_turns_remove_dc_on_unless_that_is_forbidden(invoke, identify, saved, offset):
    x, d = signals(6000, noise=0.005)
    path = saved(x, d + offset)
    assert "on, as the recording has an offset" in invoke(path, "--taps", 4).stdout
    with_it, without = (identify(path, "--taps", 4, *flag) for flag in ([], ["--no-remove-dc"]))
    assert with_it["error_reduction_db"] > without["error_reduction_db"] + 5


def test_several_inputs(identify, saved):
    (x1, d1), (x2, d2) = signals(3000), signals(3000, PLANT[::-1], seed=2)
    report = identify(saved(d1 + d2, x1, x2), "--x", 2, "--x", 3, "--taps", 3)
    np.testing.assert_allclose(report["weights"], [PLANT, PLANT[::-1]], atol=1e-3)


def test_iq(identify, saved, tmp_path):
    x = signals(3000)[0] + 1j * signals(3000, seed=2)[0]
    d = lfilter([1, 0.5 + 0.3j], 1, x)
    report = identify(saved(x.real, x.imag, d.real, d.imag), "--iq", "--plot", tmp_path / "iq.png")
    np.testing.assert_allclose(report["weights"][:2], [[1, 0], [0.5, 0.3]], atol=1e-3)
    assert np.abs(report["weights"][2:]).sum() < 1e-9  # with no noise, rounding picks the length


SLOW = ["--taps", 3, "--algorithm", "nlms", "--param", "mu=0.01"]


def test_passes_improve_the_weights_but_not_the_figure(identify, saved):
    path = saved(*signals(300))
    once, often = (identify(path, *SLOW, "--passes", passes) for passes in (1, 40))
    assert often["error_reduction_db"] == once["error_reduction_db"]
    assert np.abs(once["weights"] - PLANT).max() > 0.1
    np.testing.assert_allclose(often["weights"], PLANT, atol=1e-6)


def test_held_out_samples_teach_nothing(identify, saved):
    x, d = signals(600)
    d[300:] *= 2
    report = identify(saved(x, d), *SLOW, "--passes", 40, "--holdout")
    np.testing.assert_allclose(report["weights"], PLANT, atol=1e-6)
    assert report["error_reduction_db"] == pytest.approx(reduction_db(d, d / 2), abs=0.01)


def test_compare_ranks_algorithms_and_reports_the_best(identify, invoke, saved):
    path = saved(*signals(2000, noise=0.05))
    report = identify(path, "--taps", 16, "--compare")
    figures = {entry["algorithm"]: entry["fixed_reduction_db"] for entry in report["comparison"]}
    assert list(figures.values()) == sorted(figures.values(), reverse=True)
    assert (report["algorithm"], report["fixed_reduction_db"]) == next(iter(figures.items()))
    assert figures["nlms"] == identify(path, "--taps", 16, "--algorithm", "nlms")["fixed_reduction_db"]
    table = invoke(path, "--compare", "--algorithm", "nlms,sm-nlms").stdout.splitlines()[-2:]
    assert {line.split()[1] for line in table} == {"nlms", "sm-nlms"}


def test_compare_puts_the_best_weights_first_though_others_follow_d_better(identify, saved):
    x, d = signals(4000)
    rumble = lfilter([0.05], [1, -0.99], signals(4000, seed=2)[0])
    path = saved(lfilter([1], [1, -0.95], x), lfilter([1], [1, -0.95], d) + rumble)
    first, second = identify(path, "--taps", 16, "--compare", "--algorithm", "nlms,rls")["comparison"]
    assert (first["algorithm"], first["error_reduction_db"] < second["error_reduction_db"]) == ("rls", True)


def test_the_model_leads_and_is_the_librarys(invoke, identify, tmp_path):
    path = ROOT / "examples" / "step_test.csv"
    expected = tapwise.identify(*np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:].T, sample_rate=1)
    assert (expected.gain, expected.time_constants, expected.dead_time) == (
        pytest.approx(0.7, rel=0.01),
        pytest.approx([100], rel=0.01),
        15,
    )
    result = invoke(path, "--model", tmp_path / "m.json")
    assert result.stdout.splitlines()[0] == str(expected)
    assert str(expected) in (ROOT / "README.md").read_text("utf-8")
    assert "do not describe the system" in result.stdout
    report = identify(path, "--model", tmp_path / "m.mat")
    assert report["model"] == strict_json((tmp_path / "m.json").read_text()) == expected.to_json()
    assert {"poor_weights", "tracking_only"} & set(codes(report))
    mat = loadmat(tmp_path / "m.mat", squeeze_me=True)
    step = lfilter(np.r_[np.zeros(int(mat["delay"])), mat["num"]], mat["den"], np.ones(300))
    np.testing.assert_allclose(step, expected.step_response(300), atol=1e-12)
    assert (mat["gain"], mat["Ts"], strict_json(mat["json"])) == (expected.gain, 1, expected.to_json())


def test_with_holdout_the_model_learns_from_the_first_half_alone(identify, saved):
    x, d = signals(600, noise=0.001)
    d[300:] *= 2
    model = identify(saved(x, d), "--holdout")["model"]
    assert model["paths"][0]["numerator"] == pytest.approx(PLANT, abs=1e-3)
    assert model["fit_percent"] == pytest.approx(50, abs=0.5)
    assert model["validation"] == {"start": 300, "stop": 600, "unseen": True}


def test_the_filter_learns_nothing_across_holes_gaps_and_runs(identify, tmp_path):
    x, d = signals(logs.ROWS)
    times = np.where(logs.TIME < 1000, logs.TIME, logs.TIME - 1000)
    columns = {"t (s)": times, "x": logs.changed(x, 700, np.nan), "d": logs.changed(d, 900, -9999)}
    path = logs.log(tmp_path, columns, keep=logs.without(slice(300, 320), slice(990, 1000)))
    report = identify(path, "--taps", 3, "--algorithm", "rls", "--residual", tmp_path / "e.npy")
    np.testing.assert_allclose(report["weights"], PLANT, atol=1e-4)
    assert (codes(report), report["runs"]) == (["holes", "time_gaps", "several_runs"], 2)
    assert min(report["error_reduction_db"], report["fixed_reduction_db"]) > 70
    residual = np.load(tmp_path / "e.npy")
    assert (len(residual), np.flatnonzero(np.isnan(residual)).tolist()) == (report["samples"], [680, 880])


def test_holes_that_leave_the_filter_no_room_still_give_a_model(identify, tmp_path):
    path = logs.log(tmp_path, {"u": logs.U, "y": logs.changed(logs.Y, slice(1, -1, 2), "")})
    report = identify(path, "--taps", 8, "--plot", tmp_path / "p.png")
    assert report["model"]["paths"][0]["gain"]["value"] == pytest.approx(2, rel=0.01)
    assert codes(report) == ["holes", "too_many_holes"]


def test_several_outputs_get_a_model_and_files_each(invoke, identify, tmp_path):
    path = logs.log(tmp_path, {"y1": logs.Y, "y 2": -logs.Y / 2, "a": logs.U})
    report = identify(path, "--d", "y1", "--d", "y 2", "--model", tmp_path / "m.json")
    first, last = outputs = report.pop("outputs")
    assert [each["model"]["paths"][0]["gain"]["value"] for each in outputs] == pytest.approx(
        [2, -1], rel=0.01
    )
    written = [strict_json((tmp_path / name).read_text()) for name in ("m-y1.json", "m-y_2.json", "m.json")]
    assert (report, written) == (last, [first["model"], last["model"], last["model"]])
    text = invoke(path, "--d", "y1", "--d", "y 2").stdout
    assert all(f"Model of {each['d']}\n{each['model']['summary']}" in text for each in outputs)


def test_a_poor_model_comes_with_columns_to_try(identify, tmp_path):
    report = identify(logs.log(tmp_path, {"a": logs.U, "b": signals(logs.ROWS)[0], "c": logs.Y}))
    assert "--x a --d c" in report["warnings"][codes(report).index("column_order")]["detail"]


def test_silence_at_the_end_of_a_record_is_no_silent_input(identify, saved):
    x = np.pad(signals(5000)[0], (0, 20_000))
    assert "silent_input" not in codes(identify(saved(x, lfilter(PLANT, 1, x))))


def read_csv_weights(path):
    with path.open() as file:
        table = list(csv.DictReader(file))
    return int(table[0]["lag"]), [float(row["weight"]) for row in table]


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("w.csv", read_csv_weights),
        ("w.npy", lambda path: (0, np.load(path))),
        ("w.npz", lambda path: (np.load(path)["delay"], np.load(path)["weights"])),
        ("w.mat", lambda path: (int(loadmat(path)["delay"].item()), loadmat(path)["weights"][0])),
        ("w.WAV", lambda path: (0, soundfile.read(path)[0])),
    ],
)
def test_exported_weights_carry_their_delay(identify, saved, tmp_path, name, read):
    plant = np.r_[np.zeros(10), 4 * PLANT]
    identify(saved(*signals(2000, plant)), "--taps", 3, "--delay", 10, "--weights", tmp_path / name)
    delay, weights = read(tmp_path / name)
    np.testing.assert_allclose(np.r_[np.zeros(delay), weights], plant, atol=1e-4)


def test_the_residual_as_text_and_sound(identify, saved, tmp_path):
    x, d = signals(500, noise=0.1)
    for name in ("e.csv", "e.wav"):
        identify(saved(x, d), "--taps", 4, "--rate", 8000, "--residual", tmp_path / name)
    error = create_filter(taps=4).process(x, d).error
    np.testing.assert_array_equal(np.loadtxt(tmp_path / "e.csv", skiprows=1), error)
    np.testing.assert_allclose(soundfile.read(tmp_path / "e.wav")[0], error, rtol=1e-6)


def test_the_plot_has_its_panels_and_names_stay_text(invoke, tmp_path):
    path = write(tmp_path, "t,[red]in\x1b[2J,out\n" + rows("{t},{x},{d}"), r"$\bad{$.csv")
    result = invoke(path, "--plot", tmp_path / "plot.svg")
    assert r"[red]in\x1b[2J" in result.stdout
    picture = (tmp_path / "plot.svg").read_text()
    assert all(
        title in picture
        for title in (
            "Fit",
            "Step response",
            "Magnitude",
            "95% band",
            "Phase",
            "Coherence",
            "Learning curve",
            "Impulse response",
        )
    )


@pytest.mark.parametrize(
    ("x", "d", "code"),
    [
        (*signals(5), "short_record"),
        (signals(2000)[0], np.full(2000, 0.1), "constant_output"),
        (np.zeros(2000), signals(2000)[1], "silent_input"),
        (signals(400)[0], signals(400, seed=2)[1], "poor_fit"),
        (
            signals(400)[0],
            signals(400)[1] * (np.arange(400) < 190) + 1e-3 * signals(400, seed=2)[0],
            "quiet_second_half",
        ),
        (*signals(4000, np.r_[np.zeros(100), 1])[::-1], "output_leads_input"),
    ],
)
def test_a_result_that_means_little_says_why(identify, saved, x, d, code):
    assert code in codes(identify(saved(x, d)))


def test_a_few_samples_of_silence_still_give_json_and_a_plot(identify, saved, tmp_path):
    report = identify(saved(np.zeros(3), np.zeros(3)), "--plot", tmp_path / "plot.png")
    assert (report["error_reduction_db"], report["weights"]) == (None, [0])
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_sessions_are_removed_unless_kept(server, identify, tmp_path):
    path = write(tmp_path, rows("{x},{d}"), "kept-or-not.csv")

    def ours():
        with Client(server.url) as client:
            return [s.info["position"] for s in client.sessions() if path.name in (s.info["name"] or "")]

    identify(path)
    assert ours() == []
    identify(path, "--keep")
    assert ours() == [120]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--missing many", "a number or none"),
        ("--rows 9", "START:STOP"),
        ("--rows 9:3", "no rows"),
        ("--delay -3", "--delay"),
        ("--param mu", "NAME=VALUE"),
        ("--param speed=1", "speed"),
        ("--algorithm nlsm", "nlms"),
        ("--algorithm nlms,rls", "--compare"),
        ("--weights w.txt", ".csv"),
        ("--model m.txt", ".json"),
        ("--residual scope.csv", "already uses"),
        ("--plot nowhere/p.png", "no folder"),
    ],
)
def test_bad_options_name_their_cause(invoke, tmp_path, monkeypatch, flags, cause):
    monkeypatch.chdir(tmp_path)
    assert cause in str(invoke(write(tmp_path, rows("{x},{d}")), *flags.split()).exception)


def test_a_bad_file_gets_one_line_and_no_output(tmp_path):
    code, output, errors = run("identify", write(tmp_path, "a,b\n5,2\n3,4\nc,e\n1,8\n9,1\n"), "--json")
    assert (code, output, errors.count("\n")) == (1, b"", 1)
    assert "scope.csv, line 4" in errors
