"""The warnings about how d relates to x, at full speed and on a slow instrument."""

import numpy as np
import pytest
from scipy.signal import lfilter

from tapwise import create_filter
from tapwise.checks import diagnose


def codes(x, d, slow=False, algorithm="eza-sm-nlms-adp", **settings):
    f = create_filter(algorithm, **{"taps": 16} | settings)
    error = f.process(x, d).error
    return [each["code"] for each in diagnose(f.settings, x[None], d, error, f.weights, f.delay, slow=slow)]


def healthy(count, seed, hold=1):
    rng = np.random.default_rng(seed)
    x = np.repeat(rng.standard_normal(count), hold)[:count]
    return x, lfilter([0, 0.4], [1, -0.6], x) + 0.05 * rng.standard_normal(count), rng


@pytest.mark.parametrize(
    ("count", "bad", "slow"), [(16_000, 2500, False), (3000, 3000, False), (600, 300, True), (140, 140, True)]
)
@pytest.mark.parametrize("seed", range(4))
def test_a_dead_and_an_unplugged_sensor_show_before_they_fill_the_window(count, bad, slow, seed):
    x, d, rng = healthy(count, seed)
    assert codes(x, np.r_[d[:-bad], np.full(bad, 0.1)], slow) == ["silent_output"]
    assert codes(x, np.r_[d[:-bad], rng.standard_normal(bad)], slow) == ["no_relation"]


@pytest.mark.parametrize("hold", [1, 4, 15])
def test_a_sound_slow_instrument_is_left_in_peace(hold):
    found = [
        codes(*healthy(count, seed, hold)[:2], slow=True)
        for count in (32, 64, 130, 260, 500)
        for seed in range(10)
    ]
    assert sum(found, []) == []  # noqa: RUF017


def test_a_filter_that_only_follows_d():
    x, _, rng = healthy(8000, 0)
    slow_x = lfilter([0.01], [1, -0.99], x)
    d = 0.2 * slow_x + lfilter([0.01], [1, -0.99], rng.standard_normal(8000))
    assert {"tracking_only"} <= set(codes(slow_x, d, algorithm="nlms", mu=1.0))


@pytest.mark.parametrize("drive", [0, 1])
def test_a_loop_with_no_drive_from_outside(drive):
    rng = np.random.default_rng(0)
    x, d, noise = drive * rng.standard_normal(4000), np.zeros(4000), rng.standard_normal(4000)
    for n in range(1, 4000):
        d[n] = 0.9 * d[n - 1] + 0.2 * x[n - 1] + 0.1 * noise[n]
        x[n] -= 1.5 * d[n]
    assert ("feedback" in codes(x, d)) == (not drive)
