"""`tapwise listen` on the real PortAudio and ALSA, with files in place of a sound card."""

import ctypes.util
from types import SimpleNamespace

import numpy as np
import pytest

from rig.servers import clean_environment
from tapwise.recordings import soundcard
from tests.needs import missing
from tests.recordings.commands import run, strict_json
from tests.recordings.samples import PLANT, signals

RATE = 8000
DEVICE = """
pcm.tape {{
    type asym
    playback.pcm {{ type file; slave.pcm null; file "{played}"; format raw }}
    capture.pcm {{ type file; slave.pcm null; file "/dev/null"; infile "{heard}"; format raw }}
}}
"""


@pytest.fixture
def listen(tmp_path, server):
    """Runs the command with an ALSA device `tape`, which hears the sample plant."""
    if not (ctypes.util.find_library("portaudio") and ctypes.util.find_library("asound")):
        missing("needs PortAudio and ALSA")
    (np.column_stack(signals(4 * RATE)) / 8).astype("f4").tofile(tmp_path / "heard")
    (tmp_path / ".asoundrc").write_text(DEVICE.format(played=tmp_path / "played", heard=tmp_path / "heard"))
    environment = clean_environment({"HOME": str(tmp_path)})
    return lambda *flags: run("listen", "--url", server.url, "--rate", RATE, *flags, env=environment)


def test_two_channels_give_the_plant(listen):
    code, output, errors = listen("--device", "tape", "--seconds", 2, "--taps", 3, "--json")
    assert code == 0, errors
    report = strict_json(output)
    np.testing.assert_allclose(report["weights"], PLANT, atol=1e-4)
    assert (report["samples"], report["overruns"], report["dropped_samples"]) == (2 * RATE, 0, 0)
    assert report["error_reduction_db"] > 60


def test_noise_is_played_at_the_level_asked(listen, tmp_path):
    code, output, errors = listen("--device", "tape", "--seconds", 1, "--taps", 3, "--play", "--level", -40)
    assert (code, "x is the played noise and d is channel 1" in errors) == (0, True)
    assert f"Heard {RATE} samples" in output.decode()
    assert np.abs(np.fromfile(tmp_path / "played", "f4")).max() == pytest.approx(0.01, rel=0.01)


def test_a_device_that_is_not_there_is_named(listen):
    code, _, errors = listen("--device", "studio")
    assert (code, "studio" in errors, "--list-devices" in errors) == (1, True, True)
    assert b"tape" in listen("--list-devices")[1]


def test_overruns_and_a_full_queue_are_counted(monkeypatch):
    """No file can overrun, so here the test stands in for PortAudio."""
    streams = []
    audio = SimpleNamespace(
        query_devices=lambda *_: {"name": "card", "default_samplerate": RATE, "max_input_channels": 2},
        InputStream=lambda **options: streams.append(options),
    )
    monkeypatch.setattr(soundcard, "_sounddevice", lambda: audio)
    card = soundcard.SoundCard(soundcard.Wiring(1, 2), None, None)
    frames = streams[0]["blocksize"]
    for block in range(61 * RATE // frames):
        status = SimpleNamespace(input_overflow=block in (3, 9), output_underflow=False)
        streams[0]["callback"](np.zeros((frames, 2), "f4"), frames, None, status)
    assert (card.overruns, card.dropped_samples) == (2, RATE)
