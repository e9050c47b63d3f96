"""The scenarios are the paper's, the figures are read rightly, and a seed fixes the result."""

import dataclasses
import subprocess

import numpy as np
import pytest
from PIL import Image
from scipy.signal import lfilter

from tapwise.study.claims import MISALIGNMENT, SPEED
from tapwise.study.curves import Curves
from tapwise.study.experiments import EZA, ORACLE, PAPER_ALPHA_CAP, TWO_PLANTS, WITH_AR4, Tuning
from tapwise.study.monte_carlo import run_study
from tapwise.study.plants import AR1, AR4, gaussian_input
from tapwise.study.scenarios import INPUT_SIGMA, NOISE_SIGMA, REFERENCE
from tests.study.commands import TAPWISE

RUNS = 45  # three batches, the last one short


@pytest.fixture(scope="module")
def study():
    return run_study(RUNS, seed=7, workers=1)


def test_the_reference_scenario_is_the_papers():
    parts = REFERENCE.draw(np.random.default_rng(0))
    assert [(np.count_nonzero(part.plant), len(part.x)) for part in parts] == [
        (4, 1000),
        (32, 1000),
        (64, 1500),
    ]
    x = np.concatenate([part.x for part in parts])
    assert x.std() == pytest.approx(0.4, rel=0.05)
    for part, span in zip(parts, REFERENCE.spans, strict=True):
        assert np.linalg.norm(part.plant) == pytest.approx(1)
        assert part.noise.std() == pytest.approx(0.04, rel=0.1)
        np.testing.assert_allclose(part.d - part.noise, lfilter(part.plant, 1, x)[span], atol=1e-12)


@pytest.mark.parametrize("colour", [AR1, AR4])
def test_a_coloured_input_has_its_recursion_and_its_level(colour):
    x = gaussian_input(np.random.default_rng(0), 100_000, colour, sigma=3)
    windows = np.lib.stride_tricks.sliding_window_view(x, len(colour) + 1)[:, ::-1]
    np.testing.assert_allclose(np.linalg.lstsq(windows[:, 1:], windows[:, 0])[0], colour, atol=0.015)
    assert x.std() == pytest.approx(3, rel=0.03)


def test_nlms_settles_where_theory_says(study):
    """Its excess error is μ/(2 − μ) of the noise; with white input that is σx²·‖w − h‖²."""
    curves = study.curves(REFERENCE, "nlms", Tuning.PAPER)
    excess_db = 10 * np.log10(NOISE_SIGMA**2 / 3)
    for part in range(3):
        assert curves.steady_excess_db(part) == pytest.approx(excess_db, abs=0.6)
        assert curves.misalignment_db(part) == pytest.approx(excess_db - 20 * np.log10(INPUT_SIGMA), abs=0.6)
        assert curves.update_rate(part) == pytest.approx(1, abs=0.01)


def test_the_printed_rule_is_a_fixed_penalty(study):
    printed, fixed = (study.curves(REFERENCE, name, Tuning.PAPER) for name in (EZA, "eza-sm-nlms"))
    np.testing.assert_allclose(printed.alpha, PAPER_ALPHA_CAP, rtol=1e-3)
    np.testing.assert_allclose(printed.misalignment, fixed.misalignment, rtol=0.02)


def test_tracking_moves_alpha_under_the_cap(study):
    alpha = study.curves(REFERENCE, EZA, Tuning.CAPPED).alpha
    sparse_end, _, dense_end = (alpha[span][-1] for span in REFERENCE.spans)
    assert dense_end < sparse_end / 2
    assert alpha.max() <= PAPER_ALPHA_CAP * (1 + 1e-12)


def test_the_oracle_is_told_each_plants_support(study):
    oracle, blind = (study.curves(TWO_PLANTS, name, Tuning.PAPER) for name in (ORACLE, "sm-nlms"))
    assert all(oracle.samples_to_converge(part) < blind.samples_to_converge(part) for part in range(2))


def test_convergence_is_counted_from_the_parts_start_to_the_last_crossing():
    curves = Curves.zeros(WITH_AR4)
    curves.excess[100:300] = curves.excess[5000:] = 1
    assert curves.samples_to_converge(0) == 310  # the smoothing reaches 10 samples each way
    assert SPEED.text(curves.samples_to_converge(1)) == "never"


def test_verdicts():
    assert [MISALIGNMENT.verdict(-25, rival) for rival in (-24, -25.1, -26)] == ["yes", "level", "no"]
    assert [SPEED.verdict(100, rival) for rival in (np.inf, 102, 90)] == ["yes", "level", "no"]


def test_no_bit_depends_on_the_number_of_workers(study):
    progress = []
    shared = run_study(RUNS, seed=7, workers=2, advance=progress.append)
    assert sum(progress) == RUNS
    for key, curves in study.means.items():
        np.testing.assert_equal(dataclasses.astuple(shared.means[key]), dataclasses.astuple(curves))


def test_the_seed_matters():
    first, second = (run_study(1, seed).curves(REFERENCE, "nlms", Tuning.PAPER) for seed in (1, 2))
    assert not np.any(first.excess == second.excess)


def test_the_command_writes_plots_curves_and_tables(tmp_path):
    done = subprocess.run([TAPWISE, "study", "--runs", "2"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "Update rate" in done.stdout
    folder = tmp_path / "tapwise-study"
    page = (folder / "results.md").read_text(encoding="utf-8")
    assert f"| {EZA} |" in page
    for name in ("fixed", "oracle", "adjustable", "correlated", "alpha"):
        assert f"(study-{name}.png)" in page
        with Image.open(folder / f"study-{name}.png") as plot:
            assert plot.width == 1200
    with np.load(folder / "curves.npz") as curves:
        assert curves[f"correlated,AR(4),defaults,{EZA}"].shape == (3, 10_000)
