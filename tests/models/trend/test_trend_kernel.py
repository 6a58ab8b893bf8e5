"""Each compiled step beside a plain twin."""

import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline
from scipy.optimize import minimize

from benchmarks.trend_simulated import (
    SHAPES,
    compose_curves,
    exponential_warps,
    random_warps,
    relative_error,
)
from phasecast.models.elastic.sampling import evaluate, grid
from phasecast.models.elastic.warps import invert, karcher_mean
from phasecast.models.trend import kernel
from phasecast.models.trend.bases import integral, make_basis
from phasecast.models.trend.descent import Settings, choose_penalty, fit_warm, refine, warp_seasonal


def plain_action(shape, warps):
    times = grid(len(shape))
    spline = CubicHermiteSpline(times, shape, np.gradient(shape, times))
    return spline(warps) * np.sqrt(np.gradient(warps, times, axis=-1))


def plain_objective(target, shape, warp, penalty):
    slopes = np.diff(warp)
    roughness = np.sum((2 * np.sinh(np.diff(np.log(slopes)) / 2)) ** 2) * len(slopes)
    return integral((target - plain_action(shape, warp)) ** 2) + penalty * roughness


@pytest.fixture
def random():
    return np.random.default_rng(0)


def test_action_equals_its_twin(random):
    shape, warps = random.normal(size=17), random_warps(random, "wavy", 1.0, 5, 17)
    np.testing.assert_allclose(warp_seasonal(shape, warps), plain_action(shape, warps), atol=1e-12)


def test_action_keeps_the_norm(random):
    shape = SHAPES["two peaks"](grid(400))
    warped = warp_seasonal(shape, random_warps(random, "wavy", 1.0, 5, 400))
    np.testing.assert_allclose(integral(warped**2), integral(shape**2), rtol=1e-3)


def test_refinement_finds_what_a_general_optimiser_finds(random):
    times, penalty = grid(15), 0.01
    shape = SHAPES["two waves"](times)
    target = plain_action(shape, times**1.1) + random.normal(0, 0.1, 15)

    def objective(log_slopes):
        rising = np.cumsum(np.r_[0, np.exp(log_slopes)])
        return plain_objective(target, shape, rising / rising[-1], penalty)

    warps = times[None].copy()
    for _ in range(5):
        (reached,) = refine(target[None], shape, warps, penalty, 10)
    assert reached == pytest.approx(plain_objective(target, shape, warps[0], penalty))
    assert reached == pytest.approx(minimize(objective, np.zeros(14)).fun, rel=1e-4)


def test_refinement_never_worsens_or_folds_a_warp(random):
    targets, shape = 10 * random.normal(size=(50, 12)), random.normal(size=12)
    warps = random_warps(random, "wavy", 1.0, 50, 12)
    before = [plain_objective(*one, 1e-6) for one in zip(targets, [shape] * 50, warps, strict=True)]
    assert (refine(targets, shape, warps, 1e-6, 20) <= np.add(before, 1e-9)).all()
    assert (np.diff(warps) > 0).all()


def test_recentring_equals_the_karcher_mean_of_repeated_warps(random):
    warps, counts = random_warps(random, "wavy", 1.0, 4, 200), np.array([3, 1, 1, 2])
    expected = evaluate(karcher_mean(invert(np.repeat(warps, counts, axis=0))), warps)
    for _ in range(5):
        kernel.recentre(warps, counts / counts.sum(), *np.empty((2, 200)))
    np.testing.assert_allclose(warps, expected, atol=1e-4)


@pytest.mark.parametrize("own", [0, 1, 3])
def test_trend_update_equals_its_twin(random, own):
    curves, warped = random.normal(size=(2, 6, 20))
    shares, basis, trends = random.dirichlet(np.ones(6)), make_basis("cosine", 3, 20), 0 * curves
    kernel.update_trends(curves - warped, shares, basis.functions, own, trends, np.empty((2, 20)))
    coefficients = basis.coefficients(curves - warped)
    coefficients[:, own:] = shares @ coefficients[:, own:]
    np.testing.assert_allclose(trends, coefficients @ basis.functions, atol=1e-12)


def test_the_penalty_follows_the_noise_and_gives_way_to_rough_warps():
    def penalty(correlation, roughness):
        return choose_penalty(1.0, correlation, roughness, 80, 2.0)[0]

    assert penalty(0, 0) == penalty(0, 36) == pytest.approx(2 / 80)
    assert penalty(0.99, 0) == pytest.approx(2 / 4)
    assert penalty(0.99, 9) == pytest.approx(0.3 / 9)


def test_an_update_reports_its_residuals_and_how_far_it_moved(random):
    basis, shares = make_basis("cosine", 3, 80), random.dirichlet(np.ones(5))
    curves, seasonal, warps = (
        random.normal(size=(5, 80)),
        np.zeros(80),
        exponential_warps(np.linspace(-3, 3, 5), 80),
    )
    (trends, warped), costs, trend = np.zeros((2, 5, 80)), np.empty(5), np.zeros(80)
    fitted = trends, seasonal, warps, warped, curves.copy(), costs, trend
    found = kernel.update(curves, shares, basis.functions, 0, *fitted, np.empty((4, 80)))
    np.testing.assert_allclose(warped, plain_action(seasonal, warps), atol=1e-12)
    np.testing.assert_allclose(trend, shares @ trends)
    residuals = curves - trends - warped
    np.testing.assert_allclose(costs, integral(residuals**2))
    plain = (
        shares @ (residuals**2).mean(axis=1),
        shares @ (residuals[:, 1:] * residuals[:, :-1]).sum(axis=1) / 80,
        shares @ [plain_objective(0, 0 * seasonal, warp, 1) for warp in warps],
        integral(seasonal**2 / 80 + trend**2),
    )
    np.testing.assert_allclose(found, plain)


def test_a_round_of_descent_equals_equations_5_and_6(random):
    basis = make_basis("cosine", 3, 600)
    warps = random_warps(random, "centred", 1.0, 8, 600)
    curves = compose_curves(grid(600), SHAPES["two peaks"], warps)
    one_round = Settings(max_rounds=1, searches=0)
    fit = fit_warm(curves, basis, one_round, np.zeros(600), SHAPES["two waves"](grid(600)), warps)
    trends, seasonal, warps = fit.trends, fit.seasonal, fit.warps

    unwarped = np.mean([plain_action(*one) for one in zip(curves, invert(warps), strict=True)], 0)
    # The two interpolate differently, so they agree only to about a grid step.
    assert relative_error(seasonal, unwarped - basis.project(unwarped)) < 0.005
    expected = basis.project((curves - plain_action(seasonal, warps)).mean(axis=0))
    np.testing.assert_allclose(trends[0], expected, atol=1e-12)
