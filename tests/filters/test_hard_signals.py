"""Signals that break adaptive filters, on every normalised filter and RLS at their defaults."""

from functools import cache

import numpy as np
import pytest
import soundfile

from benchmarks import hard_signals, learning
from tapwise import FilterError, create_filter
from tests.filters.cases import distance_db, make, signals
from tests.needs import recording

RUNS = 4
normalised = pytest.mark.parametrize("name", hard_signals.NORMALISED)


@cache
def healthy(name):
    return hard_signals.figure(hard_signals.healthy, name, RUNS)


@normalised
@pytest.mark.parametrize("trial", hard_signals.TRIALS)
def test_an_ordeal_costs_under_3_db(name, trial):
    assert hard_signals.figure(trial, name, RUNS) < healthy(name) + 3


@normalised
def test_speech_with_pauses(name):
    speech, _ = soundfile.read(recording("speech/speech_8k.wav"))
    assert hard_signals.echo_left_of_speech(name, speech) < -20


@normalised
@pytest.mark.parametrize(("x_gain", "d_gain"), [(1e-3, 1e-3), (1e-3, 1), (1e-2, 0.1), (1, 1e3), (1e3, 1)])
def test_a_new_plant_is_learned_after_a_change_of_range(name, x_gain, d_gain):
    x, d, plant = signals(20_000)
    f = make(name)
    f.process(x, -d)
    f.process(x * x_gain, d * d_gain)
    assert distance_db(f.weights, plant * d_gain / x_gain) < -30


@normalised
def test_a_thump_in_x_does_not_leave_the_filter_deaf(name):
    x, d, plant = signals(8000)
    x[1000:1200] *= 1000
    f = make(name)
    f.process(x, np.where(np.arange(len(d)) < 1000, -d, d))
    assert distance_db(f.weights, plant) < -30


@pytest.mark.parametrize("name", ["eza-sm-nlms-adp", "nlms", "rls"])
@pytest.mark.parametrize("taps", [2, 64])
def test_weights_hold_while_only_the_near_end_talks(name, taps):
    speech, _ = soundfile.read(recording("speech/speech_8k.wav"))
    x, d, plant = signals(5000, taps)
    f = make(name, taps)
    f.process(x, d)
    hiss = 1e-6 * np.random.default_rng(1).standard_normal(500_000)
    f.process(hiss[:1000], 1000 * hiss[-1000:])
    before = distance_db(f.weights, plant)
    f.process(hiss, np.resize(0.1 * speech / speech.std(), len(hiss)))
    assert distance_db(f.weights, plant) < before + 1


@normalised
def test_a_train_of_pulses_is_not_taken_for_spikes(name):
    rng = np.random.default_rng(0)
    plant, x = signals(1)[2], 1e-4 * rng.standard_normal(30_000)
    x[::300] = 1
    f = make(name)
    f.process(x, learning.through(plant, x) + 1e-3 * rng.standard_normal(len(x)))
    assert distance_db(f.weights, plant) < -25


@normalised
@pytest.mark.parametrize("zeros", [0, 100])
def test_a_first_sample_that_is_tiny_by_chance_does_not_throw_the_weights(name, zeros):
    x, _, plant = signals(300)
    x[:zeros], x[zeros] = 0, 1e-4
    d = learning.through(plant, x) + 0.01
    assert np.abs(make(name).process(x, d).error).max() < 5 * np.abs(d).max()


@normalised
def test_a_wild_warm_start_is_given_up(name):
    x, d, plant = signals(3000)
    f = make(name, initial_weights=1e6 * plant)
    f.process(x, d)
    assert distance_db(f.weights, plant) < -30


def test_the_default_holds_through_a_burst_of_noise():
    x, d, plant = signals(6000, taps=64, noise=0.03)
    d[5000:] += 0.05 * np.random.default_rng(1).standard_normal(1000)
    f = create_filter(taps=64)
    f.process(x, d)
    assert distance_db(f.weights, plant) < -15


@pytest.mark.parametrize("name", ["lms", "za-lms", "rza-lms"])
@pytest.mark.parametrize("block", [1, 50, 4000])
def test_a_diverging_lms_is_named_and_goes_on_working(name, block):
    x, d, plant = signals(4000)
    f = make(name, mu=30)
    states = []

    def stream():
        for start in range(0, len(d), block):
            states.append(f.snapshot())
            f.process(x[start : start + block], d[start : start + block])

    with pytest.raises(FilterError, match="mu = 30") as refusal:
        stream()
    assert refusal.value.code == "diverged"
    assert f.export_state() == states[-1].to_json()
    f.change({"mu": 2})
    f.process(x, d)
    assert distance_db(f.weights, plant) < -30


@pytest.mark.parametrize("name", ["eza-sm-nlms-adp", "sm-nlms", "nlms"])
@pytest.mark.parametrize("seed", range(4))
def test_a_delayed_plant_is_kept_through_a_long_digital_silence(name, seed):
    """When x returns, d lags behind it, which must not pass for weights that have gone wrong."""
    random = np.random.default_rng(seed)
    plant = np.r_[np.zeros(100), random.standard_normal(28)]
    sounding = np.r_[np.ones(4000), np.zeros(400_000), np.ones(150)]
    x, noise = sounding * random.standard_normal((2, len(sounding)))
    f = create_filter(name, taps=128)
    f.process(x, np.convolve(x, plant)[: len(x)] + 0.3 * noise)
    assert distance_db(f.weights, plant) < -20
