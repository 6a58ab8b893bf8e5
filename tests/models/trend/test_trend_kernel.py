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
from phasecast.models.trend.descent import warp_seasonal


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
        (reached,) = kernel.refine(target[None], shape, warps, penalty, 10)
    assert reached == pytest.approx(plain_objective(target, shape, warps[0], penalty))
    assert reached == pytest.approx(minimize(objective, np.zeros(14)).fun, rel=1e-4)


def test_refinement_never_worsens_or_folds_a_warp(random):
    targets, shape = 10 * random.normal(size=(50, 12)), random.normal(size=12)
    warps = random_warps(random, "wavy", 1.0, 50, 12)
    before = [plain_objective(*one, 1e-6) for one in zip(targets, [shape] * 50, warps, strict=True)]
    assert (kernel.refine(targets, shape, warps, 1e-6, 20) <= np.add(before, 1e-9)).all()
    assert (np.diff(warps) > 0).all()


def test_recentring_equals_the_karcher_mean_of_repeated_warps(random):
    warps, counts = random_warps(random, "wavy", 1.0, 4, 200), np.array([3, 1, 1, 2])
    expected = evaluate(karcher_mean(invert(np.repeat(warps, counts, axis=0))), warps)
    for _ in range(5):
        kernel.recentre(warps, counts / counts.sum())
    np.testing.assert_allclose(warps, expected, atol=1e-4)


@pytest.mark.parametrize("own", [0, 1, 3])
def test_trend_update_equals_its_twin(random, own):
    curves, warped = random.normal(size=(2, 6, 20))
    shares, basis, trends = random.dirichlet(np.ones(6)), make_basis("cosine", 3, 20), 0 * curves
    kernel.update_trends(curves, shares, basis.functions, own, warped, trends)
    coefficients = basis.coefficients(curves - warped)
    coefficients[:, own:] = shares @ coefficients[:, own:]
    np.testing.assert_allclose(trends, coefficients @ basis.functions, atol=1e-12)


def test_the_penalty_follows_the_noise_and_gives_way_to_rough_warps(random):
    white, shares = random.normal(size=(200, 80)), np.full(200, 1 / 200)
    smooth, straight = np.ones(white.shape), np.tile(grid(80), (200, 1))

    def penalty(residuals, warps):
        return kernel.choose_penalty(residuals, 0 * white, warps, shares, 2.0)[0]

    assert penalty(white, straight) == pytest.approx(2 / 80, rel=0.05)
    assert penalty(smooth, straight) == pytest.approx(2 / 4, rel=1e-3)
    # The roughness of an exponential warp is the square of its rate.
    rough = exponential_warps(np.full(200, 3.0), 80)
    assert penalty(white, exponential_warps(np.full(200, 6.0), 80)) > 0.9 * 2 / 80
    assert penalty(smooth, rough) == pytest.approx(0.3 / 3**2, rel=0.02)


def test_a_round_of_descent_equals_equations_5_and_6(random):
    basis, shares = make_basis("cosine", 3, 600), np.full(8, 1 / 8)
    warps = random_warps(random, "centred", 1.0, 8, 600)
    curves = compose_curves(grid(600), SHAPES["two peaks"], warps)
    trends, warped, seasonal = 0 * curves, 0 * curves, SHAPES["two waves"](grid(600))
    kernel.descend(curves, shares, basis.functions, 0, 1.0, 0.1, 1, trends, seasonal, warps, warped)

    unwarped = np.mean([plain_action(*one) for one in zip(curves, invert(warps), strict=True)], 0)
    # The two interpolate differently, so they agree only to about a grid step.
    assert relative_error(seasonal, unwarped - basis.project(unwarped)) < 0.005
    expected = basis.project((curves - plain_action(seasonal, warps)).mean(axis=0))
    np.testing.assert_allclose(trends[0], expected, atol=1e-12)
