"""The kernels of the log, the weights and the bands, beside plain twins."""

import numpy as np
import pytest
from scipy.optimize import nnls

from phasecast.models.elastic.sampling import evaluate, grid, resample
from phasecast.models.elastic.warps import compose, invert
from phasecast.models.forecast.ensemble import weights
from phasecast.models.forecast.ensemble.aligned_mean import _mean_at_mean_timing
from phasecast.models.forecast.result import LEVELS
from phasecast.models.forecast.training_data import prepare
from phasecast.models.forecast.uncertainty import bands, calibration
from phasecast.models.forecast.uncertainty.forecast_log import KEPT_ORIGINS, ForecastLog
from phasecast.models.smoothing import smoother
from tests.models.forecast.series import history_of, step_through, two_peaks


def logged(*, gaps=True):
    """A log of three kinds, with a holiday, an outlier, an outage and origins that were skipped."""
    values, rng = two_peaks(40, 12), np.random.default_rng(0)
    values[25] *= 9
    if gaps:
        values[20], values[30, :2], values[33, 5] = np.nan, np.nan, np.nan
    past = prepare(history_of(values, special=[28, 41]))
    curves = rng.uniform(0.5, 2, (41, 3, 1)) * past.curves[0] + rng.normal(0, 0.2, (41, 3, 12))
    return ForecastLog.load(past, {}, 3).extended(5, curves[5:15]).extended(17, curves[17:])


def test_a_record_keeps_its_curves_through_a_change_of_units():
    values = two_peaks(30)
    one, other = prepare(history_of(values)), prepare(history_of(3 * values - 70))
    curves = np.random.default_rng(0).normal(size=(5, 2, 24)) * [[0], [1]]
    record = ForecastLog.load(other, ForecastLog.load(one, {}, 2).extended(20, curves).save(), 2)
    in_units = other.centre + other.scale * record.curves
    np.testing.assert_allclose(in_units, one.centre + one.scale * curves, atol=1e-4 * one.scale)
    assert record.rows.tolist() == list(range(20, 25))


def test_a_day_adds_one_row_to_each_log_and_changes_no_other():
    history = history_of(two_peaks(101))
    before, _ = step_through(history, [100], horizon=2)
    after, _ = step_through(history, [101], before, horizon=2)
    names = [name for name in after if "record/" in name]
    assert len(names) == 6
    for name in names:
        assert len(after[name]) == KEPT_ORIGINS
        np.testing.assert_array_equal(after[name][:-1], before[name][1:])


def test_comparisons():
    log = logged()
    for stride, (forecasts, errors, peaks) in enumerate([log.by_expert(), log.by_lead]):
        actuals = log.actuals(log.rows + stride * np.arange(3)[:, None])
        np.testing.assert_array_equal(errors, (actuals.mT - forecasts).astype(np.float32))
        np.testing.assert_allclose(peaks, forecasts.max(axis=1))


def test_moments_of_the_experts_errors():
    log = logged()
    _, errors, peaks = log.by_expert()
    found, evidence = weights._error_moments(errors, peaks, log.rows, log.past.curves)
    scored = np.isfinite(errors[0]).any(axis=0)
    rows = log.rows[scored]
    recency = np.exp2((rows - rows[-1]) / 50)
    by_peak = log.past.curves[rows].max(axis=1) - peaks[:, None, scored]
    for moments, own in zip(found, (np.nan_to_num(errors[..., scored]), by_peak), strict=True):
        sizes = np.sqrt((own**2).sum(axis=(0, 1)))
        typical = np.sort(sizes)[len(rows) // 2]
        shares = recency / np.maximum(sizes, typical) / np.maximum(sizes / (3 * typical), 1)
        plain = np.einsum("itk,jtk,k->ij", own, own, shares)
        np.testing.assert_allclose(moments, plain / plain.diagonal().min(), rtol=1e-4)
    assert evidence == pytest.approx(recency.sum())


def quantile(values, levels):
    return np.nanquantile(values, levels, axis=0, method="weibull")


def plain_sizes(earlier):
    """Yield each lead's expected sizes, shape (n_origins, n_points)."""
    sharing = (smoother(12, 1 / 24) + np.eye(12)).T / 2
    apart = earlier.origins[:, None] - earlier.origins
    nearness = np.where(apart % 7, 1, 2) * (apart != 0) * np.exp2(-np.abs(apart) / 30)
    nearness /= nearness.sum(axis=1, keepdims=True)
    for lead, (forecasts, errors) in enumerate(zip(earlier.forecasts, earlier.errors, strict=True)):
        known, absolute = np.isfinite(errors), np.nan_to_num(np.abs(errors))
        scored = known.any(axis=1)
        means = absolute.sum(axis=1) / np.maximum(known.sum(axis=1), 1)
        if lead == 0:
            least = means[scored].min()
        amplitudes = forecasts.std(axis=1) + least
        logs = np.log(amplitudes)
        if lead == 0:
            seen, offsets = logs[scored], logs[scored] - logs[scored].mean()
            growth = offsets @ np.log(means + 1e-3 * amplitudes)[scored]
            power = np.clip((growth + 1) / (offsets @ offsets + 2), 0, 1)
        scales = np.exp(logs + (power - 1) * logs.clip(seen.min() - 1, seen.max() + 1))[:, None]
        typical = quantile((means / scales[:, 0])[scored], 0.75)
        absolute *= np.minimum(1 / scales, 2 * typical / (means[:, None] + 1e-12))
        reaches = (0.45 * np.minimum(amplitudes, amplitudes[:, None])) ** 2
        distances = ((forecasts - forecasts[:, None]) ** 2).mean(axis=2)
        shares = nearness * (reaches / (reaches + distances) + 0.03)
        sizes = (shares @ absolute @ sharing / (shares @ known @ sharing) + 1e-3 * typical) * scales
        if lead == 0:
            last = np.vstack([forecasts[0], (forecasts + np.nan_to_num(errors))[:-1]])
            moves = np.abs(forecasts - last) @ sharing / scales
            usual = shares @ moves / shares.sum(axis=1, keepdims=True)
            floor = usual.mean(axis=1, keepdims=True)
            sizes *= np.minimum((moves + floor) / (usual + floor), 5) ** 0.2
            ratios = np.nansum(np.abs(errors), axis=1) / ((sizes * known).sum(axis=1) + 1e-30)
            ratios = np.minimum(ratios, np.r_[0, 0, np.minimum(ratios[1:-1], ratios[:-2])].clip(5))
            special = earlier.special[0] & scored
            hardness = (ratios[special].sum() + 4) / (special.sum() + 2)
            recency, nearest = np.exp2(-apart) * (apart > 0), typical
            ratios /= np.where(special, hardness, 1)
            spells = (recency @ ratios + 3) / (recency @ scored + 3)
        sizes *= (np.where(earlier.special[lead], hardness, 1) * spells ** (0.9**lead))[:, None]
        sizes[-1] *= 1 + 0.2 * max(1 - (nearest / typical) ** 2, 0)
        yield sizes


@pytest.mark.parametrize("gaps", [False, True])
def test_the_spread(gaps):
    earlier = logged(gaps=gaps).out_of_sample_errors()
    spread = bands.bootstrap_spread(earlier, np.array([1.1, 1.3]), 0)
    for lead, sizes in enumerate(plain_sizes(earlier)):
        pool = (earlier.errors[lead] / sizes)[np.isfinite(earlier.errors[lead]).any(axis=1)]
        for curve in pool:
            for t in np.flatnonzero(np.isnan(curve)):
                curve[t] = curve[t - 1] if t else curve[np.isfinite(curve)][0]
        pool *= np.minimum(1, 10 / np.abs(pool).mean(axis=1, keepdims=True)) ** 2
        mixed = 0.4 * quantile(pool, LEVELS) + 0.6 * quantile(pool.ravel(), LEVELS)[:, None]
        reach = np.abs(quantile(pool.ravel(), [0.01, 0.99])) * [-1, 1]
        band = reach[:, None] * quantile((pool[..., None] / reach).max(axis=(1, 2)), 0.9)
        paths = pool[np.arange(len(spread.paths)) % len(pool)]
        found = spread.quantiles[:, lead], spread.band[:, lead], spread.paths[:, lead]
        plain = 1.1 * (mixed - mixed[3] / 2), 1.3 * band, 1.1 * paths
        for one, other in zip(found, plain, strict=True):
            np.testing.assert_allclose(one, other * sizes[-1], atol=1e-4)


def test_conversion_keeps_the_limits():
    rng = np.random.default_rng(0)
    forecast, spread = rng.normal(size=(2, 5)), [rng.normal(size=(k, 2, 5)) for k in (7, 2, 30)]
    found = calibration.in_units("auto", forecast, bands.Spread(*spread), (10, 3), (7, 15))
    pairs = zip(
        (found.forecast, found.quantiles, [found.band_low, found.band_high], found.paths),
        (0, *spread),
        strict=True,
    )
    for curves, offsets in pairs:
        np.testing.assert_allclose(curves, (10 + 3 * (forecast + offsets)).clip(7, 15))


@pytest.mark.parametrize("size", [1, 2, 4, 9])
def test_the_least_on_the_simplex_is_that_of_nonnegative_least_squares(size):
    rng = np.random.default_rng(size)
    for _ in range(20):
        matrix = rng.normal(size=(size + 1, size)) + 2 * rng.normal(size=(size + 1, 1))
        plain = nnls(np.vstack([matrix, np.ones(size)]), np.eye(size + 2)[-1])[0]
        found = weights._least_on_simplex(matrix.T @ matrix * 10.0 ** rng.integers(-6, 6))
        np.testing.assert_allclose(found, plain / plain.sum(), atol=1e-9)
        np.testing.assert_array_equal(found == 0, plain == 0)


def test_the_mean_at_the_mean_timing():
    rng = np.random.default_rng(0)
    curves, shares = rng.normal(size=(3, 2, 24)), np.array([0.5, 0.3, 0.2])
    warps = grid(47) ** np.array([[1, 1], [0.8, 1.2], [1.5, 0.9]])[..., None]
    centring = invert(np.tensordot(shares, warps, 1))
    times = [resample(compose(own, centring), 24) for own in warps]
    moved = [evaluate(*pair, cubic=True) for pair in zip(curves, times, strict=True)]
    found = _mean_at_mean_timing(curves.reshape(6, 24), warps[1:].reshape(4, 47), shares)
    np.testing.assert_allclose(found, np.tensordot(shares, moved, 1), atol=1e-12)
