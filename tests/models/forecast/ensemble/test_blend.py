"""What ``auto`` promises beyond the contract, on simulated series."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.studies.markov_simulation import markov_peaks
from phasecast.models.elastic.distances import shape_distance
from phasecast.models.forecast.ensemble.aligned_mean import aligned_mean
from phasecast.models.forecast.registry import EXPERTS
from phasecast.models.forecast.scores import coverage, l2, peak_error
from tests.models.forecast.series import AHEAD, history_of, next_curves, step_through, two_peaks


def error(values, rows, model="auto", truth=None, **calendar):
    forecasts = next_curves(history_of(values, **calendar), rows, model=model)
    return l2(forecasts, (values if truth is None else truth)[list(rows)]).mean()


def test_the_mean_of_two_peaks_is_one_peak():
    times = np.linspace(0, 1, 96)
    peaks = np.exp(-(((times - np.array([[0.4], [0.6]])) / 0.07) ** 2))
    mean = aligned_mean(peaks[:, None], np.array([0.5, 0.5]))[0]
    assert peaks.mean(axis=0).max() < 0.55
    assert mean.max() > 0.95
    assert times[mean.argmax()] == pytest.approx(0.5, abs=0.02)


def test_keeps_peaks_where_timing_cannot_be_foreseen():
    found = {"auto": [], "far": []}
    for seed in range(3):
        curves = markov_peaks(300, 48, tau=0.2, stay=0.5, rng=np.random.default_rng(seed))
        for model, errors in found.items():
            forecasts = next_curves(history_of(curves), range(270, 300), model=model)
            errors.append([f(forecasts, curves[270:]) for f in (shape_distance, peak_error, l2)])
    ratios = np.mean(found["auto"], axis=(0, 2)) / np.mean(found["far"], axis=(0, 2))
    assert (ratios <= [0.85, 0.85, 1.08]).all()


def test_weights_follow_the_kind_of_series():
    by_timing, by_clock = (
        step_through(history_of(two_peaks(150, jitter=jitter)), [150])[1][0].details["weights"]
        for jitter in (0.06, 0)
    )
    assert tuple(by_timing) == tuple(EXPERTS)
    assert sum(by_timing.values()) == pytest.approx(1, abs=0.003)
    assert by_timing["elastic"] > 0.6 > 0.4 > by_clock["elastic"]


def test_finds_no_pattern_in_noise():
    values = np.random.default_rng(0).normal(size=(230, 24))
    assert error(values, range(200, 230)) < 1.04 * l2(0 * values, values)[200:].mean()


@pytest.mark.parametrize(
    ("where", "value"),
    [
        pytest.param(np.s_[99, 12], 1e9, id="wild reading"),
        pytest.param(np.s_[99, 23], -9999, id="wild last reading"),
        pytest.param(np.s_[99], 0, id="day of zeros"),
        pytest.param(np.s_[96:100], np.nan, id="outage"),
        pytest.param(np.s_[99, 8:], np.nan, id="gap"),
    ],
)
def test_a_fault_hardly_harms_the_next_days(where, value):
    values = two_peaks(108)
    faulty = values.copy()
    faulty[where] = value
    rows = range(100, 108)
    assert error(faulty, rows) < 1.1 * error(values, rows)
    harmed, usual = (step_through(history_of(v), [101])[1][0] for v in (faulty, values))
    assert np.ptp(harmed.quantiles, axis=0).mean() < 1.6 * np.ptp(usual.quantiles, axis=0).mean()


@pytest.mark.parametrize(("gain", "shift"), [(1, 60), (3, 0), (1000, 0), (0.2, 0)])
def test_a_level_shift_is_followed_from_its_third_day(gain, shift):
    values = two_peaks(110)
    shifted = values.copy()
    shifted[100:] = gain * values[100:] + shift
    rows = range(102, 110)
    assert error(shifted, rows) < 1.15 * gain * error(values, rows)


def test_the_old_level_is_taken_up_again_at_once():
    values = two_peaks(112)
    stopped = values.copy()
    stopped[100:104] = 0
    assert error(stopped, range(105, 112)) < 1.15 * error(values, range(105, 112))


def test_holidays_are_like_sundays_and_do_not_harm_the_days_after():
    values, holidays = two_peaks(150, weekend=0.3), [30, 58, 100, 142]
    values[holidays] = values[[day // 7 * 7 - 1 for day in holidays]]
    assert error(values, [142], special=holidays) < 0.4 * error(values, [142])
    usual = error(two_peaks(150, weekend=0.3), range(143, 150))
    assert error(values, range(143, 150), special=holidays) < 1.15 * usual


def test_special_days_may_be_busy_ones():
    values, sales = two_peaks(130), [30, 52, 74, 99, 121]
    values[sales, 10:18] += 50
    assert error(values, [121], special=sales) < 0.35 * error(values, [121])


def test_a_holiday_that_changed_nothing_last_year_is_expected_to_change_nothing():
    values, observed = two_peaks(400, weekend=0.3, jitter=0.003), [70, 120, 170, 220, 270, 320]
    values[observed] = values[[day // 7 * 7 - 1 for day in observed]]
    remembered = error(values, [392], special=[28, *observed, 392])
    assert remembered < 0.6 * error(values, [392], special=[*observed, 392])


def test_a_quiet_week_is_expected_again_a_year_later():
    values = two_peaks(420, weekend=0.2, jitter=0.003)
    values[406:411] = values[404]
    unprecedented = error(values, [406])
    values[42:47] = values[40]
    assert error(values, [406]) < 0.55 * unprecedented


def heated(n_days):
    rng = np.random.default_rng(0)
    knots = rng.normal(15, 6, n_days + AHEAD + 1)
    hours = np.arange((n_days + AHEAD) * 24) / 24
    temperature = np.interp(hours, np.arange(len(knots)), knots).reshape(-1, 24)
    return two_peaks(n_days) + 4 * np.abs(temperature[:n_days] - 16), temperature


def test_a_covariate_helps_though_its_effect_bends_and_a_useless_one_does_no_harm():
    values, temperature = heated(140)
    noise = np.random.default_rng(1).normal(size=temperature.shape).cumsum(axis=1)
    rows = range(120, 140)
    without = error(values, rows)
    assert error(values, rows, covariates=temperature[None]) < 0.6 * without
    assert error(values, rows, covariates=noise[None]) < 1.02 * without


def test_a_late_covariate_is_left_out_and_named_and_the_bands_widen():
    values, temperature = heated(121)
    history = history_of(values, covariates=temperature[None])
    state, _ = step_through(history, [120])
    _, [informed] = step_through(history, [121], state)
    late = replace(history, covariates=history.covariates.copy())
    late.covariates[0, 121:] = np.nan
    _, [blind] = step_through(late, [121], state)
    _, [plain] = step_through(history_of(values), [121])
    assert informed.details["missing_covariates"] == []
    assert (blind.details["missing_covariates"], blind.reason) == ([0], None)
    np.testing.assert_allclose(blind.forecast, plain.forecast)
    widths = [np.ptp(o.quantiles, axis=0).mean() for o in (informed, blind, plain)]
    assert widths[0] < widths[1] == pytest.approx(widths[2], rel=0.05)


def test_bands_widen_where_a_covariates_forecast_ends():
    values, temperature = heated(120)
    temperature[122:] = np.nan
    _, [outlook] = step_through(history_of(values, covariates=temperature[None]), [120], horizon=4)
    widths = np.ptp(outlook.quantiles, axis=0).mean(axis=1)
    assert outlook.details["missing_covariates"] == []
    assert widths[2:].min() > 1.4 * widths[:2].max()


def test_a_months_days_have_weekdays():
    days = np.arange(40 * 31)
    clean = 100 + 20 * np.cos(2 * np.pi * days / 372) - 30 * (days % 7 >= 5)
    values = (clean + np.random.default_rng(0).normal(0, 3, len(days))).reshape(40, 31)
    assert error(values, range(36, 40), truth=clean.reshape(40, 31), season=12) < 1.5


def test_a_week_of_hours_keeps_its_days_shapes():
    values = two_peaks(30 * 7).reshape(30, 168)
    weekday = np.tile(np.arange(7, dtype=np.int8).repeat(24), (30 + AHEAD, 1))
    history = replace(history_of(values, season=52), weekday=weekday)
    forecasts = next_curves(history, range(26, 30))
    # These weeks are all but independent, so little can beat the mean of the earlier ones.
    assert (
        l2(forecasts, values[26:]).mean() < 1.05 * l2(values[:26].mean(axis=0), values[26:]).mean()
    )


def test_a_few_years_carry_their_trend_on():
    months = np.arange(12 * 12)
    clean = 50 + 0.3 * months + 5 * np.cos(2 * np.pi * months / 12)
    values = (clean + np.random.default_rng(0).normal(0, 0.5, len(months))).reshape(12, 12)
    _, outlooks = step_through(history_of(values, season=1), range(6, 12))
    forecasts, quantiles = (
        np.concatenate([getattr(o, name) for o in outlooks], axis=-2)
        for name in ("forecast", "quantiles")
    )
    assert l2(forecasts, values[6:]).mean() < 0.8
    assert coverage(quantiles[0], quantiles[-1], values[6:]).mean() > 0.85
