"""Warped regression as users call it, on simulated pairs."""

from functools import cache

import numpy as np
import pytest

from benchmarks.studies.regression_simulation import DEPENDENCE, simulate_pairs
from phasecast.errors import InputError
from phasecast.models.regression import em
from phasecast.models.regression.model import ordinary_regression, warped_regression
from phasecast.models.regression.validation import cross_validate

SMALLEST = {"knots_x": [0.4], "knots_y": [0.6], "components_x": 1, "components_y": 1}


def pairs(count, seed=0, **options):
    return simulate_pairs(count, np.random.default_rng(seed), **options)


@cache
def fitted(**options):
    train = pairs(60, **options)
    return train, warped_regression(train.x, train.y), pairs(100, seed=1, **options)


def rmse(predicted, actual):
    return np.sqrt(np.mean((predicted - actual) ** 2))


@pytest.mark.parametrize(
    "options", [{}, {"sparse": True}, {"warp": "shift"}, {"warp": "smooth"}, {"peaks": 2}], ids=str
)
def test_it_finds_the_peaks_and_beats_ordinary_regression(options):
    train, fit, new = fitted(**options)
    assert fit.converged
    np.testing.assert_allclose(fit.x.knots, train.knots_x, atol=0.03)
    np.testing.assert_allclose(fit.y.knots, train.knots_y, atol=0.03)
    ordinary = ordinary_regression(train.x, train.y).predict(new.x)
    assert rmse(fit.predict(new.x), new.true_y) < 0.9 * rmse(ordinary, new.true_y)


@pytest.mark.parametrize("peaks", [1, 2])
def test_it_selects_a_component_for_each_height_and_finds_the_noise(peaks):
    fit = (fitted(peaks=2) if peaks == 2 else fitted())[1]
    for side in (fit.x, fit.y):
        gram = np.trapezoid(side.components[:, None] * side.components, side.times)
        np.testing.assert_allclose(gram, np.eye(peaks), atol=0.01)
        assert side.noise == pytest.approx(0.05, rel=0.1)


def test_the_explained_scores_are_uncorrelated():
    fit = fitted(peaks=2)[1]
    scale = np.diag([fit._workings.x.units.scale] * 2 + [1, 1])
    inputs = scale @ fit._workings.joint.prior.covariance[:4, :4] @ scale
    explained = fit.matrix[:2] @ inputs @ fit.matrix[:2].T
    assert abs(explained[0, 1]) < 1e-6 * explained[0, 0]


def test_the_matrix_is_recovered_better_from_more_pairs():
    def error(count, seed):
        sample = pairs(count, seed)
        fit = warped_regression(sample.x, sample.y, **SMALLEST)
        heights = [np.array([side.components.max(), 1]) for side in (fit.x, fit.y)]
        return np.linalg.norm(fit.matrix * heights[1][:, None] / heights[0] - DEPENDENCE)

    few, many = (np.mean([error(count, seed) for seed in range(12)]) for count in (50, 200))
    assert many < min(few, 0.08)


def test_blocks_surface_and_landmarks_mean_what_they_say():
    train, fit, _ = fitted()
    blocks = fit.blocks
    assert blocks["timing_on_amplitude"] == fit.matrix[1, 0]
    assert blocks["amplitude_on_timing"] == fit.matrix[0, 1]
    gained = np.trapezoid(fit.surface * fit.x.mean[:, None], fit.x.times, axis=0)
    np.testing.assert_allclose(gained, DEPENDENCE[0, 0] * fit.y.mean, atol=0.1)
    assert np.median(np.abs(fit.x.landmarks[:, 0] - fit.x.times[train.x.argmax(axis=1)])) < 0.02


def test_bands_hold_their_share_of_new_readings():
    _, fit, new = fitted()
    for level in (0.5, 0.9):
        low, high = fit.bands(new.x, level=level)
        assert np.mean((low < new.y) & (new.y < high)) == pytest.approx(level, abs=0.05)


def test_lists_of_readings_and_other_units_give_the_same_predictions():
    train, fit, new = fitted(sparse=True)
    grid = np.linspace(0, 1, 40)

    def listed(curves):
        return [(grid[row == row][::-1], 1e6 * row[row == row][::-1] - 3e7) for row in curves]

    again = warped_regression(listed(train.x), listed(train.y)).predict(listed(new.x), times=grid)
    np.testing.assert_allclose((again + 3e7) / 1e6, fit.predict(new.x), atol=1e-3)


def test_grids_may_differ_and_curves_need_no_noise():
    clean = pairs(30, n_points=41, noise=0)
    fit = warped_regression(clean.x, clean.y[:, ::2])
    assert fit.converged
    assert fit.predict(clean.x[0]).shape == (1, 21)
    assert rmse(fit.predict(clean.x), clean.y[:, ::2]) < 0.08


def test_the_default_test_keeps_its_level():
    p_values = []
    for seed in range(40):
        null = pairs(20, seed, dependence=np.zeros((2, 2)), n_points=20)
        p_values.append(warped_regression(null.x, null.y, **SMALLEST).test(replicates=99).p_value)
    assert np.mean(np.array(p_values) <= 0.1) <= 0.14
    assert 0.35 < np.mean(p_values) < 0.65


@pytest.mark.parametrize("method", ["permutation", "asymptotic", "bootstrap"])
def test_each_test_tells_a_zero_block_from_the_others(method):
    sample = pairs(60, dependence=DEPENDENCE * [[1, 0], [1, 1]])
    fit = warped_regression(sample.x, sample.y, **SMALLEST)
    replicates = 20 if method == "bootstrap" else None
    zero, other = (
        fit.test(block, method=method, replicates=replicates).p_value
        for block in ("amplitude_on_timing", "timing_on_amplitude")
    )
    assert other < 0.01 < zero


def test_the_two_wald_tests_agree_under_the_constraint():
    fit = fitted(peaks=2)[1]
    asymptotic = fit.test("timing_on_timing", method="asymptotic").statistic
    bootstrap = fit.test("timing_on_timing", method="bootstrap", replicates=30).statistic
    assert 1 / 3 < asymptotic / bootstrap < 3


def test_runs_keep_a_shared_drift_from_counting_as_evidence():
    sample = pairs(12, dependence=np.zeros((2, 2)))
    noise = np.random.default_rng(0).normal(0, 0.05, (2, 120, 40))
    x, y = np.repeat([sample.x, sample.y], 10, axis=1) + noise
    fit = warped_regression(x, y, **SMALLEST)
    assert fit.test().p_value < 0.02 < fit.test(run_length=20).p_value


def test_a_fit_that_is_cut_short_says_so(monkeypatch):
    train = fitted()[0]
    monkeypatch.setattr(em.run_em, "__defaults__", (1,))
    assert not warped_regression(train.x, train.y).converged


def test_cross_validation_sees_no_left_out_response():
    null = pairs(15, dependence=np.zeros((2, 2)), n_points=20)
    changed = null.y.copy()
    changed[0] += 1
    first, second = (
        cross_validate(null.x, y, warped_regression, folds=3) for y in (null.y, changed)
    )
    for model, curves in first.predictions.items():
        np.testing.assert_allclose(curves[0], second.predictions[model][0], atol=1e-4)
        assert first.errors[model] == pytest.approx(rmse(curves, null.y))


X = pairs(12).x


@pytest.mark.parametrize(
    ("x", "y", "options", "words"),
    [
        (X, X[:-1], {}, "x has 12 curves and y has 11"),
        (X[:5], X[:5], {}, "too few curves: 5 pairs"),
        (X, X, {"knots_x": [0.6, 0.4]}, "knots_x .* out of order"),
        (X, X, {"knots_y": [14.0]}, "knots_y .* fractions of the period"),
        (X, X, {"knots_y": [0.0]}, "knot at 0 or 1"),
        (X, X, {"components_x": 9}, "from 1 to 4"),
        (X, np.ones_like(X), {}, "every value of y is 1"),
        (X[:, :3], X, {}, "x is read at 3 times"),
        (np.vstack([X[1:], X[0] * np.nan]), X, {}, "curve 11 of x has no readings"),
        (X, np.vstack([X[1:], X[0] * np.inf]), {}, "curve 11 of y holds infinity"),
        ([([0.1, 0.2], [1.0])] * 12, X, {}, "2 times and 1 values"),
        ([[1, 2, 3], [1, 2]], X, {}, "rows of equal length"),
    ],
)
def test_bad_input_names_its_cause(x, y, options, words):
    with pytest.raises(InputError, match=words):
        warped_regression(x, y, **options)
