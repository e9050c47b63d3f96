"""How well the filters learn with no tuning. The benchmark measures the same with more runs."""

import numpy as np
import pytest

from benchmarks import learning
from tapwise import create_filter
from tapwise.study.plants import AR1, WHITE, dense_plant, gaussian_input
from tapwise.study.scenarios import PAPER_GAMMA
from tests.needs import recording


@pytest.fixture(scope="module")
def runs():
    return learning.draw_runs(100, seed=1)


def test_the_default_needs_only_a_length(runs):
    assert (learning.part_figures(runs) <= [-33, -25, -25.5]).all()


@pytest.mark.parametrize("scale", [1e-6, 1e6])
@pytest.mark.parametrize("signal", ["x_scale", "d_scale"])
def test_units_do_not_matter(runs, signal, scale):
    scaled = learning.part_figures(runs[:20], **{signal: scale})
    np.testing.assert_allclose(scaled, learning.part_figures(runs[:20]), atol=0.5)


@pytest.mark.parametrize(("taps", "colour"), [(2, WHITE), (64, WHITE), (512, WHITE), (64, AR1)])
def test_a_converged_default_seldom_updates(taps, colour):
    rng = np.random.default_rng(0)
    x = gaussian_input(rng, 30_000, colour)
    d = learning.through(dense_plant(rng, taps), x) + 0.1 * rng.standard_normal(len(x))
    assert create_filter(taps=taps).process(x, d).updated[-10_000:].mean() <= 0.1


@pytest.mark.parametrize("penalty", ["za", "rza", "eza"])
def test_an_adjustable_penalty_is_near_the_best_fixed_one(runs, penalty):
    adjusted = learning.part_figures(runs, algorithm=f"{penalty}-sm-nlms-adp", gamma=PAPER_GAMMA)
    plain = learning.part_figures(runs, algorithm="sm-nlms", gamma=PAPER_GAMMA)
    assert (adjusted <= learning.best_fixed_alpha(runs, f"{penalty}-sm-nlms", PAPER_GAMMA, 9) + 1).all()
    assert (adjusted <= plain + 0.5).all()
    assert penalty != "eza" or adjusted[0] <= plain[0] - 2


@pytest.mark.parametrize("name", ["eza-sm-nlms-adp", "eza-sm-nlms", "rza-sm-nlms", "za-lms", "rza-lms"])
def test_a_penalty_does_not_hold_a_long_dense_plant_at_zero(name):
    rng = np.random.default_rng(0)
    plant, x = dense_plant(rng, 1024), rng.standard_normal(20_000)
    d = learning.through(plant, x) + 0.01 * rng.standard_normal(len(x))
    assert learning.decibels(learning.settled(create_filter(name, taps=1024), x, d, plant)) < -30


def test_echo_paths_are_learned_sooner_than_by_sm_nlms_that_knows_the_noise():
    for path in learning.echo_paths(recording("g168_echo_paths.json")).values():
        default, informed = learning.echo_path_race(path, runs=3)
        assert default <= 0.75 * informed


@pytest.mark.parametrize("gamma", ["auto", PAPER_GAMMA])
def test_affine_projection_is_three_times_as_fast_on_coloured_input(gamma):
    runs = learning.draw_runs(10, learning.COLOURED)
    # Without whitening both pace their steps by one rule, so the projection is all that differs.
    options = {"gamma": gamma, "whiten": False}
    slow, fast = (
        learning.samples_on_first_part(runs, -15 if gamma == "auto" else -10, algorithm=name, **options)
        for name in ("eza-sm-nlms-adp", "eza-sm-ap-adp")
    )
    assert 3 * fast <= slow


def test_the_hair_dryer():
    x, d = np.loadtxt(recording("instruments/dryer.dat")).T
    assert learning.error_reduction(x, d, taps=32) >= 16


def test_the_silverbox():
    file = recording("instruments/SNLS80mV.csv")
    x, d = np.loadtxt(file, delimiter=",", usecols=(0, 1), skiprows=45_001, max_rows=20_000).T
    assert learning.error_reduction(x, d, taps=256) >= 18


def test_thoracic_leads_explain_more_of_an_abdominal_one_together():
    leads = np.loadtxt(recording("instruments/FOETAL_ECG.dat")).T
    # To cancel, the raw error is what counts.
    alone = learning.error_reduction(leads[6], leads[1], taps=8, whiten=False)
    assert learning.error_reduction(leads[6:], leads[1], taps=8, inputs=3, whiten=False) > alone > 5


def test_a_complex_plant_comes_back_with_no_conjugate():
    rng = np.random.default_rng(0)
    x = rng.standard_normal(1000) + 1j * rng.standard_normal(1000)
    f = create_filter(taps=2, complex=True)
    f.process(x, learning.through(np.array([1, 0.5 + 0.3j]), x))
    np.testing.assert_allclose(f.weights, [1, 0.5 + 0.3j], atol=1e-5)
