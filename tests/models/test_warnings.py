"""No wrong answer is silent, and bad input is refused by its cause."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tapwise import Model, ModelError, identify
from tests.models.plants import binary, codes, lag, loop, noise, noisy

pytestmark = pytest.mark.filterwarnings("error")
X, TONE, STEP = noise(2000), np.sin(0.2 * np.arange(2000)), 1.0 * (np.arange(300) > 20)


@pytest.mark.parametrize(
    ("x", "d", "code", "remedy"),
    [
        (X, noise(2000, 1), "no_relation", "right channels"),
        (np.cumsum(X), np.cumsum(noise(2000, 1)), "no_relation", "right channels"),
        (binary(2000, 100), noise(2000, 1, 0.98), "no_relation", "right channels"),
        (np.full(2000, 0.1), X, "silent_input", "drive it"),
        (np.stack([X, np.ones(2000)]), lag(X, 1, 5), "silent_input", "x[1]"),
        (X, np.full(2000, 3.3), "silent_output", "sensor"),
        (TONE, noisy(lag(TONE, 2, 10), 0.01), "narrow_band_input", "noise, steps or a sweep"),
        (TONE + 0.03 * X, lag(TONE, 2, 10), "narrow_band_input", "noise, steps or a sweep"),
        (X[:5], X[:5], "short_record", "Record"),
        (X[:30], lag(X[:30], 1, 2), "short_record", "Record"),
        (*loop(np.zeros(3000)), "feedback", "set point"),
        (
            *(part + 0.01 * noise(3000, 9 + k) for k, part in enumerate(loop(np.zeros(3000)))),
            "feedback",
            "set point",
        ),
        (*loop(np.zeros(3000), integral=0), "feedback", "set point"),
        (lag(X, 1, 5, 3), X, "feedback", "swapped"),
        (X, noisy(lag(X, 1, 5), 2), "poor_fit", "Drive harder"),
        (X, X**2 + 0.5 * X, "poor_fit", "not linear"),
        (
            np.stack([X, 2 * X + 0.01 * noise(2000, 1)]),
            noisy(lag(X, 1, 5), 0.1),
            "inputs_alike",
            "its own signal",
        ),
    ],
)
def test_a_doubtful_model_says_why_and_what_to_try(x, d, code, remedy):
    model = identify(x, d)
    details = {warning["code"]: warning["detail"] for warning in model.warnings}
    assert remedy in details.get(code, ""), model
    assert details[code] in str(model)


def test_a_step_test_that_ends_too_soon_claims_no_gain():
    model = identify(STEP, noisy(lag(STEP, 2, 1500), 0.05))
    assert model.gain is None or "uncertain_gain" in codes(model)


@pytest.mark.parametrize("start", [0, 100])
def test_a_record_that_is_mostly_its_start_doubts_the_gain(start):
    x = (np.arange(400) >= 99) * (5 + binary(400, 10))
    model = identify(x[start:], noisy(lag(x, 2, 100), 0.005)[start:])
    assert ("before the record began" in str(model)) == (start > 0)
    assert codes(model).count("uncertain_gain") == (start > 0)


def test_unrelated_signals_give_no_system():
    for seed in range(1, 13):
        model = identify(noise(300 * seed, seed, 0.08 * seed), noise(300 * seed, 50 + seed, 0.08 * seed))
        assert (model.gain, codes(model)) == (0, ["no_relation"]), seed


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((X, X[1:]), "lengths must match"),
        ((np.zeros((2000, 2)), X), "x.T"),
        ((X, np.zeros((2, 2000))), "one dimension"),
        (([], []), "no samples"),
        ((["a"], [1]), "numbers"),
        (([X], [X, X]), "2 runs"),
        (([X, [X, X]], [X, X]), "same number of inputs"),
        ((X, X, 0), "sample_rate"),
        ((X, X, "fast"), "sample_rate"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, cause):
    with pytest.raises(ModelError, match=cause):
        identify(*arguments)


def shapes(samples, seed):
    time = np.arange(samples)
    spike, holed = 1.0 * (time == seed % samples), np.where(noise(samples, seed) > 0, np.nan, time % 3)
    steady = [
        time * 1.0,
        time % 2 * 1.0,
        np.cumsum(noise(samples, seed)),
        1.03 ** (time % 900),
        1.0 * (time > seed),
    ]
    return [
        noise(samples, seed),
        spike,
        1e50 * spike + noise(samples),
        holed,
        np.full(samples, np.nan),
        *steady,
    ]


@settings(max_examples=60)
@given(
    st.integers(1, 70) | st.integers(1, 700),
    st.integers(0, 9),
    st.integers(0, 9),
    st.integers(0, 400),
    st.booleans(),
)
def test_any_samples_give_a_model_that_can_be_stored(samples, first, second, seed, related):
    x = shapes(samples, seed)[first]
    d = shapes(samples, seed + 1)[second] + (lag(np.nan_to_num(x), 1, 3) if related else 0)
    model = identify(x, d)
    assert Model.from_json(model.to_json()).summary() == model.summary()
