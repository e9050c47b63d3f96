"""The canceller as a stream, through the moves of delay and drift that a short contract test never meets."""

import json
import weakref
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks.echo.scenes import drifted
from tapwise.filters import Filter, FilterError, cost, import_filter
from tests.echo.signals import RATE, babble, canceller, heard, last_second_db, room

FAR = babble(1, 6)
# The echo is found, drifts, and jumps at four seconds.
MIC = drifted(np.r_[heard(FAR, room(1), 2000)[: 4 * RATE], heard(FAR, room(1), 900)[4 * RATE :]], 300)


def same_state(one, other):
    a, b = one.snapshot().arrays, other.snapshot().arrays
    return all(a[name].tobytes() == b[name].tobytes() for name in a)


@pytest.mark.parametrize("settings", [{"suppress": True}, {}, {"delay": 800}], ids=str)
def test_cuts_and_restores_change_no_bit(settings):
    whole = canceller(**settings)
    expected = whole.process(FAR, MIC)
    assert last_second_db(MIC, expected.error) > 15

    rng = np.random.default_rng(0)
    cuts = np.unique(np.r_[0, rng.integers(len(FAR), size=150), np.arange(4000, 4600), len(FAR)])
    pieces, results = canceller(**settings), []
    for start, stop in pairwise(cuts):
        results.append(pieces.process(FAR[start:stop], MIC[start:stop]))
        if stop - start > 1:
            pieces = Filter.restore(pieces.snapshot())
    assert np.concatenate([result.error for result in results]).tobytes() == expected.error.tobytes()
    assert np.array_equal(np.concatenate([result.updated for result in results]), expected.updated)
    assert same_state(pieces, whole)


def test_state_goes_through_json_and_costs_what_is_announced():
    first = canceller(suppress=True)
    first.process(FAR[:20001], MIC[:20001])
    second = import_filter(json.loads(json.dumps(first.export_state(), allow_nan=False)))
    assert np.array_equal(*(each.process(FAR[20001:], MIC[20001:]).error for each in (first, second)))
    held = sum(array.nbytes for array in first.snapshot().arrays.values())
    assert held <= cost(first.settings).state_bytes <= 1.5 * held


@pytest.mark.parametrize("value", [-1e300, -1e200, -1, 0, 3e9, 1e200])
def test_a_tampered_state_is_refused_or_harmless(value):
    source = canceller(suppress=True, taps=300)
    source.process(FAR[:5000], MIC[:5000])
    state, refused = source.snapshot(), set()
    for name, array in state.arrays.items():
        forged = np.full_like(array, value if array.dtype.kind != "i" else np.clip(value, -9, 9))
        try:
            restored = Filter.restore(replace(state, arrays=state.arrays | {name: forged}))
        except FilterError:
            refused.add(name)
            continue
        assert np.isfinite(restored.process(FAR[5000:9000], MIC[5000:9000]).error).all(), name
        assert all(np.isfinite(kept).all() for kept in restored.snapshot().arrays.values()), name
        assert np.isfinite([*restored.readings.values(), *restored.weights]).all(), name
    assert ("far.delay" in refused) == (value != 0)


@pytest.mark.parametrize(
    ("bad", "code"), [(np.nan, "non_finite"), (np.inf, "non_finite"), (1e200, "overflow")]
)
def test_a_refused_block_changes_nothing(bad, code):
    tried, untouched = canceller(), canceller()
    for each in (tried, untouched):
        each.process(FAR[:3000], MIC[:3000])
    for x, d in ((np.r_[FAR[:999], bad], MIC[:1000]), (FAR[:1000], np.r_[MIC[:999], bad])):
        with pytest.raises(FilterError) as refusal:
            tried.process(x, d, adapt=False)
        assert refusal.value.code == code
    assert same_state(tried, untouched)


@pytest.mark.parametrize("delay", ["auto", 1900])
def test_frozen_it_is_the_filter_that_it_states(delay):
    mic, half = heard(FAR, room(1), 2000), 3 * RATE
    frozen = canceller(delay=delay)
    frozen.process(FAR[:half], mic[:half])
    weights, stated = frozen.weights, frozen.delay
    true = np.pad(room(1), (2000 - stated, len(weights)))[: len(weights)]
    assert np.sum((weights - true) ** 2) < 0.01 * np.sum(true**2)

    result = frozen.process(FAR[half:], -mic[half:], adapt=False)
    assert result.updates == 0
    assert np.array_equal(frozen.weights, weights)
    assert frozen.delay == stated
    estimate = lfilter(weights, 1, np.pad(FAR, (stated, 0)))[half : len(FAR)]
    np.testing.assert_allclose(result.error, -mic[half:] - estimate, atol=1e-5)


def test_a_warm_start_cancels_from_the_first_sample():
    mic = heard(FAR, room(1), 300, noise=0)[:RATE]
    warm = canceller(taps=400, delay=300, initial_weights=room(1))
    assert np.array_equal(warm.weights, room(1))
    assert last_second_db(mic, warm.process(FAR[:RATE], mic).error) > 60


def test_reset_forgets_and_learns_again():
    mic, at = heard(FAR, room(1), 2000), 3 * RATE + 7
    forgetful = canceller()
    forgetful.process(FAR[:at], mic[:at])
    forgetful.reset()
    assert not forgetful.weights.any()
    out = forgetful.process(FAR[at:], mic[at:]).error
    assert np.array_equal(out[:50], mic[at : at + 50])
    assert last_second_db(mic, out) > 25


@pytest.mark.parametrize("suppress", [False, True])
def test_with_a_silent_far_end_the_microphone_passes_exactly(suppress):
    quiet, voice = canceller(suppress=suppress), babble(2, 3)
    assert (0 < quiet.latency <= 0.02 * RATE) if suppress else quiet.latency == 0
    expected = np.pad(voice, (quiet.latency, 0))[: len(voice)]
    assert np.array_equal(quiet.process(0 * voice, voice).error, expected)
    quiet.process(FAR, MIC)
    assert np.array_equal(quiet.process(0 * voice, voice).error[RATE:], expected[RATE:])


@pytest.mark.parametrize(("x_scale", "d_scale"), [(1e-12, 1), (1, 1e-12), (32768, 32768), (1e20, 1e-3)])
def test_units_do_not_matter(x_scale, d_scale):
    plain = canceller(suppress=True).process(FAR, MIC).error
    scaled = canceller(suppress=True).process(FAR * x_scale, MIC * d_scale).error / d_scale
    assert last_second_db(MIC, scaled) == pytest.approx(last_second_db(MIC, plain), abs=1)


def test_a_muted_microphone_stays_silent_and_costs_nothing_learned():
    mic = heard(FAR, room(1), 300)
    mic[3 * RATE : 5 * RATE] = 0
    out = canceller().process(FAR, mic).error
    assert not out[3 * RATE + 400 : 5 * RATE].any()
    assert last_second_db(mic[-RATE + 400 :], out[-RATE + 400 :]) > 30


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"sample_rate": None}, "sample_rate"),
        ({"sample_rate": 100}, "sample_rate"),
        ({"inputs": 9}, "inputs"),
    ],
)
def test_unusable_settings_are_refused_by_name(settings, named):
    with pytest.raises(FilterError, match=named):
        canceller(**settings)


def test_a_canceller_lets_go_of_its_arrays():
    one = canceller()
    first = weakref.ref(one._engine._parts.far.history)
    one.reset()
    second = weakref.ref(one._engine._parts.far.history)
    assert first() is None
    del one
    assert second() is None
