"""Public records, and the share of random plants whose truth the bands hold."""

import numpy as np
import pytest
import soundfile

from benchmarks.models.coverage import coverage
from benchmarks.models.records import RECORDS, load, second_half_fit
from tapwise import identify
from tests.models.plants import codes, fit_percent
from tests.needs import recording
from tests.recordings.samples import Read

N4SID = dict(zip(RECORDS, [91.4, 38.9, 65.6, 88.4, 94.2, 67.3], strict=True))  # SIPPY 1.0.1


def test_six_records_are_simulated_as_well_as_by_subspace_identification():
    recording("instruments")
    fits = {}
    for name in RECORDS:
        x, d = load(name)
        fits[name] = second_half_fit(d, identify(x[: len(d) // 2], d[: len(d) // 2]).simulate(x))
    assert all(fits[name] > N4SID[name] - 5 for name in RECORDS), fits
    assert sum(fits.values()) >= sum(N4SID.values()), fits


@pytest.mark.parametrize(
    ("name", "columns", "gain", "risen"),
    [("heater_steps.csv", ("2", "3"), 0.36, 155), ("slow_step.csv", ("CV", "PV"), 1.95, 2920)],
)
def test_step_tests(name, columns, gain, risen):
    read = Read(recording(f"tests/{name}"), x=columns[:1], d=columns[1])
    model = identify(read.x, read.d)
    assert (model.gain, model.time_to_63) == (pytest.approx(gain, rel=0.05), pytest.approx(risen, rel=0.1))
    assert codes(model) == []


def test_the_hammer():
    _, force, response = np.load(recording("tests/hammer.npy"))
    model = identify(force, response, 25_600)
    assert np.abs(model.response(np.arange(880, 920)).value).max() == pytest.approx(450, rel=0.1)
    assert min(abs(mode.frequency - 900) for mode in model.modes) < 1


def test_the_sweep():
    x, d = (soundfile.read(recording(f"tests/sweep_{name}.wav"))[0] for name in ("played", "heard"))
    model = identify(x, d)
    assert fit_percent(d, model.simulate(x)) > 100 * (1 - 10 ** (-25 / 20))
    assert (model.dead_time, codes(model)) == (pytest.approx(24_495, abs=20), [])


def test_the_ball_and_beam():
    model = identify(*np.loadtxt(recording("instruments/ballbeam.dat")).T)
    assert "unstable" in codes(model) or model.gain is None


def test_the_bands_hold_the_truth():
    held = coverage(range(40))
    assert 0.88 <= np.mean(held["Band"]) <= 0.99
    assert 0.88 <= np.mean([each for name in held.keys() - {"Band"} for each in held[name]]) <= 0.99
