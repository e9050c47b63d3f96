"""Each warning fires on its fault, names a remedy that works, and is silent otherwise."""

import re
import zlib

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from rig.faults import FAULTY, HEALTHY, Stream, altered, clipped, decaying, swapped, through
from tapwise import create_filter
from tapwise.checks import diagnose
from tests.needs import ROOT, recording

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

FAULTS = [(code, name) for code, cases in FAULTY.items() for name in cases]
CODES = {*FAULTY, "silent_output", "no_relation", "tracking_only", "feedback"}
SPEECH = ["p286_011.wav", "result.wav", "speech_8k.wav", "xmas.wav"]
CALLS = [
    "9mkQ_farend_singletalk",
    "DLhj_nearend_singletalk",
    "DMTg_doubletalk",
    "QG4-_doubletalk",
    "QG4-_doubletalk_with_movement",
    "QLaG_doubletalk",
    "QLaG_doubletalk_with_movement",
    "laptop_farend_singletalk",
]


def draw(cases, name, samples):
    return cases[name](np.random.default_rng(zlib.crc32(name.encode())), samples)


def codes_throughout(stream, every):
    ends = [1000, 3000, *range(every, len(stream.d), every)]
    return {end: list(found) for end, found in zip(ends, stream.warnings(ends), strict=True) if found}


def speech(name):
    samples, _ = soundfile.read(recording(f"speech/{name}"), always_2d=True)
    return samples[:, 0].copy()


@pytest.mark.parametrize("name", HEALTHY)
def test_a_healthy_stream_is_never_warned_about(name):
    assert codes_throughout(draw(HEALTHY, name, 40_001), every=10_000) == {}


@pytest.mark.parametrize(("code", "name"), FAULTS)
def test_a_fault_raises_its_warning_and_no_other(code, name):
    assert list(draw(FAULTY[code], name, 20_000).last_warnings()) == [code]


@pytest.mark.parametrize("code", FAULTY)
@pytest.mark.parametrize(("x_unit", "d_unit"), [(1, 1), (1e-9, 1e6), (1e6, 1e-9)])
def test_a_few_thousand_samples_in_any_units_are_enough(code, x_unit, d_unit):
    stream = draw(FAULTY[code], next(iter(FAULTY[code])), 3000)
    assert list(altered(stream, lambda x: x * x_unit, lambda d: d * d_unit).last_warnings()) == [code]


@pytest.mark.parametrize(
    ("code", "name", "setting", "advice"),
    [
        ("too_few_taps", "dense", "taps", r"try (\d+)"),
        ("too_few_taps", "a late echo", "taps", r"try (\d+)"),
        ("too_few_taps", "low-pass", "taps", r"try (\d+)"),
        ("delay_beyond_filter", "just", "delay", r"with delay (\d+)"),
        ("delay_beyond_filter", "AR(4)", "delay", r"with delay (\d+)"),
        ("delay_too_long", "white", "delay", r"with delay (\d+)"),
    ],
)
def test_the_suggested_setting_ends_the_warning(code, name, setting, advice):
    stream = draw(FAULTY[code], name, 20_000)
    suggested = int(re.search(advice, stream.last_warnings()[code])[1])
    assert stream.with_settings(**{setting: suggested}).last_warnings() == {}


def test_details_name_the_channel_and_the_time():
    assert "x[1]" in draw(FAULTY["silent_input"], "one of two", 3000).last_warnings()["silent_input"]
    rng = np.random.default_rng(0)
    late = through(rng, rng.standard_normal(4000), [1.0], late=400, sample_rate=8000)
    assert "400 samples (50 ms)" in late.last_warnings()["delay_beyond_filter"]
    assert "400 samples" in swapped(late).last_warnings()["output_leads_input"]


def test_a_warning_ends_when_its_fault_has_left_the_window():
    stream = draw(HEALTHY, "white", 40_000)
    stream.d[:4000] = clipped(stream.d[:4000], 1)
    assert [list(found) for found in stream.warnings([4000, 40_000])] == [["clipping"], []]


def test_the_hair_dryer():
    x, d = np.loadtxt(recording("instruments/dryer.dat"), unpack=True)
    dryer = Stream(x, d, {"taps": 32})
    centred = dryer.with_settings(remove_dc=True)
    assert list(dryer.last_warnings()) == ["offset"]
    assert "remove_dc" in dryer.last_warnings()["offset"]
    assert centred.last_warnings() == {}
    assert list(centred.with_settings(taps=8).last_warnings()) == ["too_few_taps"]
    assert list(swapped(centred).last_warnings()) == ["output_leads_input"]


@pytest.mark.parametrize("name", SPEECH)
def test_speech_with_pauses_is_healthy(name):
    rng = np.random.default_rng(0)
    assert codes_throughout(through(rng, speech(name), decaying(rng, 100), taps=128), every=16_000) == {}


def test_faults_are_found_in_speech():
    rng, x = np.random.default_rng(0), speech("speech_8k.wav")
    assert list(through(rng, x, late=500).last_warnings()) == ["delay_beyond_filter"]
    assert list(swapped(through(rng, x, late=50)).last_warnings()) == ["output_leads_input"]
    assert "clipping" in altered(through(rng, x), d=lambda d: clipped(d, 2)).last_warnings()


def call(name, **settings):
    far, mic = (soundfile.read(recording(f"echo/{name}_{end}.wav"))[0] for end in ("lpb", "mic"))
    samples = min(len(far), len(mic))
    return Stream(
        far[:samples], mic[:samples], {"algorithm": "echo-canceller", "sample_rate": 16_000, **settings}
    )


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("suppress", [False, True])
def test_real_calls_are_healthy(name, suppress):
    assert codes_throughout(call(name, suppress=suppress), every=16_000) == {}


def test_a_call_with_its_ends_swapped_is_not():
    found = codes_throughout(swapped(call("laptop_farend_singletalk")), every=16_000)
    assert ["output_leads_input"] in found.values()


SCALES = st.sampled_from([0.0, 5e-324, 1e-310, 1e-160, 1.0, 1e160, 1.7e308])
SHAPES = {
    "noise": lambda rng, n: rng.uniform(-1, 1, n),
    "constant": lambda rng, n: np.ones(n),
    "nearly constant": lambda rng, n: 1 - 1e-13 * rng.random(n),
    "first": lambda rng, n: 1.0 * (np.arange(n) == 0),
    "last": lambda rng, n: 1.0 * (np.arange(n) == n - 1),
    "alternating": lambda rng, n: (-1.0) ** np.arange(n),
    "ramp": lambda rng, n: np.linspace(-1, 1, n),
    "any size": lambda rng, n: 10 ** rng.uniform(-300, 0, n),
}
SIGNALS = st.tuples(st.sampled_from(list(SHAPES)), SCALES)


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(
    st.tuples(SIGNALS, SIGNALS, SIGNALS, SIGNALS),
    st.sampled_from([0, 1, 799, 800, 801, 2047, 2048, 2561, 5000]),
    st.sampled_from([1, 3, 64, 9000]),
    st.sampled_from([0, 7, 100_000]),
    st.booleans(),
)
def test_any_finite_samples_are_taken_calmly(signals, samples, taps, delay, is_complex):
    rng = np.random.default_rng(0)
    sizes = (samples, samples, samples, taps)
    arrays = [SHAPES[shape](rng, n) * scale for (shape, scale), n in zip(signals, sizes, strict=True)]
    x, d, error, weights = (a + 1j * a[::-1] if is_complex else a for a in arrays)
    for array in (x, d, error, weights):
        array.flags.writeable = False
    session = create_filter("nlms", taps=taps, complex=is_complex).settings
    with np.errstate(all="raise"):
        found = diagnose(session, x[None], d, error, weights, delay)
    assert all(
        warning["code"] in CODES and not re.search(r"\b(nan|inf)\b", warning["detail"]) for warning in found
    )


def test_the_manual_lists_every_code():
    manual = (ROOT / "docs" / "warnings.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^\| `(\w+)` \|", manual, re.MULTILINE)) == CODES
