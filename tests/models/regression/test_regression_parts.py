"""The kernels and the constrained steps, each beside a plain twin."""

import numpy as np
import pytest
from scipy.interpolate import BSpline, CubicHermiteSpline
from scipy.linalg import null_space
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

from phasecast.models.regression import splines
from phasecast.models.regression.constrained import uncorrelated_regression, unit_minimiser
from phasecast.models.regression.posterior import locate
from phasecast.models.regression.samples import as_sample
from phasecast.models.regression.shapes import Gaussian, Shape
from phasecast.models.regression.warps import landmarks, unwarp

SIZE = 9
PLAIN_BASIS = BSpline(np.arange(-3, SIZE + 1) / (SIZE - 3), np.eye(SIZE), 3)


def plain_warp(knots, places):
    nodes, images = np.r_[0, knots, 1], np.r_[0, places, 1]
    secants = np.diff(images) / np.diff(nodes)
    slopes = np.r_[secants[0], (secants[:-1] + secants[1:]) / 2, secants[-1]]
    for k, secant in enumerate(secants):
        slopes[k : k + 2] *= min(1, 3 * secant / np.linalg.norm(slopes[k : k + 2]))
    return CubicHermiteSpline(nodes, images, slopes)


def jupp(places):
    return np.diff(np.log(np.diff(np.r_[0, places, 1])))


@pytest.mark.parametrize("knots", [[0.4], [0.1, 0.5, 0.6]])
def test_unwarp_inverts_the_monotone_hermite_warp(knots):
    knots, grid = np.array(knots), np.linspace(0, 1, 51)
    timings = np.random.default_rng(0).normal(0, 1.5, (30, len(knots)))
    aligned = unwarp(knots, timings, np.tile(grid, (30, 1)))
    assert (np.diff(aligned) > 0).all()
    for timing, places, row in zip(timings, landmarks(knots, timings), aligned, strict=True):
        np.testing.assert_allclose(jupp(knots) - jupp(places), timing)
        np.testing.assert_allclose(plain_warp(knots, places)(row), grid, atol=1e-9)


def test_splines_match_scipy():
    rng, grid = np.random.default_rng(0), np.linspace(0, 1, 2001)
    coefficients, weights = rng.normal(size=(SIZE, 3)), rng.normal(size=(1, 3))
    plain = PLAIN_BASIS(grid) @ coefficients
    np.testing.assert_allclose(splines.evaluate(coefficients, grid), plain, atol=1e-12)
    combined = splines.combine(coefficients, weights, grid[None])
    np.testing.assert_allclose(combined, weights @ plain.T, atol=1e-12)
    norms = np.linalg.norm(splines.basis(SIZE).root @ coefficients, axis=0)
    np.testing.assert_allclose(norms**2, np.trapezoid(plain**2, grid, axis=0), rtol=1e-4)


def test_normal_equations_give_the_expected_misfit():
    rng = np.random.default_rng(0)
    times, values = rng.random((2, 1, 12))
    values[0, 3] = np.nan
    weights, functions = rng.normal(size=(1, 3)), rng.normal(size=(3, SIZE))
    # The weights and the times depart from their means by these multiples of four unit normals.
    by_weight, by_time = rng.normal(size=(3, 4)), rng.normal(0, 0.1, (12, 4))
    drift = np.column_stack([by_time @ by_weight.T, (by_time**2).sum(axis=1)])
    gram, moment = splines.normal_equations(
        SIZE, times, values, weights, (by_weight @ by_weight.T)[None], drift[None]
    )
    fast = np.einsum("ka,kjab,jb", functions, gram, functions) - 2 * np.sum(moment * functions)

    heights, slopes = (PLAIN_BASIS(times[0], nu) @ functions.T for nu in (0, 1))
    residuals = heights @ by_weight + slopes @ weights.T * by_time
    plain = (values[0] - heights @ weights[0]) ** 2 + (residuals**2).sum(axis=1)
    assert fast + np.nansum(values**2) == pytest.approx(np.nansum(plain))


def test_without_warps_the_likelihood_is_the_exact_normal_one():
    rng = np.random.default_rng(0)
    shape = Shape(np.empty(0), rng.normal(size=(SIZE, 3)), np.ones(3), 0.3)
    prior, curves = Gaussian(np.zeros(2), np.diag([2.0, 0.5])), rng.normal(size=(5, 11))
    mean, *components = (PLAIN_BASIS(np.linspace(0, 1, 11)) @ shape.coefficients).T
    covariance = np.transpose(components) @ prior.covariance @ components + 0.3 * np.eye(11)
    exact = multivariate_normal(mean, covariance).logpdf(curves).sum()
    assert locate(as_sample(curves, "x"), shape, prior).log_likelihood == pytest.approx(exact)


@pytest.mark.parametrize("pull", [0, 0.01, 100])
def test_no_allowed_unit_vector_beats_the_minimiser(pull):
    rng = np.random.default_rng(1)
    root, linear, earlier = rng.normal(size=(4, 4)), pull * rng.normal(size=4), rng.random((4, 1))
    best = unit_minimiser(root @ root.T, linear, earlier)
    assert np.r_[best @ best, best @ earlier] == pytest.approx([1, 0], abs=1e-9)
    rivals = rng.normal(size=(20_000, 3)) @ null_space(earlier.T).T
    vectors = np.vstack([best, rivals / np.linalg.norm(rivals, axis=1, keepdims=True)])
    assert np.argmin(((vectors @ root) ** 2).sum(axis=1) - 2 * vectors @ linear) == 0


def test_uncorrelated_regression_matches_a_general_optimiser():
    rng = np.random.default_rng(2)
    covariance, cross = np.cov(rng.normal(size=(3, 9))), rng.normal(size=(2, 3))
    variances = np.array([0.5, 2.0])

    def cost(flat):
        matrix = flat.reshape(2, 3)
        return ((matrix @ covariance - 2 * cross) * matrix).sum(axis=1) @ (1 / variances)

    constraint = {"type": "eq", "fun": lambda flat: flat[:3] @ covariance @ flat[3:]}
    plain = minimize(cost, cross.ravel(), constraints=constraint, tol=1e-12).x
    found = uncorrelated_regression(covariance, cross, variances)
    np.testing.assert_allclose(found.ravel(), plain, atol=1e-4)
