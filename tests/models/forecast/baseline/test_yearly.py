"""The kernels that find last year's unusual days, against plain versions."""

import numpy as np
import pytest

from phasecast.models.forecast.baseline import yearly
from phasecast.models.forecast.baseline.holidays import split_changes
from phasecast.models.forecast.baseline.medians import window_medians
from phasecast.models.forecast.model import ForecastTask
from phasecast.models.forecast.training_data import prepare
from tests.models.forecast.series import history_of, two_peaks


@pytest.mark.parametrize("length", [1, 2, 9, 12])
def test_window_medians(length):
    rows = np.random.default_rng(0).normal(size=(12, 30))
    plain = [np.median(rows[at : at + length], axis=0) for at in range(13 - length)]
    np.testing.assert_array_equal(window_medians(rows, length), plain)


def plain_recurrences(past, count, n_weeks):
    weeks = past.curves[: 7 * n_weeks].reshape(n_weeks, 7, -1)
    starts = (np.arange(n_weeks) - 4).clip(0, n_weeks - 9)
    usual = np.array([np.median(weeks[at : at + 9], axis=0) for at in starts])
    amplitudes = usual.std(axis=(1, 2), keepdims=True)
    changes = np.concatenate((weeks - usual) / amplitudes)
    steps = np.concatenate((usual[:, 6:] - usual) / amplitudes)
    sizes, lengths = (changes**2).sum(axis=1), (steps**2).sum(axis=1)
    noise, ordinary = np.median(sizes[:63]), ~past.special_periods[: len(sizes)]
    real = ordinary * np.maximum(1 - 3 * noise / (sizes + 1e-12), 0)
    shares, leftovers = split_changes(changes, steps, noise, 1.0)
    unexplained = (leftovers**2).sum(axis=1)
    day_off = (shares > 0.3) & (lengths > 9 * noise) & (unexplained < 0.3 * sizes)

    weekday = np.arange(count)
    date = (weekday - 2).clip(0)  # The year has a leap day.
    silent = (lengths[date] < lengths[weekday] / 4) & (real[date] < 0.5)
    silent &= unexplained[weekday] < 3 * noise + 0.05 * sizes[weekday]
    within = np.minimum(real[date], real[weekday]) > 0.5
    within &= np.abs(lengths[date] - lengths[weekday]) > 9 * noise
    sources = np.column_stack([np.where(silent | within | ~ordinary[date], weekday, date), weekday])
    effects = (shares[sources, None] * steps[:count, None] + leftovers[sources]) * real[
        sources, None
    ]
    off = np.where(sources % 7 == 0, (0.5, 1.5), (0.7, 0.3))
    odds = np.where(day_off[sources], off, (0.06, 0.03))
    dips = (changes.sum(axis=1) < 0) & (real > 0.5)
    odds[
        yearly.around_new_year(past.dates[364 : 364 + count, 0], 12, 6) & dips[sources[:, 0]], 0
    ] = 3
    return effects, odds


@pytest.mark.parametrize("n_points", [24, 30])
def test_recurrences(n_points):
    values = two_peaks(420, n_points, jitter=0.003, weekend=0.2)
    values[[7, 37, 46]] = values[13]
    values[17:27] -= 40
    past = prepare(history_of(values, special=[2], start=7 * 1145))
    found = yearly.find_recurrences(ForecastTask(past, 420, 7, 0), past.curves, 6)
    effects, odds = plain_recurrences(past, 63, 14)
    assert {3, 1.5, 0.7, 0.06} <= set(odds.ravel())
    np.testing.assert_allclose(found.effects, effects, atol=1e-9)
    np.testing.assert_array_equal(found.odds, odds)


def test_the_median_of_last_years_outcomes():
    rng = np.random.default_rng(0)
    effects, odds, evidence = rng.normal(size=(2, 2, 24)), rng.random((2, 2)), rng.random((1, 3))
    found = np.zeros((1, 4, 24))
    yearly._median_outcomes(effects, odds, -1, evidence, np.array([0.1]), found)
    assert not found[0, [0, 3]].any()
    for day in range(2):
        outcomes = evidence[0, 0] * np.vstack([np.zeros(24), effects[day]])
        pulls = chances = np.append(1, odds[day] * np.exp(evidence[0, 1:] * 0.7 ** (day + 1)))
        for _ in range(5):
            plain = np.average(outcomes, axis=0, weights=pulls)
            pulls = chances / np.sqrt(((outcomes - plain) ** 2).mean(axis=1) + 0.1**2)
        np.testing.assert_allclose(found[0, day + 1], plain)
