import numpy as np
import pytest

import phasecast
from benchmarks.trend_simulated import (
    SHAPES,
    centred,
    comparison_curves,
    compose_curves,
    exponential_warps,
    random_warps,
    relative_error,
    simulate,
)
from phasecast.errors import InputError
from phasecast.models.elastic.sampling import grid
from phasecast.models.elastic.warps import invert, karcher_mean
from phasecast.models.trend.bases import FAMILIES, integral, largest_size, make_basis
from phasecast.models.trend.descent import Settings, fit_cold, fit_each

TIMES = grid(60)


@pytest.fixture
def curves():
    return simulate(np.random.default_rng(0), np.cos(np.pi * TIMES))


def test_table_7_4_is_met_and_trend_l2_leads_the_related_models():
    curves, trend, seasonal, _ = comparison_curves()
    models = phasecast.compare_trend_models(curves, "cosine", 8)
    ours = models.pop("trend-l2")
    assert ours.cost <= 2e-3
    assert relative_error(ours.trend, trend) <= 0.06
    assert len(models) == 5
    for other in models.values():
        assert ours.cost < other.cost
        assert relative_error(ours.seasonal, seasonal) < relative_error(other.seasonal, seasonal)
        if other.trend is not None:
            assert relative_error(ours.trend, trend) < relative_error(other.trend, trend)


def test_a_related_model_leads_on_curves_that_follow_it():
    warps = random_warps(np.random.default_rng(0), "centred", 1.0, 10, 100)
    models = phasecast.compare_trend_models(3 * warps + SHAPES["two waves"](warps), "cosine", 3)
    assert models["separation-warp"].cost < models["trend-l2"].cost
    assert np.abs(models["separation-warp"].warps - warps).max() < 0.02


def test_the_result_meets_the_constraints_and_its_own_cost(curves):
    result = phasecast.decompose(curves, basis="cosine", size=3)
    assert result.converged
    assert np.abs(make_basis("cosine", 3, 60).coefficients(result.seasonal)).max() < 1e-12
    assert np.abs(karcher_mean(invert(result.warps)) - TIMES).max() < 1e-3
    assert (np.diff(result.warps) > 0).all()
    np.testing.assert_array_equal(result.warps[:, [0, -1]], [[0, 1]] * 20)
    rebuilt = compose_curves(
        result.trend, lambda times: np.interp(times, TIMES, result.seasonal), result.warps
    )
    np.testing.assert_allclose(result.fitted, rebuilt, atol=0.1)
    assert result.cost == pytest.approx(integral((curves - result.fitted) ** 2).mean())
    # The warps and the seasonal shape take up some of the noise, but not most of it.
    assert 0.2**2 / 2 < result.cost < 0.2**2


@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0.0), (1e12, 0.0), (1.0, 1e6)])
def test_unit_and_level_do_not_matter(curves, scale, offset):
    plain, moved = (phasecast.decompose(c, "cosine", 3) for c in (curves, scale * curves + offset))
    np.testing.assert_allclose((moved.trend - offset) / scale, plain.trend, atol=1e-4)
    np.testing.assert_allclose(moved.warps, plain.warps, atol=1e-4)


def test_selection_finds_the_family_and_size_with_any_number_of_threads():
    trend = 2 + np.sin(2 * np.pi * TIMES) + np.cos(2 * np.pi * TIMES)
    curves = simulate(np.random.default_rng(0), trend, warps="centred", spread=1.5, noise=0.02)
    one, three = (phasecast.decompose(curves, threads=threads) for threads in (1, 3))
    assert (one.basis, one.size) == ("fourier", 3)
    assert one.candidates == three.candidates


def test_sines_compete_only_for_curves_that_end_near_zero():
    trend = 3 * np.sin(np.pi * TIMES)
    curves = simulate(np.random.default_rng(0), trend, warps="centred", spread=1.5, noise=0.02)
    assert phasecast.decompose(curves, size=1).basis == "sine"
    assert ("sine", 1) not in phasecast.decompose(curves + 100, size=1).candidates


def test_a_warm_start_reaches_the_same_fit_on_other_curves(curves):
    start = phasecast.decompose(curves[:12], "legendre", 4)
    warm, cold = (
        phasecast.decompose(curves, start=start),
        phasecast.decompose(curves, "legendre", 4),
    )
    assert (warm.basis, warm.size) == ("legendre", 4)
    np.testing.assert_allclose(warm.trend, cold.trend, atol=5e-3)
    with pytest.raises(InputError, match="same grid"):
        phasecast.decompose(curves[:, :30], start=start)


def test_distortion_is_nil_without_warps_and_grows_with_the_basis():
    curves = comparison_curves()[0]
    small, large = (phasecast.decompose(curves, "cosine", size).distortion for size in (4, 8))
    assert 0 < small < large < 100
    assert phasecast.decompose(np.tile(curves[0], (3, 1)), "cosine", 4).distortion < 0.01


def test_own_fits_tell_a_change_of_timing_from_one_of_trend(curves):
    fit = fit_cold(curves, make_basis("cosine", 3, 60), Settings())
    late = exponential_warps(np.array([0.0, 1.0]), 60)
    new = compose_curves(fit.trend + np.array([[0.5], [0.0]]), SHAPES["five waves"], late)
    own = fit_each(new, fit.basis, fit.seasonal, fit.penalty)
    changes = fit.basis.coefficients(own.trends - fit.trend)
    np.testing.assert_allclose(changes, [[0.5, 0, 0], [0, 0, 0]], atol=0.03)
    np.testing.assert_allclose(own.warps, late, atol=0.03)
    alone = fit_each(new[1:], fit.basis, fit.seasonal, fit.penalty)
    np.testing.assert_allclose(alone.warps[0], own.warps[1], atol=1e-9)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("n_points", [3, 4, 7, 24])
def test_every_allowed_basis_is_orthonormal_and_fits(family, n_points):
    size = largest_size(family, n_points)
    basis = make_basis(family, size, n_points)
    np.testing.assert_allclose(basis.coefficients(basis.functions), np.eye(size), atol=1e-9)
    curves = np.random.default_rng(0).normal(size=(5, n_points))
    assert 0 < phasecast.decompose(curves, family, size).cost < 2


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda c: c[:1], {}, "too few curves"),
        (lambda c: 0 * c + np.arange(20)[:, None], {}, "flat"),
        (lambda c: np.where(c > 2, np.nan, c), {}, "NaN"),
        (lambda c: c * 1e200, {}, "rescale"),
        (np.copy, {"size": 60}, "too large for curves of 60 points"),
        (np.copy, {"size": 0}, "size is 0"),
        (np.copy, {"size": 2.5}, "size is 2.5"),
        (np.copy, {"basis": "wavelet"}, "choose one of cosine"),
        (np.copy, {"stiffness": 0}, "stiffness"),
    ],
)
def test_bad_input_is_named(curves, change, options, message):
    with pytest.raises(InputError, match=message):
        phasecast.decompose(change(curves), **options)


def test_curves_at_different_levels_get_their_own(curves):
    levels = np.linspace(-3, 3, 20)
    plain, raised = (
        phasecast.decompose(c, "cosine", 3) for c in (curves, curves + levels[:, None])
    )
    assert not plain.offsets.any()
    np.testing.assert_allclose(raised.offsets, levels, atol=0.1)
    np.testing.assert_allclose(raised.warps, plain.warps, atol=0.02)
    assert phasecast.decompose(curves + levels[:, None], "cosine", 3, own_levels=False).cost > 3


def test_a_plain_rise_is_not_left_in_the_seasonal_shape():
    heights = np.random.default_rng(0).normal(1, 0.1, (20, 1)) * (5 + 10 * TIMES)
    result = phasecast.decompose(heights)
    assert np.ptp(result.trend) > 0.75 * 10


def test_rough_warps_are_followed_when_there_is_no_noise():
    speeds = np.cos(np.pi * grid(200) - 0.5 + np.arange(20)[:, None] / 20) ** 2 + 0.01
    rising = np.cumsum(speeds, axis=1) - speeds[:, :1]
    warps = centred(rising / rising[:, -1:])
    result = phasecast.decompose(compose_curves(1.0, SHAPES["three sines"], warps), "cosine", 3)
    assert np.abs(result.warps - warps).mean() < 0.005
