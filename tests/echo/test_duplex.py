"""Playback and capture as two feeds of bytes."""

import numpy as np
import pytest
from scipy import signal

from tapwise import create_filter
from tapwise_client import Duplex, RefusedError
from tests.echo.signals import babble, heard, room


def canceller(**settings):
    return create_filter("echo-canceller", sample_rate=16_000, **settings)


class Recorder:
    """In a canceller's place, to see what reaches one."""

    def __init__(self):
        self.far = []

    def process(self, x, d):
        self.far.append(x)
        return type("Result", (), {"error": d})


def converse(call, utterances, mic, seed):
    """Each utterance is handed over whole when it starts; the microphone comes in uneven chunks of bytes."""
    rng, out, at = np.random.default_rng(seed), b"", 0
    for start, speech in [*utterances, (len(mic), b"")]:
        while at < start:
            size = min(int(rng.integers(1, 1500)), start - at)
            out, at = out + call.captured(mic[at : at + size]), at + size
        cut = int(rng.integers(len(speech) + 1))
        call.played(speech[:cut])
        call.played(speech[cut:])
    return out


def test_speech_at_24_khz_leaves_a_16_khz_microphone_in_process_and_on_a_server(client):
    rng, far = np.random.default_rng(0), np.zeros(12 * 24_000)
    spans = [(0, 4 * 24_000), (9 * 24_000, 12 * 24_000)]
    for start, stop in spans:
        far[start:stop] = signal.lfilter(*signal.butter(6, 0.45), 3000 * rng.standard_normal(stop - start))
    far = far.astype("<i2")
    echo = signal.resample_poly(signal.lfilter(np.r_[np.zeros(2000), 0.5, 0.2, 0, -0.1], 1, far), 2, 3)
    mic = (echo + 2 * rng.standard_normal(len(echo))).astype("<i2")
    utterances = [(start * 4 // 3, far[start:stop].tobytes()) for start, stop in spans]
    rates = {"mic_rate": 16_000, "far_rate": 24_000}
    out = converse(Duplex(canceller(), **rates), utterances, mic.tobytes(), 1)
    with client.create_session("echo-canceller", sample_rate=16_000).stream() as stream:
        assert converse(Duplex(stream, **rates), utterances, mic.tobytes(), 2) == out
        with pytest.raises(RefusedError, match="16000 Hz"):
            Duplex(stream, mic_rate=48_000)
    with pytest.raises(RefusedError, match="stream"):
        Duplex(client.create_session("echo-canceller", sample_rate=16_000), **rates)
    clean = np.frombuffer(out, "<i2")
    assert clean[9 * 16_000 :].std() < mic[9 * 16_000 :].std() / 30
    np.testing.assert_array_equal(clean[6 * 16_000 : 8 * 16_000], mic[6 * 16_000 : 8 * 16_000])


@pytest.mark.parametrize("far_rate", [8000, 16_000, 22_050, 44_100, 48_000])
def test_playback_reaches_the_canceller_on_time_and_without_aliases(far_rate):
    time = np.arange(far_rate) / far_rate
    alias = np.sin(2 * np.pi * 10_000 * time) * (far_rate > 20_000)
    recorder = Recorder()
    call = Duplex(
        recorder, mic_rate=16_000, far_rate=far_rate, mic_type="float32", far_type="float64", far_channels=2
    )
    call.played(np.column_stack([np.sin(2 * np.pi * 1000 * time), alias]))
    assert converse(call, [], bytes(4 * 8000), 0) == bytes(4 * 8000)
    call.interrupted()
    call.captured(bytes(4 * 500))
    tone, rest = np.hstack(recorder.far)
    np.testing.assert_allclose(tone[100:8000], np.sin(2 * np.pi * np.arange(100, 8000) / 16), atol=1e-3)
    assert (np.abs(rest[100:8000]).max() < 1e-3, tone[8100:].any()) == (True, False)


def test_bad_input_is_refused_and_changes_nothing():
    call = Duplex(canceller(), mic_rate=16_000, mic_type="float32")
    for bad, words in [(np.full(4, np.nan, "f4").tobytes(), "NaN"), (np.zeros(4), "float64")]:
        for feed in (call.played, call.captured):
            with pytest.raises(RefusedError, match=words):
                feed(bad)
    good = np.linspace(-2, 2, 50, dtype="f4").tobytes()
    assert call.captured(good) == good
    for options in ({"mic_type": "mulaw"}, {"far_rate": 0}, {"mic_rate": 8000}):
        with pytest.raises(RefusedError):
            Duplex(canceller(), **{"mic_rate": 16_000} | options)


@pytest.mark.parametrize("delays_ms", [(40, 340, 40), (340, 40, 340), (600, 600, 600)], ids=str)
def test_a_loudspeaker_may_start_at_another_delay_after_a_pause(delays_ms):
    call = Duplex(canceller(), mic_rate=16_000, mic_type="float64")
    for seed, delay_ms in enumerate(delays_ms):
        far = babble(seed, 4, 16_000)
        mic = heard(np.pad(far, (0, 6 * 16_000)), room(1), 16 * delay_ms)
        call.played(far.tobytes())
        soon = slice(16 * (delay_ms + 300), 16 * (delay_ms + 500))
        clean = np.frombuffer(call.captured(mic.tobytes()))
        assert seed == 0 or clean[soon].std() < mic[soon].std() / 30


def test_a_session_finds_no_loss_in_a_voice_that_passes_whole(client):
    mic = 0.01 * np.random.default_rng(0).standard_normal(16_000)
    mic[-4200:-4000] *= 30  # only the error, which trails, has this in its last quarter of a second
    session = client.create_session("echo-canceller", sample_rate=16_000, suppress=True)
    with session.stream() as stream:
        stream.process(0 * mic, mic)
    assert session.refresh()["stats"]["erle_db"] == pytest.approx(0, abs=0.05)
