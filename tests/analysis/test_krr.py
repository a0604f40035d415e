import numpy as np
import pytest
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import GridSearchCV, PredefinedSplit
from synthetic import Beat, peak, warned

from pymeasure_sdsh.analysis.filters.krr import assign_folds, validation_error


@pytest.mark.parametrize("seed", range(3))
def test_the_grid_search_picks_what_scikit_learn_picks(seed):
    rng = np.random.default_rng(seed)
    x = np.sort(rng.uniform(0, 1, 150))
    target = np.sin((4 + 6 * seed) * x) + rng.normal(0, 0.1, x.size)
    scales, ridges, folds = np.geomspace(0.02, 3, 6), np.logspace(-8, 1, 5), assign_folds(x.size, 5, 10, seed)
    ours = np.array([validation_error(x / scale, target, folds, ridges) for scale in scales])
    grid = {"alpha": ridges, "gamma": 0.5 / scales**2}
    search = GridSearchCV(KernelRidge(kernel="rbf"), grid, cv=PredefinedSplit(folds), scoring="neg_mean_squared_error")
    search.fit(x[:, None], target)
    assert ours.T.ravel() == pytest.approx(-search.cv_results_["mean_test_score"], rel=1e-3)
    assert np.argmin(ours.T) == search.best_index_


def test_groups_of_neighbours_are_dealt_evenly():
    folds = assign_folds(600, 8, 25, seed=0)
    assert np.all(folds.reshape(24, 25) == folds[::25, None]) and np.all(np.bincount(folds) == 75)


def test_the_plain_variant_reads_high_near_the_floor():
    beat = Beat()
    plain, subtracted = (beat.analyze(subtract_floor=choice).spectrum for choice in (False, True))
    assert beat.pole_errors_db(plain, 6)[-1] > 0.8 > 2 * abs(beat.pole_errors_db(subtracted, 6)[-1])


def test_the_threshold_sets_the_end_and_the_excluded_bands():
    beat = Beat()
    result = beat.analyze(snr_threshold="10 dB")
    last = np.sqrt(4 * 300 / (9 * beat.floor))  # where the fringes' maxima sink to the threshold
    assert last - 1 / beat.delay < result.spectrum.frequency[-1].m_as("Hz") < last
    assert result.cross_validation.excluded.m_as("Hz").mean(axis=1) * beat.delay == pytest.approx([1, 2], abs=0.05)


def test_a_best_point_at_the_edge_of_the_grid_is_named():
    beat = Beat(lambda f: 300 + 300 * peak(f, 1e6, 3))
    assert warned(beat.analyze(length_scales=["3 MHz", "10 MHz", "30 MHz"]), "length scale", "edge of the grid")


def test_a_feature_that_the_regression_misses_is_named():
    beat = Beat(lambda f: 300 + 300 * peak(f, 1e6, 3))
    result = beat.analyze(length_scales=["10 MHz"])
    assert warned(result, "does not fit", "gp-pse") and beat.coverage(result.spectrum) > 0.9


def test_a_sharp_resonance_spoils_no_other_pole_and_is_named_on_its_own():
    between, on = Beat(lambda f: 300 + 30 * peak(f, 6e5, 30)), Beat(lambda f: 300 + 30 * peak(f, 8e5, 30))
    assert np.abs(between.pole_errors_db(between.analyze().spectrum, 5)).max() < 0.6
    assert warned(on.analyze(), "pole at 800 kHz", "second delay")


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_curve_that_swings_wildly_in_the_gaps_is_named_and_leaves_every_row_finite():
    result = Beat(samples=1 << 18).analyze(length_scales=["100 kHz"], regularizations=[1e-11])
    spectrum = result.spectrum
    assert np.isfinite([spectrum.phase_noise.m, spectrum.model.m, spectrum.low.m, spectrum.high.m]).all()
    assert "regression-misfit" in result.warning_codes
