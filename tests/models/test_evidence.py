"""What is kept of a stream is bounded, and is the same however the stream was cut, repeated or stored."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tapwise import identify
from tapwise.models.evidence import Evidence, Layout
from tapwise.models.identification import model_of
from tests.models.plants import binary, codes, fit_percent, lag, noise, noisy, resonance, room

SMALL, STREAM = Layout(2, False, 64, 6), Layout.for_stream(1, False, 64, 0)
X, D = noise(30_000), noise(30_000, 1)


def stored(evidence):
    pages = {name: page.copy() for name, page, _ in evidence.pages()}
    return Evidence.from_pages(evidence.layout, evidence.start, evidence.end, pages)


def gathered(x, d, layout=STREAM):
    evidence = Evidence(layout)
    evidence.add(0, x, d)
    return evidence


def known(evidence):
    """For each step, the known samples of d by their position."""
    return {
        step: {
            start + k: value
            for start, rows in stretches
            for k, value in enumerate(rows[-1])
            if value == value
        }
        for step, stretches in evidence.levels()
    }


@settings(max_examples=40)
@given(
    st.integers(0, 5000),
    st.lists(st.tuples(st.integers(-700, 1500), st.integers(1, 2000), st.booleans()), max_size=7),
)
def test_blocks_replays_holes_and_storing_change_nothing(start, moves):
    pieces, holed = Evidence(SMALL, start), np.full((2, len(X)), np.nan)
    for leap, length, store in moves:
        first = max(0, pieces.end + (leap if leap < 0 or leap > 700 else 0))
        new = slice(max(first, pieces.end), first + length)
        holed[:, new] = X[new], D[new]
        pieces.add(first, X[first : first + length], D[first : first + length])
        pieces = stored(pieces) if store else pieces.copy()
    whole = Evidence(SMALL, start)
    whole.add(start, *holed[:, start : pieces.end])
    for (step, found), expected in zip(known(pieces).items(), known(whole).values(), strict=True):
        assert found == pytest.approx(expected)
        assert found == pytest.approx({k: holed[1, k * step : (k + 1) * step].mean() for k in found})


@pytest.mark.parametrize(("inputs", "is_complex"), [(1, False), (1, True), (2, False)])
def test_it_stays_under_a_megabyte(inputs, is_complex):
    evidence = Evidence(Layout.for_stream(inputs, is_complex, 256, 0))
    for position in range(0, 25_000_000, len(X)):
        evidence.add(position, X, D)
    assert 0.5e6 < sum((page.base if is_open else page).nbytes for _, page, is_open in evidence.pages()) < 1e6


@pytest.mark.parametrize(
    "x",
    [noise(400_000), binary(400_000, 3000), 1.0 * (np.arange(400_000) > 5000)],
    ids=["noise", "binary", "step"],
)
@pytest.mark.parametrize("time_constant", [2000, 40_000])
def test_a_plant_far_slower_than_the_filter(x, time_constant):
    d = noisy(lag(x, 3, time_constant), 0.1)
    model = model_of(gathered(x, d), None)
    assert (model.gain, model.time_constants[0]) == pytest.approx((3, time_constant), rel=0.05), model
    assert codes(model) == []


@pytest.mark.parametrize("frequency", [0.0002, 0.004, 0.21])
def test_a_sharp_resonance(frequency):
    x = noise(300_000)
    model = model_of(gathered(x, noisy(resonance(x, frequency, 0.002), 0.1)), None)
    assert model.modes[0].frequency == pytest.approx(frequency, rel=0.005), model


def test_a_long_pause_erases_nothing():
    x = np.pad(X[:20_000], (0, 500_000))
    d = resonance(x, 0.1, 0.05) + 0.01 * noise(len(x), 2)
    model = model_of(gathered(x, d), None)
    assert model.modes[0] == pytest.approx((0.1, 0.05), rel=0.01)


@pytest.mark.parametrize("since", [3000, 50_000])
@pytest.mark.parametrize("scale", [1, 30])
def test_the_plant_before_a_change_is_forgotten_at_every_rate(since, scale):
    x = binary(300_000, scale)
    d = np.r_[lag(x, 1, 40 * scale)[:-since], lag(x, 2, 10 * scale)[-since:]]
    model = model_of(gathered(x, noisy(d, 0.03)), None)
    assert (model.gain, model.time_constants[0]) == pytest.approx((2, 10 * scale), rel=0.05), model


def test_it_is_nearly_as_good_as_all_the_samples():
    x = noise(120_000, pole=0.8)
    d = noisy(np.convolve(x, room(256))[: len(x)], 0.3, pole=0.5)
    models = model_of(gathered(x[:100_000], d[:100_000]), None), identify(x[:100_000], d[:100_000])
    ours, best = (fit_percent(d[100_000:], model.simulate(x)[100_000:]) for model in models)
    assert ours > best - 1
