import numpy as np
import pytest

from phasecast.models.forecast.baseline.stabiliser import Stabiliser, fit_stabiliser


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_stabiliser_is_piecewise_linear_and_can_be_undone(dtype):
    transform = Stabiliser(np.array([-1.0, 0, 0, 2]), np.array([0.5, 2, 9, 1, 0.25]))
    values = np.random.default_rng(0).uniform(-5, 6, (90, 24)).astype(dtype)
    plain = np.interp(values, [-5, -1, 0, 2, 6], [-2.5, -0.5, 1.5, 3.5, 4.5])
    np.testing.assert_allclose(transform(values), plain, atol=1e-5)
    np.testing.assert_allclose(transform.inverse()(transform(values)), values, atol=1e-4)


def test_the_stabiliser_compresses_the_levels_where_errors_are_large():
    rng = np.random.default_rng(0)
    expected = rng.uniform(1, 10, (200, 24)).astype(np.float32)
    noise = rng.normal(0, 0.05, expected.shape)
    uneven, even = (
        fit_stabiliser(expected + e, expected).slopes for e in (expected * noise, noise)
    )
    assert uneven[1] > 1.6 * uneven[-2]
    np.testing.assert_allclose(even, 1, atol=0.1)


def test_each_slope_falls_with_the_root_of_its_errors():
    rng = np.random.default_rng(0)
    expected = rng.uniform(1, 10, (50, 24)).astype(np.float32)
    curves = expected * rng.normal(1, 0.05, expected.shape)
    found, errors = fit_stabiliser(curves, expected), np.abs(curves - expected)
    pieces = found.knots.searchsorted((curves + expected) / 2)
    assert np.bincount(pieces.ravel()).cumsum().tolist() == [
        25,
        121,
        361,
        601,
        841,
        1081,
        1177,
        1200,
    ]
    sizes = np.array([np.append(errors[pieces == k], errors.mean()).mean() for k in range(8)])
    np.testing.assert_allclose(found.slopes, ((sizes / errors.mean() + 0.2) / 1.2) ** -0.5)
