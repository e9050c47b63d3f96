"""How much echo goes: on real recordings, and on built scenes whose true echo is known."""

from functools import cache

import numpy as np
import pytest

from benchmarks.echo import calls, ours, recordings
from benchmarks.echo.recordings import RATE, second_half_db
from benchmarks.echo.scenes import DOUBLE_TALK_S, EVENT_S, Studio, drifted, ratio_db
from tests.echo.signals import babble, heard, last_second_db, room
from tests.needs import recording


@cache
def studio(seed, rate=RATE, seconds=12):
    return Studio(recording("."), rate, seed, seconds)


def removed(scene, *seconds):
    return scene.removed_db(ours.linear(scene.far, scene.mic, scene.rate), *seconds)


def real(name):
    return recordings.read(recording("."), name)


def test_a_real_recording_with_drift():
    far, mic = real("9mkQ_farend_singletalk")
    out, canceller = ours.run(far, mic, RATE)
    assert second_half_db(mic, out) > 20
    assert canceller.readings == {
        "delay_ms": pytest.approx(35, abs=2),
        "drift_ppm": pytest.approx(-120, abs=10),
    }


def test_the_suppressor_on_a_real_far_end_and_a_real_near_end():
    far, mic = real("laptop_farend_singletalk")
    assert second_half_db(mic, ours.suppressed(far, mic, RATE)) > 35
    far, mic = real("DLhj_nearend_singletalk")
    assert np.array_equal(ours.suppressed(far, mic, RATE), mic)


def test_no_real_recording_gets_louder():
    for name in recordings.names(recording(".")):
        far, mic = real(name)
        out = ours.linear(far, mic, RATE)
        assert ratio_db(mic, out) >= 0, name
        assert recordings.worst_second_db(mic, out) > -0.3, name


@pytest.mark.parametrize("rate", [8000, 16000, 32000, 44100, 48000])
def test_a_long_delay_and_drift_at_every_rate(rate):
    scene = studio(1, rate, 8).steady(delay_ms=950, drift_ppm=-200)
    out, canceller = ours.run(scene.far, scene.mic, rate)
    assert scene.removed_db(out) > 25
    assert canceller.readings == {
        "delay_ms": pytest.approx(950, abs=3),
        "drift_ppm": pytest.approx(-200, abs=10),
    }
    assert ours.run(scene.far[:9], scene.mic[:9], rate, suppress=True)[1].latency <= 0.02 * rate


@pytest.mark.parametrize("seed", range(3))
def test_drift_costs_little(seed):
    assert removed(studio(seed).steady(drift_ppm=100)) > removed(studio(seed).steady()) - 3
    assert removed(studio(seed).steady(delay_ms=300, drift_ppm=-500)) > 25


@pytest.mark.parametrize(("ppm", "delay"), [(400, 0), (-400, 0), (400, 500), (-400, 500)])
def test_drift_is_followed_under_a_fixed_delay(ppm, delay):
    far = babble(1, 20)
    mic = drifted(heard(np.pad(far, (0, 100)), room(1), delay + 150), ppm)[: len(far)]
    out, canceller = ours.run(far, mic, 8000, delay=delay)
    assert last_second_db(mic, out) > 25
    assert canceller.delay == delay
    assert np.argmax(canceller.weights) == pytest.approx(150 + ppm * 1e-6 * len(far), abs=1)


@pytest.mark.parametrize("seed", range(3))
def test_double_talk_costs_little(seed):
    scene = studio(seed).double_talk()
    assert removed(scene, EVENT_S, EVENT_S + DOUBLE_TALK_S) > min(removed(scene, 5, EVENT_S), 38) - 3
    assert removed(studio(seed).double_talk(0, 12)) > 15


@pytest.mark.parametrize(("seed", "rate", "ppm"), [(0, 16000, 3000), (2, 16000, -3000), (1, 48000, -2000)])
def test_a_fast_drift_is_caught(seed, rate, ppm):
    scene = studio(seed, rate).steady(100, ppm)
    out, canceller = ours.run(scene.far, scene.mic, rate)
    assert canceller.readings["drift_ppm"] == pytest.approx(ppm, abs=20)
    assert scene.removed_db(out, 9) > 18


def test_the_path_outlasts_a_muted_loudspeaker():
    far = babble(1, 12)
    echo = heard(far, room(1), 300, noise=0)
    echo[4 * 8000 : 11 * 8000] = 0
    mic = echo + 1e-4 * np.random.default_rng(0).standard_normal(len(far))
    muted = ours.run(far[: 11 * 8000], mic[: 11 * 8000], 8000)[1]
    assert np.linalg.norm(muted.weights) == pytest.approx(np.linalg.norm(room(1)), rel=0.05)
    assert last_second_db(mic[3 * 8000 :], muted.process(far[-8000:], mic[-8000:]).error) > 12


def test_a_much_weaker_path_is_still_learned():
    far = babble(1, 12)
    mic = np.r_[heard(far, room(1), 300)[: 4 * 8000], 0.03 * heard(far, room(2), 310)[4 * 8000 :]]
    assert last_second_db(mic, ours.linear(far, mic, 8000)) > 20


@pytest.mark.parametrize("name", ["study_farend", "anechoic_doubletalk"])
def test_a_hold_and_a_quiet_opening_do_not_move_the_delay(name):
    far, mic, rate = calls.read(recording("."), name, None)
    _, canceller = ours.run(far[: 5 * rate], mic[: 5 * rate], rate)
    delay, opening = canceller.delay, slice(0, round(1.8 * rate))
    canceller.process(np.zeros(2 * rate), np.zeros(2 * rate))
    out = canceller.process(far[opening], mic[opening]).error
    assert canceller.delay == pytest.approx(delay, abs=2)
    assert ratio_db(mic[opening], out) > 10


def test_the_suppressor_spares_the_near_end_in_double_talk():
    scene, talk = studio(0).double_talk(), slice(EVENT_S * RATE, None)
    out = ours.suppressed(scene.far, scene.mic, RATE)
    assert ratio_db(scene.near[talk], (out - scene.near)[talk]) > 20


@pytest.mark.parametrize("seed", range(3))
def test_it_recovers_from_a_changed_room(seed):
    assert removed(studio(seed).changed(room_offset=1), EVENT_S + 1.5, EVENT_S + 2.5) > 15


@pytest.mark.parametrize(("seed", "delay_ms"), [(0, (40, 600)), (1, (300, 0)), (2, (60, 70)), (3, (60, 57))])
def test_a_jump_in_delay_does_not_lose_the_room(seed, delay_ms):
    assert removed(studio(seed).changed(delay_ms=delay_ms), EVENT_S + 1, EVENT_S + 2) > 25


def test_every_telephone_line_path():
    lines = studio(0, 8000)
    results = {name: removed(lines.scene(lines.heard(path, 0))) for name, path in lines.line_paths().items()}
    assert len(results) == 8
    assert min(results.values()) > 30, results


def test_a_weaker_arrival_long_before_the_strongest_is_kept():
    far = babble(1, 6)
    mic = heard(far, 0.6 * room(1), 2400) + heard(far, room(2), 3600)
    assert last_second_db(mic, ours.linear(far, mic, 8000)) > 25


def test_a_real_call_with_no_echo_keeps_its_first_word():
    far, mic, _ = calls.read(recording("."), "0e9a_nearend")
    assert ratio_db(mic, ours.suppressed(far, mic, RATE) - mic + 1e-9) > 30


def test_without_an_echo_the_near_end_is_left_alone():
    far, voice = studio(0).far, studio(0).speech(1)
    assert ratio_db(voice, ours.suppressed(far, voice, RATE) - voice + 1e-9) > 20
