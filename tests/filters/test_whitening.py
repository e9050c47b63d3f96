"""Coloured noise, long runs and dropouts: the weights, and not only the error, must be right."""

from itertools import pairwise, product

import numpy as np
import pytest

from benchmarks import coloured_noise, hard_signals, learning
from tapwise import create_filter, import_filter
from tapwise.study.plants import dense_plant
from tests.needs import recording


def distance_db(f, plant):
    return learning.decibels(np.sum(np.abs(f.weights - plant) ** 2) / np.sum(np.abs(plant) ** 2))


def reopened(f):
    return import_filter(f.export_state())


@pytest.mark.parametrize(("noise", "most_db"), [("rumble", -43), ("hum", -50), ("random walk", -48)])
def test_coloured_noise_leaves_the_weights_right_and_the_updates_few(noise, most_db):
    misalignments, updates = coloured_noise.outcomes(noise, 1200)
    assert learning.decibels(np.mean(10 ** (misalignments / 10))) < most_db
    assert updates.mean() < 0.1


@pytest.mark.parametrize("name", ["nlms", "ipnlms", "ap", "rls", "sm-nlms", "sm-ap"])
def test_other_filters_gain_from_whitening_under_hum(name):
    on, off = (coloured_noise.outcomes("hum", 5, algorithm=name, whiten=w)[0] for w in (True, False))
    assert np.median(on) < np.median(off) - 6


@pytest.mark.parametrize("options", [{"gamma": 0.1}, {"regularization": 0}, {"algorithm": "nlms"}])
def test_a_filter_given_numbers_is_not_whitened_unasked(options):
    x, d, _ = coloured_noise.scene("hum", 0, 4000)
    plain, unasked = create_filter(whiten=False, **options), create_filter(**options)
    plain.process(x, d), unasked.process(x, d)
    assert np.linalg.norm(unasked.weights - plain.weights) < 0.03 * np.linalg.norm(plain.weights)


def test_the_error_is_the_raw_one_before_the_update():
    x, d, plant = coloured_noise.scene("hum", 1, 4000)
    f = create_filter()
    f.process(x[:3000], d[:3000])
    assert distance_db(f, plant) < -35
    for i in range(3000, 4000):
        expected = d[i] - f.weights @ x[i : i - 64 : -1]
        assert f.process(x[i : i + 1], d[i : i + 1]).error[0] == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("name", ["eza-sm-nlms-adp", "rza-sm-nlms-adp", "nlms", "sm-ap", "sm-pnlms", "rls"])
@pytest.mark.parametrize("options", [{}, {"complex": True}, {"inputs": 2, "remove_dc": True}])
def test_whitening_is_the_same_bit_for_bit_across_blocks_and_breaks(name, options):
    rng = np.random.default_rng(0)
    x, d, _ = coloured_noise.scene("hum", 2, 7000)
    d[5000:5100] = 0
    if "complex" in options:
        x, d = x * np.exp(0.3j), d * np.exp(1j) + 0.2 * np.exp(0.5j * np.arange(len(d)))
    if "inputs" in options:
        x = np.stack([x, rng.standard_normal(len(d))])
    whole, cut, plain = (create_filter(name, whiten=w, **options) for w in (True, True, False))
    expected, errors = whole.process(x, d).error, []
    edges = np.unique([0, len(d), 1024, 1025, 2047, *rng.integers(len(d), size=60)])
    for start, stop in pairwise(edges):
        errors.append(cut.process(x[..., start:stop], d[start:stop]).error)
        cut = reopened(cut)
    np.testing.assert_array_equal(np.concatenate(errors), expected)
    np.testing.assert_array_equal(cut.weights, whole.weights)
    assert whole.snapshot().arrays["whitener"].any()
    assert not np.allclose(plain.process(x, d).error, expected)


def test_whitening_and_gamma_may_change_on_a_running_filter():
    x, d, plant = coloured_noise.scene("hum", 3, 30_000)
    kept, moved = create_filter(whiten=False), create_filter(whiten=False)
    changes = [{"whiten": "auto"}, {"gamma": 0.3}, {"whiten": False}, {"gamma": "auto", "whiten": True}]
    for k, change in enumerate(changes):
        span = slice(3000 * k, 3000 * (k + 1))
        np.testing.assert_array_equal(*(f.process(x[span], d[span]).error for f in (kept, moved)))
        moved = reopened(moved)
        kept.change(change), moved.change(change)
    np.testing.assert_array_equal(*(f.process(x[12_000:], d[12_000:]).error for f in (kept, moved)))
    assert distance_db(kept, plant) < -45


def test_the_weights_own_error_is_not_whitened_away():
    """What is left of a band-pass path is coloured, at the start and after a change."""
    rng, f = np.random.default_rng(0), create_filter(taps=512)
    for path in learning.echo_paths(recording("g168_echo_paths.json")).values():
        x = rng.standard_normal(20_000)
        f.process(x, learning.through(path, x) + 0.03 * rng.standard_normal(len(x)))
        assert distance_db(f, path) < -40


def test_the_band_of_an_earlier_tone_is_not_whitened_away():
    runs = [hard_signals.tone(hard_signals.Rig("eza-sm-nlms-adp", seed)) for seed in range(200)]
    assert learning.decibels(max(runs)) < -27


def test_a_steady_plant_goes_on_improving():
    assert coloured_noise.steady(8) < -50


def test_a_sparse_plant_is_found_as_soon_as_by_pnlms():
    runs = learning.draw_runs(100)
    default, pnlms = (learning.samples_on_first_part(runs, -15, **o) for o in ({}, {"algorithm": "pnlms"}))
    assert default <= pnlms


@pytest.mark.parametrize("taps", [2, 4, 12, 24, 64])
def test_a_plant_with_no_noise_is_learned_closely(taps):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        plant, x, f = dense_plant(rng, taps), rng.uniform(-1, 1, 10_000), create_filter(taps=taps)
        f.process(x, learning.through(plant, x))
        assert np.abs(f.weights - plant).max() < 1e-4


def test_a_plant_that_is_only_ever_struck_is_learned():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        plant, x, f = dense_plant(rng, 32), 1e-4 * rng.standard_normal(30_000), create_filter(taps=32)
        x[::300] = 1
        f.process(x, learning.through(plant, x) + 1e-3 * rng.standard_normal(len(x)))
        assert distance_db(f, plant) < -40


@pytest.mark.parametrize("remove_dc", [False, True])
@pytest.mark.parametrize(
    ("name", "ordeal"),
    [*product(["eza-sm-nlms-adp", "sm-nlms", "nlms", "sm-ap"], ["dropout", "fade"]), ("rls", "dropout")],
)
def test_the_weights_outlast_a_dropout_of_d_and_a_fade(name, remove_dc, ordeal):
    rng = np.random.default_rng(0)
    plant, x = dense_plant(rng, 32), rng.standard_normal(60_000)
    level = np.ones(len(x))
    level[5000:55_000] = 0 if ordeal == "dropout" else np.geomspace(1, 1e-5, 50_000)
    x = level * x if ordeal == "fade" else x
    d = learning.through(plant, x) * (level > 0) + 0.1 * level * rng.standard_normal(len(x))
    f = create_filter(name, taps=32, remove_dc=remove_dc)
    f.process(x[:55_000], d[:55_000])
    for start in range(55_000, 55_600, 20):
        assert distance_db(f, plant) < -12  # lost weights are near 0 dB
        f.process(x[start : start + 20], d[start : start + 20])
