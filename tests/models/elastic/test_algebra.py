import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline

from phasecast.models.elastic.sampling import evaluate, grid
from phasecast.models.elastic.srvf import from_srvf, norm, to_srvf, warp_srvf
from phasecast.models.elastic.warps import (
    centre,
    compose,
    from_sphere,
    invert,
    karcher_mean,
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


def test_inverse_equals_numpy_and_undoes_the_warp(warps):
    np.testing.assert_allclose(invert(warps), [np.interp(T, w, T) for w in warps], atol=1e-12)
    assert np.abs(compose(warps, invert(warps)) - T).max() < 1e-12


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


def test_centred_warps_have_the_identity_as_mean(warps):
    assert warp_distance(karcher_mean(warps), T) > 0.03
    assert warp_distance(karcher_mean(centre(warps)), T) < 1e-3
