"""`delay` and `remove_dc`."""

import numpy as np
import pytest

from tapwise import FilterError
from tests.filters.cases import distance_db, in_blocks, make, output, signals

DEFAULT = "eza-sm-nlms-adp"
KINDS = [{}, {"complex": True}, {"inputs": 2}]


def late(values, samples):
    return np.concatenate([np.zeros_like(values)[..., :samples], values[..., :-samples]], axis=-1)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("delay", [1, 100, 900])
def test_a_fixed_delay_is_the_same_as_a_late_x(kind, delay):
    x, d, _ = signals(2000, **kind)
    f = make(DEFAULT, delay=delay, **kind)
    assert in_blocks(f, x, d, [1, 150, 37]) == in_blocks(make(DEFAULT, **kind), late(x, delay), d, [2000])
    assert f.delay == delay


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", [DEFAULT, "rls", "ap"])
def test_an_automatic_delay_is_found_and_followed(name, kind):
    x, d, plant = signals(60_000, **kind)
    f = make(name, taps=48, delay="auto", **kind)
    for half, delay in [(slice(0, 20_000), 3000), (slice(20_000, None), 700)]:
        f.process(x[..., half], late(d, delay)[half])
        onset = delay - f.delay
        assert 0 <= onset <= 48 - 21
        assert distance_db(f.weights[..., onset : onset + 21], plant) < -30
    assert f.readings == {"delay_ms": f.delay / 8}


def test_a_move_keeps_the_taps_that_were_learned():
    x, _, _ = signals(6000)
    d = late(x, 20) + late(x, 40)
    f = make("nlms", taps=32, mu=0.1, delay="auto")
    for n in range(0, len(d), 256):
        f.process(x[n : n + 256], d[n : n + 256])
        if f.delay:
            break
    assert 8 < f.delay <= 20
    assert f.weights[20 - f.delay] > 0.4


def test_the_delay_stands_still_while_frozen():
    x, d, _ = signals(6000)
    f = make(DEFAULT, delay="auto")
    f.process(x, late(d, 500), adapt=False)
    assert f.delay == 0


def test_a_block_refused_after_the_delay_has_moved_changes_nothing():
    x, d, _ = signals(6000)
    x[5000:] *= 100
    f = make("lms", mu=1, delay="auto")
    before = f.export_state()
    with pytest.raises(FilterError, match="diverged"):
        f.process(x, late(d, 500))
    assert (f.export_state(), f.delay) == (before, 0)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("offset", [0, 1, 1e6])
def test_offsets_are_gone_from_the_first_samples(kind, offset):
    x, d, plant = signals(1500, **kind)
    f = make(DEFAULT, remove_dc=True, **kind)
    error = f.process(x + offset, d - 2 * offset).error
    assert np.abs(error).max() < 1
    assert distance_db(f.weights, plant) < -35


def test_removing_the_mean_does_not_bias_a_plant_that_passes_it():
    x, _, _ = signals(8000)
    plant = np.full(21, 1 / 21)
    f = make("rls", remove_dc=True)
    f.process(x + 5, output(plant, x + 5))
    assert distance_db(f.weights, plant) < -50
