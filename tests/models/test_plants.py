"""`identify` finds the true figures, whatever the drive and the mishaps of the record."""

import numpy as np
import pytest
from scipy.signal import chirp, fftconvolve, lfilter

from tapwise import identify
from tests.models.plants import binary, codes, fit_percent, lag, loop, noise, noisy, resonance, room

pytestmark = pytest.mark.filterwarnings("error")
approx = pytest.approx
TIME = np.arange(4000)


def assert_is_lag(model, gain, time_constant, dead_time, rel=0.03, warned=()):
    assert (model.gain, model.time_constants[0]) == approx((gain, time_constant), rel=rel), model
    assert model.dead_time == approx(dead_time, abs=max(1, rel * time_constant)), model
    assert (model.modes, codes(model)) == ([], list(warned)), model


@pytest.mark.parametrize(
    "x",
    [
        noise(4000),
        noise(4000, pole=0.95),
        binary(4000, 30),
        TIME // 200 % 2 * 1.0,
        chirp(TIME, 5e-4, 4000, 0.2, "log"),
    ],
    ids=["noise", "coloured", "binary", "square", "sweep"],
)
def test_any_drive(x):
    model = identify(x + 3, noisy(lag(x, 2, 25, 7), 0.05) - 40)
    assert_is_lag(model, 2, 25, 7)
    assert len(model.time_constants) == 1


@pytest.mark.parametrize(
    ("at", "samples", "scale"), [(1, 600, 1), (30, 600, 1), (200, 500, 1), (60, 9000, 15)]
)
def test_a_lone_step(at, samples, scale):
    x = 50.0 * (np.arange(samples) >= at)
    model = identify(x + 10, noisy(lag(x, -0.7, 100 * scale, 15 * scale), 0.02) + 21)
    assert_is_lag(model, -0.7, 100 * scale, 15 * scale)
    assert model.time_to_63 == approx(115 * scale, rel=0.02)
    assert model.validation == {"start": 0, "stop": samples, "unseen": False}


def test_a_step_into_two_lags_and_into_a_resonance():
    x = 1.0 * (np.arange(1000) >= 50)
    model = identify(x, noisy(lag(lag(x, 3, 120, 20), 1, 40), 0.01))
    assert (model.gain, *model.time_constants) == approx((3, 120, 40), rel=0.1)
    model = identify(x, noisy(resonance(x, 0.01, 0.2), 0.03))
    assert (model.gain, *model.modes[0]) == approx((1, 0.01, 0.2), rel=0.03)


def test_a_plant_that_is_not_at_rest():
    x = binary(1000, 40)
    assert_is_lag(identify(x, noisy(lag(x, 2, 60, 4), 0.02) + 9 * np.exp(-TIME[:1000] / 60)), 2, 60, 4)


@pytest.mark.parametrize(
    "disturbance",
    [0.003 * TIME, np.cumsum(0.05 * noise(4000, 7)), np.sin(0.3 * TIME), noise(4000, 7, 0.98)],
    ids=["trend", "random walk", "hum", "rumble"],
)
def test_disturbances_of_d(disturbance):
    x = binary(4000, 5)
    model = identify(x, noisy(lag(x, 2, 10, 3), 0.01) + disturbance)
    assert_is_lag(
        model, 2, 10, 3, 0.08, [code for code in codes(model) if code in ("poor_fit", "uncertain_gain")]
    )
    assert abs(model.gain - 2) < 1.5 * model.margins["gain"]


def test_a_trend_is_told_and_not_simulated():
    x = binary(4000, 5)
    model = identify(x, noisy(lag(x, 2, 10), 0.01) + 0.003 * TIME, sample_rate=10)
    assert model.to_json()["trend"] == approx(0.03, rel=0.01)
    assert "drifts" in str(model)
    assert np.ptp(model.simulate(np.ones(500))) < 1e-9


@pytest.mark.parametrize("samples", [8000, 300_000])
def test_heavy_oversampling(samples):
    x, slow = binary(samples, samples // 40), samples / 80
    model = identify(x, noisy(lag(lag(x, 2, slow), 1, slow / 4), 0.02))
    assert (model.gain, *model.time_constants) == approx((2, slow, slow / 4), rel=0.05)
    assert codes(model) == []


def test_resonances_come_strongest_first_in_hertz():
    x = noise(8000)
    model = identify(
        x, noisy(resonance(x, 0.037, 0.02) + 4 * resonance(x, 0.21, 0.01), 0.1), sample_rate=1000
    )
    assert [mode.frequency for mode in model.modes] == approx([210, 37], rel=0.002)
    assert [mode.damping for mode in model.modes] == approx([0.01, 0.02], rel=0.15)


def test_a_hammer():
    force = np.zeros(6000)
    force[40:47] = 50 * np.hanning(7)
    modes = [(0.02, 0.01), (0.055, 0.006), (0.11, 0.004)]
    d = sum(resonance(force, *mode) for mode in modes)
    model = identify(force + 0.002 * noise(6000), noisy(d, 0.02))
    np.testing.assert_allclose(sorted(model.modes), modes, rtol=0.03)
    assert codes(model) == []


@pytest.mark.parametrize("time_constant", [None, 12])
def test_an_integrator(time_constant):
    x = binary(3000, 10)
    d = 0.05 * np.cumsum(lag(x, 1, time_constant) if time_constant else np.r_[0, x[:-1]])
    model = identify(x + 4, d + 0.03 * noise(3000, 1) + 7, sample_rate=2)
    assert (model.gain, model.integrator_gain) == (None, approx(0.1, rel=0.01))
    assert model.time_constants == approx([6] if time_constant else [], rel=0.05)
    assert "Integrating" in str(model)
    assert np.ptp((model.simulate(x + 4) - d)[100:]) < 0.1 * d.std()


def test_feedback_with_a_moving_set_point():
    assert_is_lag(identify(*loop(binary(4000, 150))), 2, -1 / np.log(0.9), 0, rel=0.1)


def test_an_unstable_plant_under_control():
    model = identify(*loop(binary(4000, 50), pole=1.05, proportional=2))
    assert (codes(model), model.fit_percent) == (["unstable"], None)
    assert model.time_constants[0] == approx(-1 / np.log(1.05), rel=0.1)
    assert model.response(0.05).value == approx(0.2 / (np.exp(0.1j * np.pi) - 1.05), rel=0.05)


def test_several_inputs():
    x = np.stack([binary(4000, 9), 100 * noise(4000, 1)])
    d = lag(x[0], 2, 20, 5) + lag(x[1], -0.03, 4, 30)
    model = identify(x, noisy(d, 0.03))
    assert (*model.gain, *model.time_constants) == approx((2, -0.03, 20, 4), rel=0.03)
    assert model.dead_time == approx([5, 30], abs=1)
    assert model.response([0.01, 0.1]).radius.shape == (2, 2)
    assert fit_percent(d[100:], model.simulate(x)[100:]) > 99


@pytest.mark.parametrize(
    ("above", "below"),
    [([0.9 + 0.3j], [1]), ([0, 0, 0.1j], [1, -0.95 * np.exp(-0.6j)]), (room(60) + 1j * room(60, 6), [1])],
)
def test_complex_samples(above, below):
    x = noise(3000) + 1j * noise(3000, 1)
    d = lfilter(above, below, x)
    model = identify(x, d + 0.02 * (noise(3000, 2) + 1j * noise(3000, 3)) + 5j)
    assert fit_percent(d[200:], model.simulate(x)[200:]) > 99
    assert abs(model.gain - np.sum(above) / np.sum(below)) < max(0.02, model.margins["gain"])
    if len(below) > 1:
        assert model.modes[0].frequency == approx(-0.6 / 2 / np.pi, rel=0.01)


@pytest.mark.parametrize("holes", ["d scattered", "x scattered", "both long", "x and d ends"])
def test_holes(holes):
    x = binary(4000, 7)
    d = noisy(lag(x, 2, 30, 3), 0.03, pole=0.7)
    scattered = noise(4000, 8) > 1.3
    if holes == "both long":
        x[1000:1300] = d[1000:1300] = d[2500:2900] = np.nan
    elif holes == "x and d ends":
        x[:50] = d[:80] = d[-40:] = np.inf
    else:
        (d if holes == "d scattered" else x)[scattered] = np.nan
    model = identify(x, d)
    assert_is_lag(model, 2, 30, 3)
    assert ("Holes" in model.summary()) == (holes != "x and d ends")


def test_several_runs_each_with_its_own_start_and_offset():
    xs = [binary(700, 20, seed) for seed in range(3)]
    ds = [
        noisy(lag(x, 2, 40, 3), 0.03, seed) + seed + 3 * np.exp(-TIME[:700] / 40) for seed, x in enumerate(xs)
    ]
    assert_is_lag(identify(xs, ds), 2, 40, 3)


@pytest.mark.parametrize(
    ("taps", "delay", "samples", "kind"),
    [(64, 0, 3000, "fir"), (100, 700, 6000, "fir"), (3000, 200, 30_000, "long_fir")],
)
@pytest.mark.parametrize("colour", [0, 0.9])
def test_dense_responses(taps, delay, samples, kind, colour):
    x, fresh, plant = (
        noise(samples, pole=colour),
        noise(2 * taps + 3000, 4, colour),
        np.r_[np.zeros(delay), room(taps)],
    )
    model = identify(x, noisy(fftconvolve(x, plant)[:samples], 0.03, pole=colour))
    late = slice(len(plant), None)
    assert fit_percent(fftconvolve(fresh, plant)[: len(fresh)][late], model.simulate(fresh)[late]) > 98.5
    assert (model.to_json()["kind"], model.modes, codes(model)) == (kind, [], [])
    assert model.dead_time == approx(delay, abs=3)
    cycles = np.linspace(0.01, 0.49, 200)
    response = model.response(cycles)
    truth = np.exp(-2j * np.pi * np.outer(cycles, np.arange(len(plant)))) @ plant
    assert np.mean(np.abs(response.value - truth) <= response.radius) >= 0.85
    assert np.median(response.radius / np.abs(response.value - truth)) < 4


def test_a_sparse_response_keeps_its_zeros():
    x, plant = noise(3000, pole=0.5), np.zeros(120)
    plant[[5, 31, 64, 110]] = 1, -0.6, 0.3, 0.2
    impulse = np.diff(identify(x, noisy(lfilter(plant, 1, x), 0.1)).step_response(120), prepend=0)
    assert np.flatnonzero(np.abs(impulse) > 1e-9).tolist() == [5, 31, 64, 110]
    np.testing.assert_allclose(impulse, plant, atol=0.01)


def test_a_sweep_through_a_room():
    x = np.pad(chirp(np.arange(20_000), 1e-3, 20_000, 0.5, "log", phi=90), (500, 4000))
    plant = np.r_[np.zeros(300), room(2000)]
    d = fftconvolve(x, plant)[: len(x)]
    model = identify(x, noisy(d, 0.003))
    assert fit_percent(d, model.simulate(x)) > 99.8
    assert (codes(model), model.validation["unseen"]) == ([], False)


@pytest.mark.parametrize(("x_unit", "d_unit"), [(1e-150, 1e100), (1e9, 1e-12)])
def test_units_do_not_matter(x_unit, d_unit):
    x = binary(1000, 8)
    model = identify((x + 1e6) * x_unit, (noisy(lag(x, 2, 10, 3), 0.01) - 1e6) * d_unit)
    assert_is_lag(model, 2 * d_unit / x_unit, 10, 3)


def test_exact_samples_give_the_exact_and_simplest_model():
    x = noise(500)
    model = identify(x, lfilter([0, 0, 0.5, 0.2], [1, -1.2, 0.6], x)).to_json()
    assert model["denominator"] == approx([1, -1.2, 0.6], abs=1e-6)
    assert (model["paths"][0]["delay"], model["paths"][0]["numerator"]) == (2, approx([0.5, 0.2], abs=1e-6))


@pytest.mark.parametrize("share", [0.5, 0.15])
@pytest.mark.parametrize(
    ("before", "after"),
    [
        (lambda x: lag(x, 2, 10), lambda x: lag(x, 2.4, 10)),
        (lambda x: lag(x, 2, 10), lambda x: lag(x, -2, 10)),
        (lambda x: lag(x, 2, 3), lambda x: resonance(np.roll(x, 40), 0.06, 0.05)),
        (lambda x: lfilter(room(50), 1, x), lambda x: lfilter(room(50, 8), 1, x)),
    ],
    ids=["gain", "sign", "all", "taps"],
)
def test_after_a_change_it_describes_the_new_system(before, after, share):
    x, at = noise(8000), int(8000 * (1 - share))
    model = identify(x, noisy(np.r_[before(x)[:at], after(x)[at:]], 0.03))
    assert fit_percent(after(x)[200:], model.simulate(x)[200:]) > 98
    assert codes(model) == ["system_changed"]
    assert int(model.warnings[0]["detail"].split()[5].strip(",")) == approx(at, abs=100)


def test_louder_noise_or_a_softer_drive_is_no_change():
    x = noise(8000) * np.where(np.arange(8000) < 5000, 1, 0.3)
    d = lag(x, 2, 10, 3) + 0.02 * noise(8000, 1) * np.where(np.arange(8000) < 6000, 1, 4)
    assert_is_lag(identify(x, d), 2, 10, 3)
