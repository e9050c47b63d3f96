"""The change watch alone, on simulated plants and on a real one."""

import re

import numpy as np
import pytest

from rig.changes import CHANGES, PLANTS, RATE, alarms, changing, plant, resonance, steady, watched
from tapwise import identify
from tapwise.checks.change.watch import Watch
from tapwise.checks.change.wording import told
from tests.needs import recording

CASES = [
    (kind, change)
    for kind in PLANTS
    for change in CHANGES
    if kind == "resonance" or "resonance" not in change
]


@pytest.mark.parametrize(("kind", "change"), CASES)
@pytest.mark.parametrize("at", [5000, 30_111])
def test_a_small_change_is_one_alarm_within_3000_samples(kind, change, at):
    rng = np.random.default_rng(at)
    before = plant(kind, rng)
    x, d = changing(before, CHANGES[change](*before), at, at + 30_000, rng)
    (position,) = alarms(x, d, taps=128 if kind == "sparse" else 64)
    assert at < position <= at + 3000


@pytest.mark.parametrize("kind", PLANTS)
def test_no_drive_noise_pause_or_restart_is_a_change(kind):
    rng = np.random.default_rng(100)
    assert [news.kind for news in watched(*steady(plant(kind, rng), 1_000_000, rng), taps=128)] == ["learned"]


@pytest.mark.parametrize("taps", [64, 128])
def test_a_slightly_nonlinear_plant_is_steady(taps):
    x, d = np.loadtxt(recording("instruments/SNLS80mV.csv"), delimiter=",", usecols=(0, 1), skiprows=1)[
        40_600:127_400
    ].T
    assert [news.kind for news in watched(x, d, taps)] == ["learned"]
    assert len(alarms(x, d * np.where(np.arange(len(d)) < 30_000, 1, 1.2), taps)) == 1


def test_a_creep_is_one_alarm_and_a_later_leap_another():
    x, d = changing(resonance(), resonance(), 0, 500_000, np.random.default_rng(0))
    first, second = alarms(
        x, d * np.interp(np.arange(len(d)), [20_000, 400_000, 450_000, 450_001], [1, 1.2, 1.2, 1])
    )
    assert 20_000 < first < 20_000 + 380_000 * 0.05 / 0.2
    assert 450_000 < second < 453_000


@pytest.mark.parametrize("fault", ["stuck", "noise", "hole"])
def test_a_dead_sensor_is_no_change_and_the_baseline_outlives_it(fault):
    rng = np.random.default_rng(0)
    x, d = changing(resonance(), resonance(58.2), 40_000, 46_000, rng)
    d[10_000:25_000] = {"stuck": 0.3, "noise": rng.standard_normal(15_000), "hole": np.nan}[fault]
    (position,) = alarms(x, d)
    assert 40_000 < position < 43_000


def test_neither_blocks_nor_units_nor_a_reload_move_an_alarm():
    x, d = changing(resonance(), resonance(58.2), 9000, 20_000, np.random.default_rng(0))
    expected, first, second = alarms(x, d), Watch(1, 64, None), Watch(1, 64, None)
    assert alarms(x, d, block=7) == alarms(1e-30 * x + 1e-27, 1e40 * d, block=1000) == expected
    watched(x[:8000], d[:8000], watch=first)
    second.load(*first.dump())
    assert alarms(x, d, watch=second) == expected


@pytest.mark.parametrize("form", ["two inputs", "complex", "long", "short", "delayed", "closed loop"])
def test_other_forms_of_session(form):
    rng, count = np.random.default_rng(0), 80_000
    taps = {"long": 2048, "short": 4}.get(form, 32)
    watch = Watch(1 + (form == "two inputs"), taps, None)
    x = rng.standard_normal((watch.shape.inputs, count)) + (
        1j * rng.standard_normal(count) if form == "complex" else 0
    )
    responses = rng.standard_normal((len(x), taps)) / taps**0.5
    watch.weights, watch.delay = responses, 500 * (form == "delayed")
    gain, noise = np.where(np.arange(count) < 60_000, 1, 1.15), 0.1 * rng.standard_normal(count)
    paths = [np.convolve(np.roll(row, watch.delay), h)[:count] for row, h in zip(x, responses, strict=True)]
    d = sum(paths[1:]) + gain * paths[0] + noise
    if form == "closed loop":
        for n in range(1, count):
            d[n] = 0.7 * d[n - 1] + gain[n] * x[0, n - 1] + noise[n] * (1 + 3 * (n > 30_000))
            x[0, n] -= 0.4 * d[n]
    (position,) = alarms(x, d, watch=watch)
    assert 60_000 < position < 72_000


@pytest.mark.parametrize(
    ("kind", "after", "words"),
    [
        ("resonance", lambda b, a: resonance(58.2), r"resonance (59\.\d|60\.\d) → 58\.\d Hz"),
        ("resonance", lambda b, a: (1.05 * b, a), r"gain [\d.]+ → [\d.]+ \(\+[45]\.\d%\)$"),
        ("dense", lambda b, a: (0.95 * b, a), r"gain .*-[45]\.\d%\)?$"),
        ("dense", lambda b, a: (np.r_[0, b], a), r"dead time .* ms \(a delay of \+1 samples?\)$"),
        ("lag", lambda b, a: (np.r_[0, b], a), r"dead time 5 → 6 ms"),
        ("lag", lambda b, a: (b / 2, [1, -0.95]), r"time constant (9|10)\S* → (19|20)\S* ms$"),
    ],
)
def test_a_change_is_put_in_the_models_terms(kind, after, words):
    rng = np.random.default_rng(0)
    before = plant(kind, rng)
    models = [
        identify(*news.rows, sample_rate=RATE)
        for news in watched(*changing(before, after(*before), 6000, 9000, rng))
    ]
    assert re.match(words, told(*models)), told(*models)
