"""The suppressor: its network's kernel, the mishaps that it must ride out, and the comfort noise."""

import numpy as np
import pytest
from scipy.special import expit

from benchmarks.echo import calls, mishaps, ours
from benchmarks.echo.scenes import Studio, ratio_db
from tapwise.filters.echo import network
from tapwise.filters.echo.features import BANDS, FEATURES, PER_BAND
from tests.echo.signals import RATE, babble, heard, room
from tests.needs import recording
from training import examples


def plain_network(frames):
    stored, layers = np.load(network.WEIGHTS, allow_pickle=False) * network.STEP, []
    for rows, columns in network.SHAPES:
        matrix, bias, stored = np.split(stored, [rows * columns, rows * (columns + 1)])
        layers.append((matrix.reshape(rows, columns), bias))
    hidden, cells = np.zeros((2, network.LAYERS, network.WIDTH))
    for features in frames:
        units = np.maximum(layers[0][0] @ features + layers[0][1], 0)
        for layer, (matrix, bias) in enumerate(layers[1:-1]):
            enter, stay, new, show = np.split(matrix @ np.r_[units, hidden[layer]] + bias, 4)
            cell = expit(stay) * cells[layer] + expit(enter) * np.tanh(new)
            cells[layer] = np.clip(cell, -network.LARGEST_CELL, network.LARGEST_CELL)
            units = hidden[layer] = expit(show) * np.tanh(cell)
        out = layers[-1][0] @ hidden.ravel() + layers[-1][1]
        out[:BANDS] += out[network.SLOPES : network.TALK] @ features[: PER_BAND * BANDS].reshape(-1, BANDS)
        yield expit(out)


def test_the_kernel_is_the_network_that_was_trained():
    far = babble(1, 2)
    told, said, _ = examples.listen(
        far, heard(far, room(1), 300) + babble(2, 2) * (np.arange(len(far)) > RATE), RATE
    )
    difference = np.abs(said - np.array(list(plain_network(told))))
    assert difference.mean() < 0.002
    assert difference.max() < 0.1
    assert network.WEIGHTS.stat().st_size < 1e6


def test_a_training_example_is_repeatable_and_finite():
    voices, rooms = sorted(recording("voices").glob("*.flac")), sorted(recording("rooms").glob("*.wav"))
    (told, powers), again = (examples.example(7, voices, rooms) for _ in range(2))
    assert told.shape == (examples.FRAMES, FEATURES)
    assert np.isfinite(told).all()
    assert np.isfinite(powers).all()
    assert np.array_equal(told, again[0])


@pytest.fixture(scope="module")
def studios():
    return [Studio(recording("."), 16000, seed, 14) for seed in (10, 11, 12)]


@pytest.mark.parametrize("mishap", mishaps.MISHAPS)
def test_a_mishap_lets_little_echo_through(studios, mishap):
    least = 20 if mishap.startswith(("Unmuted", "The first")) else 30
    assert np.mean([mishaps.removed_db(mishap, studio, ours.suppressed) for studio in studios]) > least


@pytest.mark.parametrize("rate", [16000, 48000])
def test_the_background_of_a_real_call_stays_level(rate):
    far, mic, _ = calls.read(recording("."), "study_farend", rate)
    out = ours.suppressed(far, mic, rate)
    assert calls.background_swing_db(out, rate) < 4
    assert ratio_db(mic[2 * rate :], out[2 * rate :]) > 22


@pytest.mark.parametrize("rate", [8000, 16000, 44100, 96000])
def test_comfort_noise_is_about_as_loud_as_the_room(rate):
    far = Studio(recording("."), rate, 0, 6).far * (np.arange(6 * rate) > rate)
    noise = 1e-3 * np.random.default_rng(0).standard_normal(len(far))
    out = ours.suppressed(far, heard(far, room(1), rate // 50, noise=0) + noise, rate)
    assert 0 < ratio_db(noise[3 * rate :], out[3 * rate :]) < 4


def test_a_muted_microphone_gets_no_comfort_noise():
    far = babble(1, 5)
    mic = heard(far, room(1), 300, noise=1e-3) + 0.01
    mic[3 * RATE :] = 0
    assert not ours.suppressed(far, mic, RATE)[3 * RATE + 400 :].any()


def test_after_minutes_of_the_far_end_a_talker_still_gets_through():
    studio = Studio(recording("."), 8000, 0, 200)
    scene, talk = studio.double_talk(195, 5), slice(195 * 8000, None)
    out = ours.suppressed(scene.far, scene.mic, 8000)
    assert ratio_db(scene.mic[: talk.start], out[: talk.start]) > 35
    assert ratio_db(scene.near[talk], (out - scene.near)[talk]) > 12


@pytest.mark.parametrize("channels", [[1], [1, 0], [0, 1]], ids=["mono", "left", "right"])
def test_a_talker_who_breaks_in_keeps_the_first_sound(studios, channels):
    kept = []
    for scene in (studio.double_talk() for studio in studios):
        start = 8 * scene.rate + int(np.argmax(np.abs(scene.near[8 * scene.rate :]) > scene.echo.std()))
        first = slice(start, start + scene.rate // 25)
        out = ours.suppressed(np.outer(channels, scene.far), scene.mic, scene.rate)
        kept.append(ratio_db(scene.near[first], (out - scene.near)[first]))
    assert np.median(kept) > 15
