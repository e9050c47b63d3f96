"""Settings, parameters and live changes."""

import json
import subprocess
import sys

import numpy as np
import pytest

from tapwise.filters import Filter, FilterError, FilterSettings, algorithms, cost, create_filter
from tests.filters.cases import NAMES, distance_db, in_blocks, make, signals


def test_defaults_are_filled_in():
    settings = FilterSettings()
    assert (settings.algorithm, settings.taps, settings.delay) == ("eza-sm-nlms-adp", 64, 0)
    assert settings.params["gamma"] == settings.params["regularization"] == "auto"
    assert FilterSettings(algorithm="echo-canceller", sample_rate=16000).taps == 4096


def test_the_catalogue_is_json_and_describes_every_parameter():
    for entry in json.loads(json.dumps(algorithms(), allow_nan=False)):
        assert entry["summary"]
        assert entry["params"]["additionalProperties"] is False
        assert all(field["description"] for field in entry["params"]["properties"].values())


@pytest.mark.parametrize(
    ("options", "code", "words"),
    [
        ({"algorithm": "nlm"}, "unknown_algorithm", "did you mean 'nlms'"),
        ({"taps": 0}, "bad_parameter", "taps"),
        ({"taps": True}, "bad_parameter", "taps"),
        ({"taps": "64"}, "bad_parameter", "taps"),
        ({"taps": 10**30}, "bad_parameter", "taps"),
        ({"delay": -1}, "bad_parameter", "delay"),
        ({"sample_rate": float("nan")}, "bad_parameter", "sample_rate"),
        ({"gama": 1}, "bad_parameter", "params.gama.*it takes.*gamma"),
        ({"mu": 0.5}, "bad_parameter", "params.mu"),
        ({"gamma": -1}, "bad_parameter", 'params.gamma.*or "auto"'),
        ({"gamma": float("inf")}, "bad_parameter", "params.gamma"),
        ({"gamma": True}, "bad_parameter", "params.gamma"),
        ({"beta": 1e-320}, "bad_parameter", "params.beta"),
        ({"gamma": 1, "params": {"gamma": 2}}, "bad_parameter", "both"),
        ({"params": {"taps": 8}}, "bad_parameter", "taps is a setting"),
        ({"alpha": 1, "alpha_max": 0.5}, "bad_parameter", "above alpha_max"),
        ({"algorithm": "nlms", "mu": 2}, "bad_parameter", "params.mu"),
        ({"algorithm": "oracle-sm-nlms"}, "bad_parameter", "params.support"),
        ({"algorithm": "oracle-sm-nlms", "support": [64]}, "bad_parameter", "beyond the last tap"),
        ({"algorithm": "echo-canceller"}, "bad_parameter", "sample_rate"),
        ({"algorithm": "echo-canceller", "sample_rate": 1e15}, "bad_parameter", "sample_rate"),
        ({"algorithm": "echo-canceller", "sample_rate": 8000, "complex": True}, "unsupported", "complex"),
        ({"taps": 2, "initial_weights": [1]}, "bad_parameter", r"shape \(2,\)"),
        ({"taps": 1, "initial_weights": [np.nan]}, "bad_parameter", "finite"),
        ({"taps": 1, "initial_weights": [1j]}, "bad_parameter", "complex"),
    ],
)
def test_a_bad_setting_is_refused_by_name(options, code, words):
    with pytest.raises(FilterError, match=words) as refusal:
        create_filter(**options)
    assert refusal.value.code == code


def test_numpy_numbers_serve_as_settings():
    f = create_filter("oracle-sm-nlms", taps=np.int64(8), gamma=np.float32(0.5), support=np.arange(2))
    assert json.loads(json.dumps(f.settings.params)) == {
        "gamma": 0.5,
        "support": [0, 1],
        "regularization": "auto",
        "whiten": "auto",
    }


def test_complex_weights_may_come_as_json_pairs():
    f = create_filter(taps=2, complex=True, initial_weights=[[1, 2], [3, 4]])
    np.testing.assert_array_equal(f.weights, [1 + 2j, 3 + 4j])


def test_the_cost_of_a_huge_filter_is_known_without_making_it():
    assert cost(FilterSettings(algorithm="rls", taps=1 << 24)).state_bytes > 1 << 50


def test_an_idle_filter_is_small():
    """The default keeps eight vectors of its length and its past samples. A session may take 100 kB."""
    assert cost(FilterSettings(taps=512)).state_bytes < 42_000


def test_a_change_is_merged_and_acts_on_the_next_sample():
    x, d, _ = signals(1000)
    f = make("eza-sm-nlms", beta=5)
    f.process(x, d)
    f.change({"gamma": 100, "alpha": 0.25})
    assert (f.gamma, f.alpha, f.settings.params["beta"]) == (100, 0.25, 5)
    assert f.process(x, d).updates == 0
    f.change({"gamma": "auto"}, adapt=False)
    assert f.process(x, d).updates == 0
    f.change(adapt=True)
    assert f.process(x, d).updates > 0


@pytest.mark.parametrize("params", [{"order": 2}, {"gamma": 0.1, "beta": -1}, {"taps": 3}])
def test_a_refused_change_changes_nothing(params):
    f = make("eza-sm-ap-adp")
    before = f.export_state()
    with pytest.raises(FilterError, match=list(params)[-1]):
        f.change(params)
    assert f.export_state() == before


@pytest.mark.parametrize("name", NAMES)
def test_changes_act_alike_on_a_filter_and_on_its_restored_copy(name):
    x, d, _ = signals(300)
    f = make(name)
    steps = [
        {"gamma": 0.002},
        {"alpha": 1e-5},
        {"regularization": 0.01},
        {"alpha_rule": "printed"},
        {"mu": 0.3},
    ]
    steps += [{key: "auto"} for key in ("gamma", "alpha", "regularization")] + [None]
    for step in (step for step in steps if step is None or step.keys() <= f.settings.params.keys()):
        f.process(x, d)
        copy = Filter.restore(f.snapshot())
        for each in (f, copy):
            each.change(step) if step else each.reset()
        assert in_blocks(f, x, d, [300]) == in_blocks(copy, x, d, [300])


def test_the_oracle_follows_a_changed_support():
    x, d, plant = signals(4000)
    f = make("oracle-sm-nlms")
    f.process(x, d)
    assert distance_db(f.weights, plant) < -30
    f.change({"support": [1, 4]})
    f.process(x, d)
    assert np.flatnonzero(f.weights).tolist() == [1, 4]


def test_importing_tapwise_loads_no_numerics():
    check = "import sys, tapwise; assert 'numpy' not in sys.modules and 'create_filter' in dir(tapwise)"
    subprocess.run([sys.executable, "-c", check], check=True)
