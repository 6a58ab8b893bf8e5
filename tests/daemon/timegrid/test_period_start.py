"""Periods that begin at another time than the calendar's."""

import numpy as np
import pandas as pd
import pytest

import phasecast
from phasecast.config.load import checked
from phasecast.config.series import SeriesSettings
from phasecast.daemon.timegrid.spacing import find_grid
from phasecast.errors import InputError
from phasecast.readings import Readings
from tests.daemon.data import hourly, save, utc

ZONE = "Europe/Berlin"


def seconds(stamps):
    return stamps.as_unit("s").asi8


@pytest.mark.parametrize(
    ("step", "period", "start", "starts"),
    [
        ("h", None, "06:00", ["2024-03-30 06:00", "2024-03-31 06:00", "2024-04-01 06:00"]),
        ("15min", None, "22:30", ["2024-10-25 22:30", "2024-10-26 22:30", "2024-10-27 22:30"]),
        ("h", None, "Sunday 6:00", ["2024-03-24 06:00", "2024-03-31 06:00", "2024-04-07 06:00"]),
        ("D", None, "sun", ["2024-03-24", "2024-03-31", "2024-04-07"]),
        ("D", None, "15", ["2024-01-15", "2024-02-15", "2024-03-15"]),
        ("D", None, "06:00", ["2024-01-01", "2024-02-01", "2024-03-01"]),
        ("h", "month", "06:00", ["2024-02-01 06:00", "2024-03-01 06:00", "2024-04-01 06:00"]),
        ("D", None, "10-01", ["2022-10-01", "2023-10-01", "2024-10-01"]),
        ("D", None, "03-31", ["2022-03-31", "2023-03-31", "2024-03-31"]),
        ("MS", None, "10-01", ["2022-10-01", "2023-10-01", "2024-10-01"]),
        ("QS", "year", "07-01", ["2022-07-01", "2023-07-01", "2024-07-01"]),
    ],
)
def test_readings_go_to_curves_and_back(step, period, start, starts):
    stamps = pd.date_range("2022-01-01", "2025-01-01", freq=step, tz=ZONE)
    times, bounds = seconds(stamps), seconds(pd.DatetimeIndex(starts, tz=ZONE))
    grid = find_grid(times, ZONE, period, start)
    first = grid.period_at(int(bounds[0]))
    assert [grid.start(first + k) for k in range(3)] == bounds.tolist()
    inside = times[(times >= bounds[0]) & (times < bounds[-1])]
    np.testing.assert_array_equal(grid.instants(first, 2), inside)
    curves = grid.cut(Readings(times, times.astype(float)), first, 2)
    assert curves[:, 0].tolist() == bounds[:2].tolist()
    assert grid.dates(first, 1)[0, 0] == np.datetime64(starts[0][:10]).astype(int)
    named, begins = grid.wall_of(0), pd.Timestamp(starts[0])
    assert named.time() == begins.time()
    assert grid.period != "year" or (named.month, named.day) == (begins.month, begins.day)


def test_a_gas_day_is_forecast_as_a_calendar_day_of_the_same_readings():
    readings = hourly(30)
    plain = phasecast.forecast(readings, horizon=2)
    gas = phasecast.forecast(readings.shift(freq="6h"), horizon=2, period_start="06:00")
    pd.testing.assert_frame_equal(gas, plain.assign(timestamp=plain.timestamp + pd.Timedelta("6h")))


def test_a_new_start_takes_effect_in_the_views(cli, sqlite):
    run = ("run", save(hourly(30)), "--db", sqlite.url, "--once", "--model", "naive")
    cli(*run)
    cli(*run, "--period-start", "06:00")
    peaks = sqlite.view("latest_peaks", "period_start")
    assert peaks.period_start[:2].tolist() == [utc("2024-01-30 06:00"), utc("2024-01-31 06:00")]
    assert peaks.horizon[:2].tolist() == [0, 2]
    assert sqlite.view("trend_levels", "window_end").window_end.dt.hour.isin([6]).any()


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"period_start": "25:00"}, "write 06:00 for each day"),
        ({"period_start": "sunny"}, "sun for each week"),
        ({"period_start": ""}, "no time that recurs"),
        ({"period_start": "02-29"}, "not every year has"),
        ({"period_start": 31}, "from 1 to 28"),
        ({"period_start": "sun", "period": "day"}, "begins a week, but period is day"),
        ({"exclude": ["soon"]}, "write a date like"),
        ({"issue_at": [10]}, "write 10:00 for that hour"),
        ({"issue_at": "10:00"}, "must be a list"),
        ({"issue_at": ["10:00Z"]}, "no time that recurs"),
        ({"exclude": [{"start": "2024-02-02", "end": "2024-02-01"}]}, "ends before it begins"),
    ],
)
def test_bad_settings_name_the_mend(settings, words):
    with pytest.raises(InputError, match=words):
        checked(SeriesSettings, settings)


def test_months_cannot_be_split():
    times = seconds(pd.date_range("2020-01-01", periods=40, freq="MS"))
    with pytest.raises(InputError, match="the first day of a month"):
        find_grid(times, "UTC", None, "04-06")
