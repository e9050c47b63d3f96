"""States come from untrusted uploads: a bad one is refused, and an accepted one is safe to run."""

import contextlib
import copy

import numpy as np
import pytest

from tapwise.filters import Filter, FilterError, FilterState, create_filter, import_filter
from tests.filters.cases import NAMES, make, signals

NASTY_NUMBERS = [0, -1, 1, 2, 1e-310, 1e-100, 1e59, 1e200, -1e308, 2**31, -(2**62), np.nan, np.inf]
NASTY_JSON = [
    None,
    True,
    -1,
    0,
    3,
    2**70,
    0.5,
    "",
    "auto",
    "é",
    "AAAA",
    [],
    [0],
    [1, 2**31 - 1],
    {},
    {"a": 1},
]


def exported(name="eza-sm-nlms-adp", **options):
    f = make(name, **options)
    f.process(*signals(700)[:2])
    return f


def survives(load):
    """Whether the state was accepted. Either way, nothing but FilterError may come of it."""
    x, d, _ = signals(600)
    try:
        f = load()
    except FilterError as refusal:
        code = refusal.code
    else:
        with contextlib.suppress(FilterError):
            assert np.isfinite(f.process(x, d).error).all()
        assert np.isfinite([f.alpha, f.gamma, *f.weights.ravel(), *f.readings.values()]).all()
        assert import_filter(f.export_state()).position == f.position
        return True
    assert code in ("bad_state", "newer_format")
    return False


@pytest.mark.parametrize("name", NAMES)
def test_fuzzed_arrays(name):
    rng = np.random.default_rng(0)
    state = exported(name, delay="auto", remove_dc=True).snapshot()
    accepted = []
    for _ in range(60):
        arrays = dict(state.arrays)
        for key in rng.choice([key for key in arrays if arrays[key].size], 2):
            array = arrays[key] = arrays[key].copy()
            with np.errstate(invalid="ignore"):
                array.flat[rng.integers(array.size)] = rng.choice(NASTY_NUMBERS).astype(array.dtype)
        position = int(rng.choice([0, 700, 12345, 2**62]))
        accepted.append(
            survives(lambda a=arrays, p=position: Filter.restore(FilterState(state.settings, p, a)))
        )
    assert any(accepted)
    assert not all(accepted)


def test_fuzzed_documents():
    rng = np.random.default_rng(0)
    original = exported(delay=4, remove_dc=True).export_state()
    accepted = []
    for _ in range(1500):
        node = document = copy.deepcopy(original)
        key = rng.choice(list(node))
        while isinstance(node[key], dict) and rng.random() < 0.9:
            node = node[key]
            key = rng.choice(list(node))
        node[key] = NASTY_JSON[rng.integers(len(NASTY_JSON))]
        if rng.random() < 0.1:
            del node[key]
        accepted.append(survives(lambda document=document: import_filter(document)))
    assert 0 < np.mean(accepted) < 0.5


@pytest.mark.parametrize(
    ("damage", "code", "words"),
    [
        (lambda state: state.update(format=state["format"] + 1), "newer_format", "upgrade"),
        (lambda state: state.pop("position"), "bad_state", "position"),
        (lambda state: state["arrays"].pop("weights"), "bad_state", "'weights' is missing"),
        (lambda state: state["arrays"]["weights"].update(shape=[5]), "bad_state", "'weights'.*shape"),
        (
            lambda state: state["settings"].update(taps=22),
            "bad_state",
            r"'weights' must be float64 \(1, 22\)",
        ),
        (lambda state: state["settings"].update(taps=1 << 24, inputs=1024), "bad_state", "too small"),
    ],
)
def test_a_damaged_state_is_refused_with_its_cause(damage, code, words):
    state = exported().export_state()
    damage(state)
    with pytest.raises(FilterError, match=words) as refusal:
        import_filter(state)
    assert refusal.value.code == code


def test_the_services_own_facts_are_ignored():
    state = exported().export_state()
    assert import_filter(state | {"session": {"name": "bench"}}).export_state() == state


@pytest.mark.parametrize("name", ["eza-sm-nlms-adp", "echo-canceller"])
@pytest.mark.parametrize("size", [1e59, 1e150, 1e300])
def test_whatever_a_state_that_was_taken_leads_to_opens_again(name, size):
    state = exported(name, delay="auto", remove_dc=True).snapshot()
    accepted = [
        survives(lambda a=arrays: Filter.restore(FilterState(state.settings, state.position, a)))
        for key, array in state.arrays.items()
        if array.dtype.kind != "i"
        for arrays in [state.arrays | {key: np.full_like(array, size)}]
    ]
    assert any(accepted)


def test_the_largest_samples_leave_a_state_that_opens():
    x, d, _ = signals(24_000)
    x, d = x / np.abs(x).max(), d / np.abs(d).max()
    f = create_filter("echo-canceller", sample_rate=8000, taps=256, suppress=True)
    for x_size, d_size in [(1e38, 1e60), (1e60, 1e-60), (1e60, 1), (1e60, 1e60)]:
        for part in np.split(np.arange(len(x)), 8):
            f.process(x_size * x[part], d_size * d[part])
            assert import_filter(f.export_state()).position == f.position


def test_the_position_stops_short_of_what_could_not_be_opened():
    f = import_filter(exported().export_state() | {"position": 2**62 - 3})
    with pytest.raises(FilterError, match="position"):
        f.process(np.ones(4), np.ones(4))
    f.process(np.ones(3), np.ones(3))
    assert import_filter(f.export_state()).position == 2**62
