"""Rest days, holidays and yearly lulls, on simulated days."""

from dataclasses import replace

import numpy as np
import pytest

from phasecast.models.forecast.baseline.holidays import find_rest_day
from phasecast.models.forecast.scores import l2
from phasecast.models.forecast.training_data import prepare
from tests.models.forecast.series import AHEAD, history_of, next_curves, step_through, two_peaks

FIRST = np.datetime64("2021-10-04")  # A Monday.


def row(date):
    return int((np.datetime64(date) - FIRST).astype(int))


def days(n_days=470):
    return two_peaks(n_days, weekend=0.3, jitter=0.003)


def dated(values, holidays=None):
    """Return a history from ``FIRST`` on. ``holidays`` gives the rows of each holiday's number."""
    numbers = np.zeros((len(values) + AHEAD, values.shape[1]), np.int64)
    for number, rows in (holidays or {}).items():
        numbers[rows] = number
    dates = FIRST.astype(int) + np.indices(numbers.shape)[0]
    return replace(history_of(values), special=numbers > 0, dates=dates, holiday=numbers)


def miss(values, rows, holidays=None):
    """Return the error on each of ``rows``, as a share of the usual level."""
    return l2(next_curves(dated(values, holidays), rows), values[list(rows)]) / 80


@pytest.mark.parametrize(
    ("week", "rest_day"),
    [
        ([1, 1, 1, 1, 1, 0.7, 0.6], 6),
        ([1, 1, 1, 1, 0.7, 0.4, 1], 5),
        ([1, 1, 1, 0.8, 0.5, 1, 1], 4),
        ([1, 0.95, 0.95, 1, 1.15, 1.3, 0.8], 6),
    ],
)
@pytest.mark.parametrize(("start", "first"), [(7000, 70), (7003, 200)])
def test_the_rest_day_is_found(week, rest_day, start, first):
    values = two_peaks(200, weekend=1) * np.take(week, (start + np.arange(200)) % 7)[:, None]
    assert find_rest_day(prepare(history_of(values, start=start)), first) == rest_day


def test_a_first_holiday_is_like_saturday_where_sunday_is_worked():
    values = days(101)[1:]
    values[93] = values[89]
    assert miss(values, [93], {1: [93]}) < 0.35 * miss(values, [93])


@pytest.mark.parametrize("apart", [365, 350, 385], ids=["by date", "early Easter", "late Easter"])
@pytest.mark.parametrize("then", [50, 55], ids=["on a Tuesday", "on a Sunday"])
def test_each_holiday_has_its_own_effect(then, apart):
    values, closed = days(), [then, then + apart]
    busy = {2: [59, 423], 3: [120], 4: [200], 5: [290], 6: [340]}
    values[closed] = 0
    values[[day for rows in busy.values() for day in rows]] *= 1.4
    assert miss(values, closed[1:], {1: closed, **busy}) < 0.15
    assert miss(values, [423], {1: closed, **busy}) < 0.15


@pytest.mark.parametrize("share", [0.4, 0.0])
def test_a_lull_each_december_is_expected_and_is_not_carried_into_january(share):
    values = days()
    for year in (2021, 2022):
        values[row(f"{year}-12-23") : row(f"{year + 1}-01-01")] *= share
    misses = miss(values, range(row("2022-12-21"), row("2023-01-09")))
    assert misses[2:11].mean() < 0.15
    assert max(*misses[:2], *misses[11:]) < 0.15


def test_the_end_of_a_lull_is_seen_days_ahead():
    values = days()
    for year in (2021, 2022):
        values[row(f"{year}-12-23") : row(f"{year + 1}-01-01")] *= 0.4
    origin = row("2022-12-28")
    _, [outlook] = step_through(dated(values), [origin], horizon=9)
    assert (l2(outlook.forecast, values[origin : origin + 9]) < 0.2 * 80).all()


def test_last_years_outage_is_not_expected_again():
    values = days()
    values[42:47] = 0
    assert miss(values, range(404, 413)).max() < 0.12


def test_a_lull_that_fails_to_come_is_given_up_after_a_day():
    values = days()
    values[row("2021-12-20") : row("2022-01-01")] *= 0.4
    misses = miss(values, range(row("2022-12-20"), row("2023-01-04")))
    assert misses[0] > 0.3
    assert misses[1:].max() < 0.15


def test_a_spell_that_has_begun_on_time_ends_on_time():
    values = days()
    values[42:51] *= 2
    values[407:416] *= 2
    assert miss(values, range(408, 420)).mean() < 0.15


def test_last_years_lull_is_expected_in_this_years_unit():
    values = days()
    for year in (2021, 2022):
        values[row(f"{year}-12-23") : row(f"{year + 1}-01-01")] *= 0.4
    values[row("2022-12-05") :] /= 1000
    assert 1000 * miss(values, [row("2022-12-23")]) < 0.15


@pytest.mark.parametrize("weekday", [2, 6])
def test_a_new_weekly_pattern_is_taken_up(weekday):
    values = days(260)
    values[203 + weekday :: 7] = 0
    fifth = 203 + weekday + 28
    assert miss(values, range(fifth, fifth + 7)).max() < 0.15


def test_the_night_stays_dark_as_the_days_shorten():
    hours, lengths = np.arange(48) / 2 - 12, np.linspace(16, 8, 180)[:, None]
    sun = np.cos(np.pi * np.minimum(np.abs(hours) / lengths, 0.5)).round(9) * lengths
    values = sun * np.random.default_rng(0).uniform(0.3, 1, (180, 1))
    forecasts = next_curves(history_of(values), range(170, 180))
    assert forecasts[:, np.abs(hours) > 5.5].max() < 1e-3
