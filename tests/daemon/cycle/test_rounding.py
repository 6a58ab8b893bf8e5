import numpy as np
import pytest

from phasecast.daemon.cycle.rounding import Numbers
from phasecast.daemon.cycle.rounding import rounded as by_period

NO_LIMITS = (None, None)
# Of the forecast, the quantiles, the band and naive.
DEVIATIONS = np.array([0.1, -1.6, -1.3, -0.7, 0, 0.7, 1.3, 1.6, -3, 3, 0.9])[:, None]


def rounded(exact, limits):
    return by_period(exact, np.arange(0, exact.points.shape[1], 24), limits)


def numbers(offset=80.0, size=1.0, spread=2.0, limits=NO_LIMITS):
    curve = 30 * np.sin(np.random.default_rng(0).uniform(0, 6, 48))
    points = np.clip(offset + size * (curve + spread * DEVIATIONS), *limits)
    quantiles = points[1:8].reshape(7, 2, 24)
    return Numbers(points, quantiles.max(axis=2), quantiles.sum(axis=2))


@pytest.mark.parametrize(
    ("offset", "size"), [(80, 1), (0, 1e-200), (0, 1e200), (1e9, 1), (-3e6, 1e5), (1e-3, 1e-9)]
)
def test_the_error_is_tiny_beside_the_range_and_order_is_kept(offset, size):
    exact = numbers(offset, size)
    near, steps = rounded(exact, NO_LIMITS)
    assert all(steps)
    for old, new in zip(exact, near, strict=True):
        assert np.abs(new - old).max() <= 1e-5 * np.ptp(exact.points)
    assert (np.diff(np.take_along_axis(near.points, exact.points.argsort(0), 0), axis=0) >= 0).all()
    assert (near.peaks >= exact.peaks).all()


@pytest.mark.parametrize("factor", [1, 50, 1e200])
def test_a_later_period_changes_no_earlier_number(factor):
    exact = numbers()
    exact.points[:, 24:] *= factor
    exact.points[[0, -1], 30] = np.pi
    first = Numbers(exact.points[:, :24], exact.peaks[:, :1], exact.totals[:, :1])
    for short, long in zip(rounded(first, NO_LIMITS)[0], rounded(exact, NO_LIMITS)[0], strict=True):
        assert (short == long[:, : short.shape[1]]).all()


def test_numbers_come_out_as_short_decimals():
    points = rounded(numbers(), NO_LIMITS)[0].points
    assert points.tolist() == [[float(f"{value:.4f}") for value in row] for row in points]


@pytest.mark.parametrize(
    "limits", [(0, None), (55.5, 99.99999), (100 / 1.9, None), (None, np.pi**4)]
)
def test_limits_are_reached_exactly(limits):
    exact = numbers(offset=80 if any(limits) else 0, limits=limits)
    near, _ = rounded(exact, limits)
    for limit in set(limits) - {None}:
        assert (exact.points == limit).any()
        assert (near.points[exact.points == limit] == limit).all()
    for own in near[:2]:
        assert (np.clip(own, *limits) == own).all()


@pytest.mark.parametrize("value", [0, 7, 0.1, 1 / 3, -123456789.125, 1e300, 5e-324])
def test_a_constant_is_kept(value):
    assert (rounded(numbers(value, 0), NO_LIMITS)[0].points == value).all()


@pytest.mark.parametrize(("decimals", "packed"), [(2, True), (5, True), (12, False)])
def test_a_forecast_that_repeats_readings_keeps_all_their_digits(decimals, packed):
    exact = numbers()
    exact.points[[0, -1]] = exact.points[0].round(decimals)
    near, steps = rounded(exact, NO_LIMITS)
    assert (near.points[0] == exact.points[0]).all()
    assert all(steps) == packed


def test_an_outlier_or_a_narrow_band_costs_the_rest_no_precision():
    wild, sure = numbers(), numbers(spread=0.01)
    wild.points[9, 5] = 1e12
    for exact, spread in ((wild, 2), (sure, 0.01)):
        assert np.abs(rounded(exact, NO_LIMITS)[0].points - exact.points).max() < spread / 1000
