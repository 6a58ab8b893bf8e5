"""Rest days, and the weekdays within simulated months and years."""

from dataclasses import replace

import numpy as np
import pytest

from phasecast.daemon.timegrid.grid import SEASON, Grid
from phasecast.models.forecast.model import ForecastTask
from phasecast.models.forecast.result import SpOptions
from phasecast.models.forecast.shape_preserving.calendar import season_places, weekday_part
from phasecast.models.forecast.shape_preserving.far import Far
from phasecast.models.forecast.shape_preserving.sp import ShapePreserving
from phasecast.models.forecast.shape_preserving.timing import find_timing
from phasecast.models.forecast.training_data import prepare
from phasecast.models.history import History
from tests.models.forecast.shape_preserving.simulated import peaks_at, predicted, task_of

WEEK = np.array([2, 2, 2, 2, 1, -4, -5.0])


def dated(period, n_periods, reading, step=86400):
    """Return a task on the real calendar, and one more curve. ``reading`` takes dates."""
    grid, start = Grid(period, step), {"month": 600, "year": 30}[period]
    dates, weekday = grid.dates(start, n_periods + 1), grid.weekdays(start, n_periods + 1)
    values, none = reading(dates) + WEEK[weekday], np.empty((0, *dates.shape))
    history = History(start, values[:-1], SEASON[period], weekday, dates < 0, none, dates)
    return ForecastTask(prepare(history), n_periods, 1, 0), values[-1]


@pytest.mark.parametrize("rest_day", [4, 5, 6])
def test_a_holiday_is_timed_like_the_series_own_rest_day(rest_day):
    rests = np.arange(71) % 7 == rest_day
    curves = peaks_at(0.4 + 0.1 * rests, 1 - 0.4 * rests)[:70]
    places = season_places(task_of(curves, horizon=2, special=[22, 70]))
    assert places[[21, 22, 70, 71]].tolist() == [0, rest_day, rest_day, 1]
    [[ahead]], prediction = predicted(ShapePreserving(), curves, special=[70])
    np.testing.assert_allclose(ahead, curves[rest_day], atol=0.06)
    assert prediction.phases.chances[0].argmax() == prediction.phases.states[rest_day]


@pytest.mark.parametrize(("period", "step"), [("month", 86400), ("month", 21600), ("year", 86400)])
def test_weekdays_come_out_exactly_although_short_periods_repeat_days(period, step):
    task, _ = dated(period, 14, lambda dates: 10.0, step)
    part = weekday_part(task.past.curves, task.past, np.arange(14))
    np.testing.assert_allclose(part * task.past.scale, WEEK[task.past.weekday[:14]], atol=1e-9)


def test_the_weekly_mean_is_centred_where_it_can_be():
    task, _ = dated("month", 3, lambda dates: dates)
    slow = task.past.curves - weekday_part(task.past.curves, task.past, np.arange(3))
    dates = task.past.dates[:3]
    expected = dates.clip(dates[:, :1] + 3, dates[:, -1:] - 3)
    np.testing.assert_allclose(task.past.centre + task.past.scale * slow, expected)


def test_weekdays_are_not_taken_for_timing_except_in_the_papers_form():
    def mid_month_peak(dates):
        return 5 * np.sin(np.linspace(0, np.pi, dates.shape[1])) ** 4

    task, _ = dated("month", 30, mid_month_peak)
    ours, papers = (find_timing(task, {}, penalty=0.5, warps_only=flag) for flag in (False, True))
    assert np.abs(ours.own_delays(ours.phases)).max() < 0.01
    assert np.abs(papers.own_delays(papers.phases)).max() > 0.05
    back = ours.recombine(ours.amplitudes[:, None], ours.phases[:, None], np.arange(30))
    np.testing.assert_allclose(back[:, 0], task.past.curves, atol=0.1)


@pytest.mark.parametrize("model", [Far(), ShapePreserving()], ids=type)
def test_months_follow_their_trend_and_their_weekdays(model):
    rng = np.random.default_rng(0)
    task, actual = dated("month", 26, lambda d: 0.02 * d + rng.normal(0, 0.1, d.shape))

    def error(model):
        curve = task.past.centre + task.past.scale * model.predict(task, {}).curves[0, 0]
        return np.abs(curve - actual).mean()

    assert error(model) < 0.3 < error(replace(model, options=SpOptions(published=True)))
