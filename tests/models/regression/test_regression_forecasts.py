"""Forecasting a series from its covariate, period after period, on simulated days."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from safetensors.numpy import load, save

from benchmarks.studies.regression_simulation import simulate_pairs
from phasecast.errors import InputError
from phasecast.models.history import History
from phasecast.models.regression import em
from phasecast.models.regression.forecasting import RegressionOptions, advance_regression

POINTS = 24
PAIRS = simulate_pairs(140, np.random.default_rng(0), n_points=POINTS)
WEEKDAYS = np.repeat(np.arange(140)[:, None] % 7, POINTS, axis=1).astype(np.int8)
LOAD = 100 + 50 * PAIRS.y - 20 * (WEEKDAYS >= 5)
OPTIONS = RegressionOptions(0)


def history(days, ahead=1, values=LOAD, covariate=PAIRS.x):
    weekdays = WEEKDAYS[: days + ahead]
    special = np.zeros(weekdays.shape, bool)
    return History(700, values[:days], 7, weekdays, special, covariate[None, : days + ahead])


@cache
def cold_start():
    return advance_regression(history(80), {}, OPTIONS, 0)


def stored(state):
    return load(save(dict(state)))


def assert_sound(outlook):
    ordered = np.stack([outlook.band_low, *outlook.quantiles, outlook.band_high])
    assert np.isfinite(np.concatenate([ordered, outlook.paths, outlook.forecast[None]])).all()
    assert (np.diff(ordered, axis=0) >= 0).all()


def test_forecasts_follow_predictor_and_calendar_within_calibrated_bands():
    state, outlooks = cold_start()[0], []
    for day in range(81, 131):
        state, outlook = advance_regression(history(day), stored(state), OPTIONS, day)
        outlooks.append([outlook.forecast[0], *outlook.quantiles[[0, -1], 0]])
    (forecast, low, high), actual = np.swapaxes(outlooks, 0, 1), LOAD[81:131]
    assert np.std(forecast - actual) < 0.6 * np.std(PAIRS.y - PAIRS.y.mean(axis=0)) * 50
    assert np.mean((low <= actual) & (actual <= high)) == pytest.approx(0.9, abs=0.05)


def test_a_warm_start_is_repeatable_and_agrees_with_a_fresh_fit():
    state = stored(cold_start()[0])
    warm, again, fresh = (
        advance_regression(history(83), state, OPTIONS, 1, revised=revised)[1]
        for revised in (False, False, True)
    )
    assert warm.model == "warped"
    np.testing.assert_array_equal(warm.paths, again.paths)
    np.testing.assert_allclose(warm.forecast, fresh.forecast, atol=1)


def test_it_forecasts_as_far_as_the_predictor_is_known_and_within_limits():
    covariate = PAIRS.x.copy()
    covariate[83] = np.nan
    options = replace(OPTIONS, horizon=7, minimum=99.0, maximum=120.0)
    outlook = advance_regression(history(80, 7, covariate=covariate), {}, options, 0)[1]
    assert outlook.forecast.shape == (3, POINTS)
    assert_sound(outlook)
    assert (outlook.paths.min(), outlook.paths.max()) == (99, 120)


def test_a_lag_pairs_each_period_with_an_earlier_one():
    early = np.roll(PAIRS.x, -2, axis=0)
    early[80:] = np.nan
    options = replace(OPTIONS, lag=2, horizon=7)
    outlook = advance_regression(history(80, 7, covariate=early), {}, options, 0)[1]
    assert len(outlook.forecast) == 2
    np.testing.assert_allclose(outlook.forecast[0], cold_start()[1].forecast[0], atol=1.5)


def test_gaps_outages_and_a_wild_reading_do_little_harm():
    values, covariate = LOAD.copy(), PAIRS.x.copy()
    values[np.random.default_rng(0).random(values.shape) < 0.05] = np.nan
    values[40:47] = values[79] = covariate[20:25] = np.nan
    values[30, 5] = 1e12
    outlook = advance_regression(history(80, 1, values, covariate), {}, OPTIONS, 0)[1]
    assert_sound(outlook)
    assert np.std(outlook.forecast - cold_start()[1].forecast) < 3


@pytest.mark.parametrize(
    ("past", "words"),
    [
        (history(20), "has 20; backfill 8 more"),
        (history(0), "has 0"),
        (history(40, covariate=np.vstack([PAIRS.x[:40], PAIRS.x[0] * np.nan])), "is not known"),
        (history(40, values=np.ones_like(LOAD)), "every value of the series is 1"),
    ],
)
def test_it_says_why_it_cannot_forecast(past, words):
    with pytest.raises(InputError, match=words):
        advance_regression(past, {}, OPTIONS, 0)


def test_a_fit_that_did_not_converge_is_not_published(monkeypatch):
    monkeypatch.setattr(em.run_em, "__defaults__", (1,))
    with pytest.raises(InputError, match="did not converge"):
        advance_regression(history(40), {}, OPTIONS, 0)
