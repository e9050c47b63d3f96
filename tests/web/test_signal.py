"""The dashboard's own arithmetic, against NumPy."""

import json

import numpy as np
import pytest

from tests.web.node_runner import evaluate


def channel(weights):
    return json.dumps(
        {"re": weights.real.tolist(), "im": weights.imag.tolist() if np.iscomplexobj(weights) else None}
    )


@pytest.mark.parametrize("is_complex", [False, True])
def test_frequency_response(is_complex):
    re, im = np.random.default_rng(1).standard_normal((2, 300))
    weights = re + 1j * im if is_complex else re
    frequency, response = evaluate(
        "signal/spectrum.js",
        f"[m.frequencies(2048, {json.dumps(is_complex)}), m.frequencyResponse({channel(weights)}, 2048)]",
    )
    expected = np.exp(-2j * np.pi * np.outer(frequency, np.arange(300))) @ weights
    assert frequency[0] == (-0.5 if is_complex else 0)
    drawn = 10 ** (np.array(response["magnitude"]) / 20) * np.exp(1j * np.radians(response["phase"]))
    np.testing.assert_allclose(drawn, expected, atol=1e-9)
    assert np.abs(np.diff(response["phase"])).max() <= 180


@pytest.mark.parametrize("shape", ["sparse", "echo", "dense"])
def test_a_plant_is_its_true_weights_across_blocks(shape):
    options = {"shape": shape, "input": "correlated", "snrDb": 300}
    plant = f"new m.Plant({{taps: 16, inputs: 2, complex: true}}, {json.dumps(options)})"
    channels, *blocks = evaluate(
        "signal/plant.js", f"(p => [p.channels, p.next(5), p.next(0), p.next(40)])({plant})"
    )
    h = np.array([np.array(each["re"]) + 1j * np.array(each["im"]) for each in channels])
    x, d = (np.concatenate([block[key] for block in blocks], axis=-1).view(complex) for key in "xd")
    assert np.linalg.norm(h) == pytest.approx(1)
    np.testing.assert_allclose(d, sum(np.convolve(x[i], h[i])[:45] for i in range(2)), atol=1e-12)


def test_misalignment_counts_the_delay_and_what_the_filter_cannot_reach():
    learned, truth = channel(np.array([2.0, 1.0])), channel(np.array([1.0, 2.0, 2.0, 1.0]))
    decibels = evaluate("signal/weights.js", f"m.misalignmentDb([{learned}], [{truth}], 1)")
    assert decibels == pytest.approx(10 * np.log10(3 / 10))


def test_history_is_bounded_and_holds_no_weights():
    an_hour = """(history => {
        for (let n = 1; n < 3600 * 60; n++) history.add({time: n / 60, position: n, alpha: 1, weights: [1]});
        return history.points;
    })"""
    points = evaluate("signal/history.js", f"{an_hour}(new m.History(['alpha']))")
    assert 1000 < len(points) <= 3001
    assert 299 < points[-1]["time"] - points[0]["time"] <= 300
    assert points[-1].keys() == {"time", "position", "alpha"}


def test_numbers_are_written_for_reading():
    expected = {
        "m.brief(1200)": "1200",
        "m.brief(0.30000000000000004)": "0.3",
        "m.brief(-2.5e-9)": "−2.5e−9",
        "m.brief(1e6)": "1e6",
        "m.fixed(-0.01)": "0.0",
        "m.fixed(null)": "–",
        "m.prefixed(44100, 'Hz')": "44.1 kHz",
        "m.prefixed(0.5, 'Hz')": "0.5 Hz",
    }
    assert evaluate("lib/format.js", f"[{', '.join(expected)}]") == list(expected.values())
