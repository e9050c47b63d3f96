"""What every algorithm in the registry promises."""

import json
import pickle

import numpy as np
import pytest

from tapwise.filters import Filter, FilterError, cost, import_filter
from tests.filters.cases import NAMES, distance_db, in_blocks, kinds, make, output, signals

every_algorithm = pytest.mark.parametrize("name", NAMES)
every_kind = pytest.mark.parametrize(("name", "kind"), kinds())
RAGGED = [1, 0, 7, 160, 2, 16, 333, 15, 1, 1, 1, 64]


def eventful(kind):
    """A stream that reaches the guards: a near-silent start, zeros, spikes, and a change of plant."""
    x, d, _ = signals(4000, **kind)
    x[..., :300] *= 1e-5
    x[..., 1500:1700] = 0
    x[..., 2200] *= 1000
    d[2600] *= 1000
    d[3000:] *= -1
    return x, d


@every_kind
def test_converges_under_noise(name, kind):
    x, d, plant = signals(16000, **kind)
    f = make(name, **kind)
    result = f.process(x, d)
    assert f.weights.shape == plant.shape
    assert distance_db(f.weights, plant) < -30
    assert np.mean(np.abs(result.error[-2000:]) ** 2) < 1e-3 * np.var(d)
    assert result.updates == result.updated.sum() > 0
    assert f.position == len(result.error) == len(d)


@every_kind
def test_frozen_weights_reproduce_the_output_newest_tap_first(name, kind):
    # The plant is longer than the filter, so that anything learned beyond `taps` would show.
    x, d, _ = signals(9000, taps=24, **kind)
    f = make(name, **kind)
    f.process(x[..., :8000], d[:8000])
    weights = f.weights
    result = f.process(x[..., 8000:], d[8000:], adapt=False)
    # A filter that reports clock drift is resampling x by a fraction of a sample, which no weights show.
    tolerance = 0.02 * d.std() if f.readings.get("drift_ppm") else 1e-9
    np.testing.assert_allclose(result.error, (d - output(weights, x))[8000:], atol=tolerance)
    assert not result.updated.any()
    np.testing.assert_array_equal(f.weights, weights)


@every_algorithm
def test_one_tap(name):
    x, d, plant = signals(16000, taps=1)
    f = make(name, taps=1)
    f.process(x, d)
    assert f.weights == pytest.approx(plant, abs=0.03)


@every_kind
def test_the_cut_changes_no_bit(name, kind):
    x, d = eventful(kind)
    whole, cut = make(name, **kind), make(name, **kind)
    assert in_blocks(whole, x, d, [len(d)]) == in_blocks(cut, x, d, RAGGED)
    assert whole.export_state() == cut.export_state()


@every_algorithm
@pytest.mark.parametrize("delay", [5, "auto"])
def test_the_cut_changes_no_bit_behind_the_stages(name, delay):
    x, d, _ = signals(4000)
    x, d = x + 3, np.roll(d, 300) - 7
    whole, cut = (make(name, taps=40, delay=delay, remove_dc=True) for _ in range(2))
    assert in_blocks(whole, x, d, [len(d)]) == in_blocks(cut, x, d, RAGGED)
    assert whole.export_state() == cut.export_state()


@every_kind
def test_an_exported_state_continues_identically(name, kind):
    x, d = eventful(kind)
    unbroken, moved = (make(name, remove_dc=True, delay=3, **kind) for _ in range(2))
    for start in range(0, len(d), 777):
        moved = import_filter(json.loads(json.dumps(moved.export_state(), allow_nan=False)))
        assert (moved.alpha, moved.gamma, moved.delay) == (unbroken.alpha, unbroken.gamma, unbroken.delay)
        block = x[..., start : start + 777], d[start : start + 777]
        assert in_blocks(moved, *block, [777]) == in_blocks(unbroken, *block, [777])
    assert moved.export_state() == unbroken.export_state()


@every_algorithm
def test_a_snapshot_is_independent_of_both_filters(name):
    x, d, _ = signals(1000)
    f = make(name)
    f.process(x, d)
    snapshot, document = f.snapshot(), f.export_state()
    f.process(x, d)
    Filter.restore(snapshot).process(x, d)
    assert snapshot.to_json() == document
    assert pickle.loads(pickle.dumps(f)).export_state() == f.export_state()


@every_kind
def test_an_empty_block_changes_nothing(name, kind):
    x, d, _ = signals(100, **kind)
    f = make(name, **kind)
    last = f.process(x, d)
    before = f.export_state()
    result = f.process([], [], trace=True)
    assert (len(result.error), len(result.updated), len(result.gamma_trace), result.updates) == (0, 0, 0, 0)
    assert (result.alpha, result.gamma) == (last.alpha, last.gamma)
    assert f.export_state() == before


@every_kind
def test_a_silent_x_returns_d_exactly(name, kind):
    x, d, _ = signals(3000, **kind)
    f = make(name, **kind)
    result = f.process(0 * x, d)
    np.testing.assert_array_equal(result.error, d)
    assert result.updates == 0
    assert not f.weights.any()


@every_algorithm
def test_long_silence_leaves_no_denormal_numbers(name):
    x, d, _ = signals(2000, taps=4)
    f = make(name, taps=4, remove_dc=True)
    f.process(x + 1, d)
    silence = np.zeros(800_000)
    for _ in range(2):
        f.process(silence, silence)
    for array in f.snapshot().arrays.values():
        sizes = np.abs(array.view(float) if array.dtype.kind == "c" else array)
        assert not ((sizes > 0) & (sizes < np.finfo(float).tiny)).any()


@every_algorithm
def test_int16_equals_the_float_run(name):
    x, d = (np.clip(2**17 * v, -32768, 32767).astype(np.int16) for v in signals(2000)[:2])
    assert x.min() == d.min() == -32768
    assert in_blocks(make(name), x, d, [500]) == in_blocks(make(name), x / 32768, d / 32768, [500])


@every_algorithm
@pytest.mark.parametrize("stages", [{}, {"remove_dc": True}, {"delay": 2000}, {"delay": "auto"}])
def test_a_refused_block_changes_nothing(name, stages):
    x, d, _ = signals(1000)
    f = make(name, **stages)
    f.process(x, d)
    before = f.export_state()
    for value, code in [(np.nan, "non_finite"), (-np.inf, "non_finite"), (1e300, "overflow")]:
        for channel in range(2):
            block = np.array([x, d])
            block[channel, 999] = value
            with pytest.raises(FilterError, match="999") as refusal:
                f.process(*block)
            assert refusal.value.code == code
    assert f.export_state() == before


@every_kind
def test_a_warm_start_is_used_from_the_first_sample(name, kind):
    x, d, plant = signals(2000, noise=0, **kind)
    f = make(name, initial_weights=plant, adapt=False, **kind)
    np.testing.assert_allclose(f.weights, plant, atol=1e-12)
    np.testing.assert_allclose(f.process(x, d).error, 0, atol=1e-9)


@every_algorithm
def test_reset_forgets_the_weights_but_not_the_position(name):
    x, d, plant = signals(16000)
    f = make(name)
    f.process(x, -d)
    f.reset()
    assert not f.weights.any()
    assert f.position == len(d)
    f.process(x, d)
    assert distance_db(f.weights, plant) < -30


@every_algorithm
def test_traces_end_on_the_blocks_values(name):
    x, d, _ = signals(1000)
    result = make(name).process(x, d, trace=True)
    assert (result.alpha_trace[-1], result.gamma_trace[-1]) == (result.alpha, result.gamma)
    assert (np.abs(result.error) >= result.gamma_trace)[result.updated].all()


@every_kind
def test_cost_covers_the_state(name, kind):
    f = make(name, taps=200, delay="auto", **kind)
    held = sum(array.nbytes for array in f.snapshot().arrays.values())
    assert held <= cost(f.settings).state_bytes <= 4 * held
    assert cost(f.settings).work_per_sample >= 200
