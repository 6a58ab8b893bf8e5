from dataclasses import asdict, replace

import numpy as np
import pytest
from safetensors.numpy import load, save

from benchmarks.trend_simulated import history_of, peak
from benchmarks.trend_simulated import simulated_days as days
from phasecast.errors import InputError
from phasecast.models.elastic.sampling import grid
from phasecast.models.trend.day_types import ordinary_curves
from phasecast.models.trend.windows import WindowOptions, advance_group, advance_window

MONTH = WindowOptions(periods=28)


def until(history, count):
    return replace(history, values=history.values[:count])


def stored(state):
    return load(save(dict(state)))


def test_weekends_and_holidays_do_not_move_the_level():
    history = days(90, wander=0.0)
    history.values[71] *= 0.3
    history.special[71] = True
    state, results = {}, []
    for count in range(63, 91):
        state, result = advance_window(until(history, count), state, WindowOptions(10), count)
        state = stored(state)
        results.append(result)
    # Ten days hold two to four weekend days, which would move a plain mean by 2.
    assert np.ptp([result.level for result in results]) < 0.6
    assert {result.n_curves for result in results} == {9, 10}


def test_weekdays_inside_months_do_not_pass_for_trend():
    weekday = np.arange(12 * 30).reshape(12, 30) % 7
    truth = 100 + 6 * grid(30)
    noise = np.random.default_rng(0).normal(0, 0.2, weekday.shape)
    history = history_of(truth - 30 * (weekday >= 5) + noise, 12, weekday)
    history.special[:, 24] = True
    history.values[:, 24] -= 40
    cleaned = ordinary_curves(history, 12).curves
    assert np.abs(cleaned - (truth - 60 / 7)).max() < 2
    _, result = advance_window(history, {}, WindowOptions(12, "legendre", 2), 0)
    np.testing.assert_allclose(result.trend, truth - 60 / 7, atol=0.5)


def test_in_weeks_the_weekend_is_seasonal():
    weekday = np.arange(7 * 24) // 24
    week = 100 + 10 * np.sin(np.arange(7 * 24) * np.pi / 12) ** 2 - 30 * (weekday >= 5)
    values = week + np.random.default_rng(0).normal(0, 0.5, (13, len(week)))
    _, result = advance_window(history_of(values, 52, weekday), {}, WindowOptions(13), 0)
    assert np.ptp(result.trend) < 1
    np.testing.assert_allclose(result.trend + result.seasonal, week, atol=1)


def test_the_band_holds_the_trend_although_days_are_correlated():
    options = WindowOptions(28, "fourier", 3)
    truth = advance_window(days(700, wander=0.0), {}, replace(options, periods=700), 0)[1]
    results = [advance_window(days(56, seed), {}, options, seed)[1] for seed in range(200)]
    whole = [((r.trend_low <= truth.trend) & (truth.trend <= r.trend_high)).all() for r in results]
    assert np.mean(whole) >= 0.9
    assert np.mean([r.level_low <= truth.level <= r.level_high for r in results]) >= 0.9
    error = np.std([r.level for r in results])
    assert np.median([r.level_high - r.level for r in results]) < 1.6 * 1.96 * error


def test_a_warm_window_agrees_with_a_cold_one_and_repeats_exactly():
    history, state = days(70), {}
    for count in [*range(40, 50), 49, 70]:
        before = stored(state)
        state, warm = advance_window(until(history, count), before, MONTH, count)
    np.testing.assert_equal(asdict(advance_window(history, before, MONTH, 70)[1]), asdict(warm))
    cold = advance_window(history, {}, WindowOptions(28, warm.basis, warm.size), 70)[1]
    np.testing.assert_allclose(warm.trend + warm.seasonal, cold.trend + cold.seasonal, atol=0.5)


def test_the_basis_changes_only_when_a_selection_is_due():
    random, times = np.random.default_rng(0), grid(60)
    rates = random.normal(0, 0.1, (40, 1))
    waves = np.cos(10 * np.pi * (times + rates * np.sin(np.pi * times)))
    bow = 20 * (times - 0.5) ** 2 * (np.arange(40) >= 10)[:, None]
    history = history_of(waves + bow + random.normal(0, 0.05, waves.shape), 1, -1)
    options = WindowOptions(10, reselect_after=24)
    state, first = advance_window(until(history, 10), {}, options, 0)
    state, held = advance_window(until(history, 21), state, options, 0)
    _, selected = advance_window(until(history, 34), state, options, 0)
    assert (held.basis, held.size) == (first.basis, first.size) == ("legendre", 2)
    assert (selected.basis, selected.size) == ("legendre", 3)


def test_gaps_are_filled_and_outages_left_out():
    whole, gappy = days(60, wander=0.0), days(60, wander=0.0)
    gappy.values[50:53] = np.nan
    gappy.values[57, 6:10] = np.nan
    expected, result = (advance_window(one, {}, MONTH, 0)[1] for one in (whole, gappy))
    assert result.n_curves == 25
    np.testing.assert_allclose(result.trend, expected.trend, atol=0.5)


@pytest.mark.parametrize("n_points", [2, 3, 5, 1440])
def test_any_grid_gives_an_ordered_band(n_points):
    _, result = advance_window(days(28, n_points=n_points), {}, MONTH, 0)
    assert (result.trend_low < result.trend).all()
    assert (result.trend < result.trend_high).all()
    assert 95 < result.level_low < result.level < result.level_high < 125


def test_a_group_draws_its_series_whole():
    random = np.random.default_rng(0)
    levels = np.repeat(random.normal(10, 2, 9), 6)[:, None]
    curves = levels + grid(12) + peak(grid(12), 0.5, 0.2) + random.normal(0, 0.05, (54, 12))
    state, first = advance_group(curves, {}, WindowOptions(6), 0)
    _, second = advance_group(curves + 1, stored(state), WindowOptions(6), 1)
    assert first.level == pytest.approx(curves.mean(), abs=0.1)
    assert second.level - first.level == pytest.approx(1, abs=0.01)
    # Student's interval for nine series.
    assert first.level_high - first.level == pytest.approx(2.31 * levels.std() / 8**0.5, rel=0.15)


@pytest.mark.parametrize(
    ("history", "options", "message"),
    [
        (days(9), MONTH, "too few days: 9"),
        (days(30), WindowOptions(3), "lengthen the window"),
        (history_of(np.full((30, 24), np.nan), 7, 0), MONTH, "too few curves: 0"),
        (history_of(np.ones((0, 12)), 1, -1), MONTH, "too few curves: 0"),
        (history_of(np.ones((30, 24)), 7, 0), MONTH, "flat"),
        (days(30), WindowOptions(28, size=30), "too large"),
    ],
)
def test_a_window_that_cannot_be_fitted_says_why(history, options, message):
    with pytest.raises(InputError, match=message):
        advance_window(history, {}, options, 0)


def test_days_that_differ_only_in_height_keep_their_shape():
    sun = np.maximum(np.cos(np.linspace(-4, 4, 96)), 0) ** 2 * (np.abs(np.linspace(-4, 4, 96)) < 2)
    values = np.random.default_rng(0).uniform(0.1, 2, (56, 1)) * sun
    history, state = history_of(values, 7, np.arange(56)[:, None] % 7), {}
    for count in range(50, 57):
        state, result = advance_window(
            until(history, count), state, WindowOptions(28, "cosine", 3), 0
        )
    np.testing.assert_allclose(result.trend + result.seasonal, values[28:].mean(axis=0), atol=0.05)


def test_a_state_without_warps_finds_them_afresh():
    history = days(41)
    state, _ = advance_window(until(history, 40), {}, MONTH, 0)
    _, warm = advance_window(history, state, MONTH, 1)
    kept = {name: state[name] for name in ("schedule", "seasonal")}
    _, afresh = advance_window(history, kept, MONTH, 1)
    assert (len(warm.warps), len(afresh.warps)) == (1, 28)
    assert (np.abs(afresh.trend - warm.trend) < (warm.trend_high - warm.trend) / 4).all()
