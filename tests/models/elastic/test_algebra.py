import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline, CubicSpline

from phasecast.models.elastic.sampling import as_rows, evaluate, grid
from phasecast.models.elastic.srvf import from_srvf, norm, smooth_srvf, to_srvf, warp_srvf
from phasecast.models.elastic.warps import (
    centre,
    compose,
    from_sphere,
    invert,
    karcher_mean,
    mean_delays,
    to_sphere,
    warp_distance,
)

T = grid(201)


@pytest.fixture
def warps():
    weights = np.random.default_rng(0).normal(0.05, 0.15, (8, 3))
    return from_sphere(np.exp(weights @ np.cos(np.pi * np.outer([1, 2, 3], T[1:]))))


@pytest.fixture
def curves():
    return np.random.default_rng(1).normal(size=(8, 12))


def test_lines_equal_numpy(curves, warps):
    plain = [np.interp(w, grid(12), c) for w, c in zip(warps, curves, strict=True)]
    np.testing.assert_allclose(evaluate(curves, warps), plain, atol=1e-12)


def test_cubics_equal_a_hermite_spline(curves):
    spline = CubicHermiteSpline(grid(12), curves, np.gradient(curves, grid(12), axis=1), axis=1)
    np.testing.assert_allclose(evaluate(curves, T, cubic=True), spline(T), atol=1e-12)


@pytest.mark.parametrize(("n_points", "split"), [(2, 2), (3, 2), (4, 2), (12, 2), (513, 1)])
def test_smooth_srvf_equals_that_of_scipys_spline(n_points, split):
    curves, nodes = np.random.default_rng(2).normal(size=(3, n_points)), grid(n_points)
    slopes = CubicSpline(nodes, curves, axis=1)(nodes, 1)
    middles = grid(2 * split * (n_points - 1) + 1)[1::2]
    plain = [np.interp(middles, nodes, np.sign(s) * np.sqrt(np.abs(s))) for s in slopes]
    np.testing.assert_allclose(smooth_srvf(curves), plain, atol=1e-8)


def test_the_action_equals_numpy(curves, warps):
    areas = np.cumsum(np.pad(curves, ((0, 0), (1, 0))), axis=1) / 12
    moved = [np.interp(warp, grid(13), area) for warp, area in zip(warps, areas, strict=True)]
    plain = np.diff(moved) / np.sqrt(np.diff(warps) / 200)
    np.testing.assert_allclose(warp_srvf(curves, warps), plain, atol=1e-10)
    with pytest.raises(ValueError, match="cannot pair"):
        warp_srvf(curves[:3], warps)


def test_inverse_equals_numpy_and_undoes_the_warp(warps):
    np.testing.assert_allclose(invert(warps), [np.interp(T, w, T) for w in warps], atol=1e-12)
    assert np.abs(compose(warps, invert(warps)) - T).max() < 1e-12


def test_a_warp_with_flat_and_steep_stretches_is_inverted():
    warp = np.array([0, 0, 0, 0.1, 0.9, 0.9, 1, 1])
    np.testing.assert_allclose(invert(warp)[1:-1], np.interp(grid(8), warp, grid(8))[1:-1])


def test_mean_delays_equal_numpy(warps):
    srvf = to_srvf(np.sin(7 * T))
    plain = np.average(invert(warps) - T, axis=1, weights=np.convolve(srvf**2, [1, 1]))
    np.testing.assert_allclose(mean_delays(warps, srvf), plain, atol=1e-9)
    with pytest.raises(ValueError, match="cannot weigh"):
        mean_delays(warps, srvf[1:])


def test_read_only_curves_are_passed_like_any_others(curves):
    curves.flags.writeable = False
    assert as_rows(curves).flags.writeable


def test_transforms_are_undone(curves, warps):
    np.testing.assert_allclose(from_srvf(to_srvf(curves)) + curves[:, :1], curves, atol=1e-12)
    np.testing.assert_allclose(from_sphere(to_sphere(warps)), warps, atol=1e-12)


def test_the_action_is_composition_and_keeps_the_norm(warps):
    srvf = to_srvf(np.sin(7 * T))
    warped = warp_srvf(srvf, warps)
    np.testing.assert_allclose(norm(warped), norm(srvf), rtol=2e-3)
    assert norm(warped - to_srvf(np.sin(7 * warps))).max() < 0.02 * norm(srvf)


def test_karcher_mean_is_nearer_than_its_neighbours(warps):
    mean = karcher_mean(warps)
    least = np.sum(warp_distance(warps, mean) ** 2)
    for other in warps:
        assert np.sum(warp_distance(warps, 0.99 * mean + 0.01 * other) ** 2) > least


def test_the_ways_from_the_karcher_mean_to_the_warps_cancel(warps):
    mean, angles = (
        to_sphere(karcher_mean(warps)),
        warp_distance(warps, karcher_mean(warps))[:, None],
    )
    ways = angles / np.sin(angles) * (to_sphere(warps) - np.cos(angles) * mean)
    assert norm(ways.mean(axis=0)) < 1e-8


def test_centred_warps_have_the_identity_as_mean(warps):
    assert warp_distance(karcher_mean(warps), T) > 0.03
    assert warp_distance(karcher_mean(centre(warps)), T) < 1e-3
