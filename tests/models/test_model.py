"""The `Model` object: its JSON, its conversions, its words and its plot."""

import json
import pickle
from pathlib import Path

import control
import numpy as np
import pytest
from scipy import signal

from tapwise import Model, ModelError, identify
from tapwise.models.document import Figure
from tapwise.models.sentence import _with_margin
from tests.models.plants import binary, lag, noise, noisy, resonance, room

X = noise(1500)
TWO = np.stack([X, binary(1500, 6, 1)])
RECORDS = {
    "lag": (X + 2, noisy(lag(X, 1e-18, 20, 4), 0.02) + 1e-17),
    "resonance": (X, noisy(resonance(X, 0.05, 0.03), 0.05)),
    "integrator": (X, noisy(np.cumsum(X), 0.01)),
    "taps": (X, noisy(signal.lfilter(np.r_[0, 0, room(40)], 1, X), 0.02)),
    "two inputs": (TWO, noisy(lag(TWO[0], 2, 8) + lag(TWO[1], -1, 8, 5), 0.02)),
    "complex": (X + 1j * noise(1500, 3), lag(X + 1j * noise(1500, 3), 1, 5) * 1j + 0.01 * noise(1500, 4)),
    "nothing": (X, np.ones(1500)),
}


@pytest.fixture(scope="module", params=RECORDS)
def case(request):
    x, d = RECORDS[request.param]
    return identify(x, d, sample_rate=200), x, d


def test_json_and_pickle_keep_all_of_it(case):
    model, x, _ = case
    text = json.dumps(model.to_json(), allow_nan=False)
    for twin in (Model.from_json(text), Model.from_json(json.loads(text)), pickle.loads(pickle.dumps(model))):
        assert (twin.to_json(), twin.summary(), twin.margins) == (
            model.to_json(),
            model.summary(),
            model.margins,
        )
        np.testing.assert_array_equal(twin.simulate(x), model.simulate(x))
        np.testing.assert_array_equal(twin.response([1, 30]).radius, model.response([1, 30]).radius)


def test_the_same_samples_give_the_same_model(case):
    model, x, d = case
    assert identify(x.tolist(), d.tolist(), 200).to_json() == model.to_json()


def test_scipy_and_control_have_the_same_response(case):
    model, x, _ = case
    hertz, converted = np.array([0.5, 7.0, 60.0]), model.to_scipy()
    z, expected = np.exp(2j * np.pi * hertz / 200), np.atleast_2d(model.response(hertz).value)
    if x.ndim == 1:
        found = np.polyval(converted.num, z) / np.polyval(converted.den, z)
    else:
        a, b, c, d = converted.A, converted.B, converted.C, converted.D
        found = np.transpose([(c @ np.linalg.solve(each * np.eye(len(a)) - a, b) + d)[0] for each in z])
    np.testing.assert_allclose(np.atleast_2d(found), expected, rtol=1e-8)
    assert converted.dt == 1 / 200
    if np.iscomplexobj(x):
        with pytest.raises(ModelError, match="complex"):
            model.to_control()
    else:
        assert isinstance(model.to_control(), control.TransferFunction)
        np.testing.assert_allclose(model.to_control()(z, squeeze=False)[0], expected, rtol=1e-8)


@pytest.mark.filterwarnings("error")
def test_it_plots_itself_with_or_without_its_record(case, tmp_path):
    model, _, _ = case
    for each, traced in ((model, model.fit_percent > 0), (Model.from_json(model.to_json()), False)):
        titles = [axes.get_title("left") for axes in each.plot(tmp_path / "m.png").axes]
        assert {"Step response", "Magnitude", "Coherence"} <= set(titles)
        assert any(title.startswith("Fit") for title in titles) == traced


def test_a_simulation_starts_settled_and_has_the_offsets():
    model = identify(*RECORDS["lag"])
    np.testing.assert_allclose(model.simulate(np.full(50, 5.0)), 1e-17 + 3e-18, rtol=0.01)


def test_the_fit_is_what_fresh_samples_give():
    x = noise(4000)
    d = noisy(signal.lfilter(room(250), 1, x), 0.3)
    model = identify(x[:1600], d[:1600])
    assert model.validation == {"start": 1200, "stop": 1600, "unseen": True}
    fresh = 100 * (1 - np.std((d - model.simulate(x))[1600:]) / np.std(d[1600:]))
    assert fresh - 5 < model.fit_percent < fresh + 1


def test_coherence_falls_where_noise_outweighs_the_response():
    x = noise(8000)
    response = identify(x, lag(x, 1, 10) + 0.1 * noise(8000, 1)).response([0.002, 0.1, 0.4])
    gain = np.abs(response.value) ** 2
    np.testing.assert_allclose(response.coherence, gain / (gain + 0.01), atol=0.06)


def test_a_model_of_format_1_opens():
    """Never rewrite this fixture."""
    model = Model.from_json((Path(__file__).parent / "model_format1.json").read_bytes())
    assert (model.gain, model.dead_time, *model.time_constants) == pytest.approx((0.7, 15, 100), rel=0.005)
    assert model.simulate(np.r_[0, np.full(1000, 50)])[[0, -1]] == pytest.approx([21, 56], abs=0.1)


@pytest.mark.parametrize(
    ("spoil", "code"),
    [
        (lambda document: document | {"format": 2}, "newer_format"),
        (lambda document: document | {"coherence": [1]}, "bad_model"),
        (lambda document: document | {"offset": [1, 2]}, "bad_model"),
        (lambda document: document | {"paths": []}, "bad_model"),
        (lambda document: "{", "bad_model"),
        (lambda document: [], "bad_model"),
    ],
)
def test_a_spoiled_document_is_refused(spoil, code):
    with pytest.raises(ModelError) as refused:
        Model.from_json(spoil(identify(X[:100], X[:100]).to_json()))
    assert refused.value.code == code


def test_bad_questions_name_their_cause():
    model = identify(X[:100], X[:100])
    for ask, cause in [
        (lambda: model.response([37]), "no sample_rate"),
        (lambda: model.simulate(TWO), "shape"),
        (lambda: model.simulate([0, np.nan]), "sample 1"),
    ]:
        with pytest.raises(ModelError, match=cause):
            ask()


@pytest.mark.parametrize(
    ("value", "margin", "text"),
    [
        (0.70123, 0.031, "0.70 ± 0.04"),
        (100.04, 1.51, "100.0 ± 1.6"),
        (2241.3, 190, "2240 ± 190"),
        (0.4, 30, "0.4 ± 30.0"),
        (2.0, 1e-9, "2.000 ± 0.001"),
        (-1.234e-9, 3e-11, "-1.23e-9 ± 0.03e-9"),
        ((0.9, -0.3), 0.004, "0.900-0.300j ± 0.004"),
        (15.0, 0, "15"),
    ],
)
def test_a_figure_is_told_to_the_digits_that_its_margin_allows(value, margin, text):
    assert _with_margin(Figure(value=value, margin=margin)) == text
