"""With numbers for parameters, each linear filter is its textbook self."""

import numpy as np
import padasip
import pydaptivefiltering
import pytest

from tapwise.filters.linear import ALGORITHMS
from tests.filters import textbook
from tests.filters.cases import kinds, make, signals, takes

LINEAR = [algorithm.name for algorithm in ALGORITHMS]
SELECTIVE = [name for name in LINEAR if takes(name, "gamma")]
TAPS = 21
NUMBERS = {
    "mu": 0.7,
    "gamma": 0.01,
    "alpha": 2e-5,
    "alpha_rule": "printed",
    "epsilon": 0.05,
    "beta": 20.0,
    "regularization": 1e-3,
    "rho": 0.05,
    "delta": 0.01,
    "kappa": 0.4,
    "order": 3,
    "forgetting": 0.99,
    "support": [0, 2, 3, 7, 11, 12, 19, 20],
}


def numbers_for(name, **changes):
    return {key: value for key, value in (NUMBERS | changes).items() if takes(name, key)}


@pytest.mark.parametrize(("name", "kind"), kinds(LINEAR))
def test_agrees_with_plain_numpy(name, kind):
    x, d, _ = signals(600, noise=0.1, **kind)
    params = numbers_for(name)
    f = make(name, **kind, **params)
    result = f.process(x, d)
    errors, updated, weights = textbook.run(name, x, d, TAPS, **params)
    np.testing.assert_array_equal(result.updated, updated)
    np.testing.assert_allclose(result.error, errors, atol=1e-9)
    np.testing.assert_allclose(f.weights.ravel(), weights, atol=1e-8)


@pytest.mark.parametrize(("name", "kind"), kinds(SELECTIVE))
@pytest.mark.parametrize("gamma", [0.01, "auto"])
def test_an_unregularised_update_leaves_an_error_of_gamma(name, kind, gamma):
    x, d, _ = signals(300, noise=0.1, **kind)
    f = make(name, gamma=gamma, regularization=0, **kind)
    updates = 0
    for n, window in enumerate(textbook.windows(x, TAPS)):
        result = f.process(x[..., n : n + 1], d[n : n + 1])
        error = result.error[0]
        assert result.updated[0] == (abs(error) > result.gamma)
        if result.updated[0]:
            updates += 1
            after = d[n] - f.weights.ravel() @ window
            assert after == pytest.approx(result.gamma * error / abs(error), abs=1e-9)
    assert updates > 50


@pytest.mark.parametrize("name", [name for name in LINEAR if takes(name, "alpha_rule")])
def test_the_printed_rule_does_not_adapt_and_tracking_does(name):
    x, d, _ = signals(3000, noise=0.1)
    printed = make(name, gamma=0.02, alpha_rule="printed").process(x, d, trace=True)
    np.testing.assert_allclose(printed.alpha_trace, 1e-3, rtol=1e-6)
    tracked = make(name, gamma=0.02, alpha=1e-5, alpha_max=2e-5).process(x, d, trace=True)
    assert tracked.alpha_trace[0] == pytest.approx(1e-5)
    assert 2 * tracked.alpha_trace.min() < tracked.alpha_trace.max() <= 2e-5


@pytest.mark.parametrize(
    ("name", "ours", "theirs"),
    [
        ("lms", {"mu": 0.7}, padasip.filters.FilterLMS(TAPS, mu=0.7, w="zeros")),
        ("nlms", {"regularization": 1e-3}, padasip.filters.FilterNLMS(TAPS, mu=0.5, eps=1e-3, w="zeros")),
        (
            "rls",
            {"forgetting": 0.99, "regularization": 0.1},
            padasip.filters.FilterRLS(TAPS, mu=0.99, eps=0.1, w="zeros"),
        ),
    ],
)
def test_agrees_with_padasip(name, ours, theirs):
    x, d, _ = signals(500, noise=0.1)
    f = make(name, **ours)
    np.testing.assert_allclose(f.process(x, d).error, theirs.run(d, textbook.windows(x, TAPS))[1], atol=1e-9)
    np.testing.assert_allclose(f.weights, theirs.w, atol=1e-8)


@pytest.mark.parametrize("is_complex", [False, True])
def test_sm_nlms_agrees_with_pydaptivefiltering(is_complex):
    x, d, _ = signals(500, noise=0.1, complex=is_complex)
    theirs = pydaptivefiltering.SMNLMS(TAPS - 1, gamma_bar=0.02, gamma=1e-3)
    expected = theirs.optimize(x, d)
    f = make("sm-nlms", gamma=0.02, regularization=1e-3, complex=is_complex)
    result = f.process(x, d)
    np.testing.assert_allclose(result.error, expected.errors, atol=1e-10)
    np.testing.assert_array_equal(result.updated, expected.extra["update_mask"])
    # Their output is wᴴx.
    np.testing.assert_allclose(f.weights, theirs.w.conj(), atol=1e-10)


def test_the_automatic_regularization_leaves_a_healthy_stream_alone():
    x, d, _ = signals(4000, taps=128, noise=0.1)
    guarded, plain = make("nlms", taps=128), make("nlms", taps=128, regularization=0)
    np.testing.assert_allclose(
        guarded.process(x, d).error[-500:], plain.process(x, d).error[-500:], atol=1e-5
    )
