"""What the detector reports, in which words, and that no data makes it raise."""

import re
from datetime import UTC, datetime

import numpy as np
import pytest
from safetensors.numpy import load, save

from phasecast.config.series import SeriesSettings
from phasecast.daemon.cycle.alerts.detection import Detector
from phasecast.daemon.series import Series
from phasecast.daemon.timegrid.grid import MONTH, SEASON, WEEK, Grid
from phasecast.models.forecast.pipeline import advance
from phasecast.models.forecast.result import ForecastOptions
from phasecast.models.history import History
from phasecast.readings import Readings
from tests.models.monitor.days import ONSET, days, outlook_around

HOURLY = Grid("day", 3600, "Australia/Sydney")
# Row ONSET is then Monday 3 June 2024.
START = HOURLY.period_at(int(datetime(2024, 6, 3, tzinfo=UTC).timestamp())) - ONSET


def raised(values, first=ONSET, grid=HOURLY, start=START, forecaster=False, **alerts):
    """Return each condition as it was when first listed, by kind and key."""
    series = Series("load", grid.zone, SeriesSettings(unit="MW", alerts=alerts))
    memory, learnt, found = {}, {}, {}
    for end in range(first, len(values) + 1):
        weekday = grid.weekdays(start, end + 1)
        calendar = weekday, np.zeros(weekday.shape, bool), np.empty((0, *weekday.shape))
        history = History(
            start, values[:end], SEASON[grid.period], *calendar, grid.dates(start, end + 1)
        )
        if forecaster:
            learnt, outlook = advance(history, learnt, ForecastOptions(), seed=0)
        else:
            like = np.nan_to_num(values[max(end - 7, 0)])
            outlook = outlook_around(like, np.abs(like).mean())
        memory, check = Detector(series, grid, history, Readings()).advance(outlook, memory)
        memory = load(save(dict(memory)))
        for condition in check.conditions:
            found.setdefault((condition.kind, condition.key), condition)
    return list(found.values())


def numbers(pattern, condition):
    match = re.fullmatch(pattern.replace("#", r"([\d.]+)"), condition.message)
    assert match, condition.message
    return [float(number) for number in match.groups()]


def test_a_change_of_level_is_given_in_percent_and_in_the_unit():
    (condition,) = raised(days(8, level=1.2))
    size, low, high, before, after = numbers(
        r"load: level up #% \(# to #\) since Mon 3 June; timing unchanged; mean from # to # MW",
        condition,
    )
    assert condition.kind == "trend_change"
    assert low < 20 < high
    assert after / before == pytest.approx(1 + size / 100, abs=0.01)


def test_a_fall_has_its_interval_in_order():
    (condition,) = raised(days(8, level=0.5))
    size, low, high = numbers(r"load: level down #% \(# to #\) since .*", condition)
    assert 45 < low < size < high < 55


def test_a_series_about_zero_gets_no_percentages():
    values = days(8) - 92
    values[ONSET:] -= 20
    (condition,) = raised(values)
    _, low, high = numbers(r"load: level down # MW \(# to #\) since Mon 3 June[^%]*", condition)
    assert low < 20 < high


def test_a_change_of_timing_is_given_in_minutes():
    (condition,) = raised(days(8, delay_hours=1.5))
    pattern = r"load: peaks # min later \(# to #\) since Mon 3 June; level unchanged"
    _, low, high = numbers(pattern, condition)
    assert condition.kind == "timing_change"
    assert low < 90 < high


def test_a_change_of_shape_says_where():
    (condition,) = raised(days(8, noon_peak=50))
    pattern = r"load: shape higher at 13:00 by # MW \(# to #\) since Mon 3 June.*"
    assert condition.kind == "shape_change"
    assert 30 < numbers(pattern, condition)[0] < 55


def test_the_smallest_changes_are_settings():
    values = days(8, level=1.2, delay_hours=1.5)
    assert [c.kind for c in raised(values, smallest_trend_percent=30)] == ["timing_change"]
    assert [c.kind for c in raised(values, smallest_timing_minutes=150)] == ["trend_change"]


def test_a_stuck_meter_is_one_flatline_and_no_anomaly():
    values = days(9)
    values[ONSET, 9:], values[ONSET + 1 : ONSET + 5] = 12.5, 12.5
    (condition,) = raised(values, forecaster=True)
    assert condition.message == "load: stuck at 12.5 MW since Mon 3 June 09:00; check the meter"


def test_an_odd_day_is_an_anomaly_and_no_change():
    values = days(9)
    values[ONSET + 1] *= 0.5
    (condition,) = raised(values, forecaster=True)
    pattern = r"load: Tue 4 June was far from its forecast: .* expected; mean # MW against #"
    mean, expected = numbers(pattern, condition)
    assert condition.kind == "anomaly"
    assert mean / expected == pytest.approx(0.5, abs=0.05)


def test_a_lasting_change_raises_one_anomaly():
    found = raised(days(16, level=1.5), forecaster=True)
    assert [condition.kind for condition in found] == ["anomaly", "trend_change"]


def test_importing_history_reports_nothing():
    values = days(20, level=1.4, delay_hours=2)
    values[-1, 3:12] = 0
    assert not raised(values, first=len(values))


def test_a_month_that_comes_in_one_piece_has_its_change_dated_to_the_day():
    values = np.random.default_rng(0).normal(100, 2, (64, 31))
    values[60:] *= 1.3
    (condition,) = raised(values, 58, Grid("month", 86400), start=12 * 45)
    assert "since Wed 1 January" in condition.message


def test_monthly_readings_are_judged_by_the_month_and_named_so():
    rng = np.random.default_rng(0)
    values = (100 + 30 * np.cos(np.arange(12) * np.pi / 6)) * rng.normal(1, 0.01, (8, 12))
    values[7, 8:] *= 1.3
    (condition,) = raised(values, 7, Grid("year", MONTH), start=43)
    assert "since September 2020" in condition.message


GRIDS = [
    Grid("day", 43200),
    HOURLY,
    Grid("day", 60),
    Grid("week", 3600),
    Grid("week", 86400),
    Grid("month", 86400),
    Grid("year", WEEK),
    Grid("year", MONTH),
]


@pytest.mark.parametrize("seed", range(48))
def test_no_data_makes_it_raise_or_talk_nonsense(seed):
    rng, grid = np.random.default_rng(seed), GRIDS[seed % len(GRIDS)]
    shape, times = (rng.choice([3, 14, 38, 70]), grid.n_points), np.linspace(0, 9, grid.n_points)
    values = rng.choice([0, -5, 5]) + rng.choice([0, 3]) * np.sin(times) + np.zeros(shape)
    values += rng.choice([0, 0.1, 2]) * rng.standard_t(2, shape)
    later = values[-8:]
    later[:] = [0, later + 9, np.roll(later, 2, axis=1), later + times, -later][rng.integers(5)]
    values = np.round(values, rng.choice([0, 9])) * rng.choice([1e-30, 1, 1e30])
    values[rng.random(shape) < rng.choice([0, 0.02, 0.6])] = np.nan
    values[rng.random(shape[0]) < rng.choice([0, 0, 0.2, 1])] = np.nan
    for condition in raised(values, max(len(values) - 9, 1), grid, start=30):
        assert re.fullmatch(r"load: [^\n]+", condition.message)
        assert not re.search(r"\b(nan|inf)\b", condition.message)
