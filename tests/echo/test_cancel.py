"""`tapwise cancel` and the remote example, run as a user runs them."""

import re
import subprocess
import sys

import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

from tests.echo.signals import RATE, babble, heard, last_second_db, room
from tests.needs import ROOT

# Low-passed, so that it survives a change of rate; longer than one piece of the command's reading.
FAR = resample_poly(babble(1, 10, 6000), 4, 3)
MIC = heard(FAR, room(1), 800)


def run(*arguments):
    return subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, check=False)


def figure(label, text):
    return float(re.search(rf"{label}: (-?[\d.]+)", text)[1])


@pytest.fixture
def write(tmp_path):
    def write(name, samples, rate=RATE, subtype=None):
        soundfile.write(tmp_path / name, np.transpose(samples), rate, subtype)
        return tmp_path / name

    return write


@pytest.fixture
def cancel(server, tmp_path):
    def cancel(far, mic, *flags, output="out.wav"):
        return run("-m", "tapwise", "cancel", far, mic, "-o", tmp_path / output, "--url", server.url, *flags)

    return cancel


def test_files_of_another_rate_format_and_length_through_its_own_server(write, tmp_path):
    far = write("far [red].flac", resample_poly(np.r_[FAR, FAR], 441, 80), 44100)
    done = run(
        "-m", "tapwise", "cancel", far, write("mic.wav", MIC, subtype="PCM_24"), "-o", tmp_path / "out.wav"
    )
    assert done.returncode == 0, done.stderr
    out, rate = soundfile.read(tmp_path / "out.wav")
    assert (len(out), rate, soundfile.info(tmp_path / "out.wav").subtype) == (len(MIC), RATE, "PCM_24")
    assert last_second_db(MIC, out) > 40
    assert last_second_db(MIC[:RATE], out[:RATE]) > 30
    assert figure("Reduction", done.stdout) == pytest.approx(last_second_db(MIC, out, len(MIC)), abs=0.1)
    assert figure("Delay", done.stdout) == pytest.approx(100, abs=1)
    assert abs(figure("Drift", done.stdout)) < 5


def test_a_voice_after_the_far_end_stops_comes_out_sample_for_sample(write, cancel, tmp_path):
    mic = write("mic.wav", np.r_[MIC, np.clip(20 * babble(2, 2), -1, 1)])
    assert "silent" in cancel(write("far.wav", FAR), mic).stdout
    assert np.array_equal(soundfile.read(tmp_path / "out.wav")[0][-RATE:], soundfile.read(mic)[0][-RATE:])


def test_stereo_at_both_ends(write, cancel, tmp_path):
    left, right = FAR, 0.7 * FAR + 0.7 * babble(3, 10)
    mics = [heard(left, room(seed), 800) + heard(right, room(seed + 1), 810) for seed in (1, 3)]
    done = cancel(write("far.wav", [left, right]), write("mic.wav", mics), "--no-suppress")
    outs = soundfile.read(tmp_path / "out.wav")[0].T
    assert min(last_second_db(mic, out) for mic, out in zip(mics, outs, strict=True)) > 25
    assert "Channel 2: Delay" in done.stdout


def test_swapped_files_get_a_hint(write, cancel):
    assert "Hardly any echo was found" in cancel(write("mic.wav", MIC), write("far.wav", FAR)).stdout


def test_bad_input_is_named_and_nothing_is_lost(write, cancel, tmp_path):
    far, mic, earlier = write("far.wav", FAR), write("mic.wav", MIC), write("out.wav", MIC[:100])
    (tmp_path / "text.wav").write_text("not sound")
    hole = write("hole.wav", np.r_[MIC, np.nan], subtype="FLOAT")
    empty, slow = write("empty.wav", np.zeros(0)), write("slow.wav", MIC, 100)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for done, cause in [
        (cancel(tmp_path / "absent.wav", mic), "No such file"),
        (cancel(far, tmp_path / "text.wav"), "not a sound file"),
        (cancel(far, empty), "no samples"),
        (cancel(far, hole, output=earlier.name), f"sample {len(MIC)} is not a finite number"),
        (cancel(far, slow), "sample_rate"),
        (cancel(far, mic, output="mic.wav"), "one of the inputs"),
        (cancel(far, mic, output="out.txt"), "sound format"),
        (cancel(far, mic, output="nowhere/out.wav"), "folder"),
    ]:
        assert done.returncode == 1
        assert cause in done.stderr
        assert "Traceback" not in done.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_remote_example(server, write, tmp_path):
    example = ROOT / "docs" / "examples" / "remote_canceller.py"
    done = run(example, "--url", server.url)
    assert done.returncode == 0, done.stderr
    assert figure("Reduction", done.stdout) > 35
    assert figure("Delay", done.stdout) == pytest.approx(120, abs=1)
    run(example, write("far.wav", FAR), write("mic.wav", MIC), tmp_path / "out.wav", "--url", server.url)
    out = soundfile.read(tmp_path / "out.wav")[0]
    assert len(out) == len(MIC)
    assert last_second_db(MIC, out) > 35
