import numpy as np
import pytest

from phasecast.models.forecast.pipeline import revise
from phasecast.models.forecast.result import ForecastOptions
from phasecast.models.forecast.scores import coverage, l2
from tests.models.forecast.series import (
    assert_publishable,
    before,
    history_of,
    step_through,
    two_peaks,
)


def revised(history, row, state, partial, **settings):
    options = ForecastOptions(**settings)
    return revise(before(history, row, options.horizon), state, options, row, partial)


def until(curve, point):
    return np.where(np.arange(len(curve)) < point, curve, np.nan)


def test_the_morning_tells_when_the_evening_peak_comes_and_the_bands_hold():
    rows = []
    # Noise moves the highest point, so one series says little about the error in its time.
    for seed in range(3):
        values = two_peaks(160, 48, jitter=0.04, seed=seed)
        history, state = history_of(values), {}
        for row in range(100, 160):
            state, [first] = step_through(history, [row], state)
            second = revised(history, row, state, until(values[row], 24))
            rest = values[row, 24:]
            rows.append(
                [
                    *(l2(outlook.forecast[0, 24:], rest) for outlook in (first, second)),
                    abs(second.forecast[0, 24:].argmax() - rest.argmax()),
                    coverage(*second.quantiles[[0, -1], 0, 24:], rest),
                ]
            )
    error_before, error_after, peak_points, covered = np.mean(rows, axis=0)
    assert error_after < 0.4 * error_before
    assert peak_points < 0.375
    assert 0.85 < covered < 0.95


@pytest.mark.parametrize("n_days", [1, 2, 9, 40])
@pytest.mark.parametrize("n_read", [0, 1, 13, 24])
def test_any_stage_of_any_history(n_days, n_read):
    values = two_peaks(41)
    history, partial = history_of(values), until(values[n_days], n_read)
    state, [first] = step_through(history, [n_days], horizon=3)
    outlook = revised(history, n_days, state, partial, horizon=3)
    assert_publishable(outlook, 3, 24)
    assert (outlook.model, outlook.reason) == (first.model, first.reason)
    assert (outlook.paths[:, 0, :n_read] == partial[:n_read]).all()
    if n_read == 0:
        np.testing.assert_allclose(outlook.forecast[0], first.forecast[0], rtol=1e-5)


def test_a_wild_reading_does_not_carry_into_the_rest():
    values = two_peaks(81)
    history, partial = history_of(values), until(values[80], 12)
    state, _ = step_through(history, [80])
    sound = revised(history, 80, state, partial)
    partial[11] = 1e6
    assert l2(revised(history, 80, state, partial).forecast[0, 12:], sound.forecast[0, 12:]) < 3


def test_a_constant_series_stays_constant():
    history = history_of(np.full((9, 4), 2.0))
    state, _ = step_through(history, [9])
    outlook = revised(history, 9, state, np.array([3.0, np.nan, np.nan, np.nan]))
    assert outlook.forecast.tolist() == [[3, 2, 2, 2]]


def test_by_late_evening_tomorrow_is_known_about_as_well_as_at_midnight():
    rng = np.random.default_rng(0)
    values = two_peaks(170, jitter=0.005, noise=0.01) + rng.normal(0, 1, 170 * 24).cumsum().reshape(
        -1, 24
    )
    history, state, rows = history_of(values + 200), {}, []
    for row in range(110, 167):
        state, [first] = step_through(history, [row], state, horizon=3)
        second = revised(history, row, state, until(history.values[row], 23), horizon=3)
        today, *later = history.values[row : row + 3]
        errors = [l2(outlook.forecast[1:], np.array(later)) for outlook in (first, second)]
        covered = coverage(*second.quantiles[[0, -1], 1], later[0])
        rows.append([l2(first.forecast[0], today), *np.concatenate(errors), covered])
    midnight, *errors, covered = np.mean(rows, axis=0)
    before_one, before_two, after_one, after_two = errors
    assert after_one < 0.75 * before_one
    assert after_one < 1.1 * midnight
    assert after_two < before_two
    assert 0.83 < covered < 0.97


def test_an_outage_is_followed_for_today_but_not_into_tomorrow():
    values = two_peaks(121)
    history = history_of(values)
    state, [first] = step_through(history, [120], horizon=2)
    outlook = revised(history, 120, state, until(np.zeros(24), 18), horizon=2)
    assert outlook.forecast[0, 18:].mean() < 0.5 * first.forecast[0, 18:].mean()
    assert outlook.forecast[1].mean() > 0.8 * first.forecast[1].mean()


def test_fewer_readings_leave_wider_bands():
    values = two_peaks(121, jitter=0.03)
    history, whole = history_of(values), until(values[120], 13)
    state, _ = step_through(history, [120])
    one = np.where(np.arange(24) == 12, whole, np.nan)
    widths = [
        np.ptp(revised(history, 120, state, partial).quantiles[:, 0, 13:], axis=0).mean()
        for partial in (whole, one)
    ]
    assert widths[0] < 0.8 * widths[1]


def test_hours_that_are_never_read_do_not_stop_the_others_from_being_revised():
    values = two_peaks(101)
    values[:, :7] = values[:, 21:] = np.nan
    history = history_of(values)
    state, [first] = step_through(history, [100], horizon=2)
    outlook = revised(
        history, 100, state, until(first.forecast[0] * 1.1 + 0 * values[100], 14), horizon=2
    )
    assert_publishable(outlook, 2, 24)
    gains = (outlook.forecast / first.forecast)[:, 14:21].mean(axis=1)
    assert 1.12 > gains[0] > gains[1] > 1.02


@pytest.mark.parametrize("model", ["auto", "sp", "far", "naive"])
@pytest.mark.parametrize(("season", "n_points"), [(7, 24), (52, 7), (52, 28), (12, 31), (1, 12)])
def test_every_model_revises_every_kind_of_period(model, season, n_points):
    rng = np.random.default_rng(0)
    values = 100 + rng.normal(0, 1, 25 * n_points).cumsum().reshape(25, n_points)
    history, half = history_of(values, season=season), n_points // 2 + 1
    state, [first] = step_through(history, [24], model=model, horizon=2)
    high, low, holed, whole, nothing = (
        revised(history, 24, state, partial, model=model, horizon=2)
        for partial in (
            until(first.forecast[0] + 3, half),
            until(first.forecast[0] - 3, half),
            np.where(np.arange(n_points) % 3 == 1, until(values[24], half), np.nan),
            values[24],
            until(values[24], 0),
        )
    )
    for outlook in (high, low, holed, whole, nothing):
        assert_publishable(outlook, 2, n_points)
        assert (outlook.model, outlook.reason) == (model, None)
    assert (high.forecast - low.forecast)[0, half:].mean() > 2
    assert (high.forecast != low.forecast)[1].any()
    np.testing.assert_allclose(nothing.forecast, first.forecast, rtol=1e-4)
    np.testing.assert_allclose(nothing.quantiles, first.quantiles, rtol=3e-3)
