"""Periods, time zones and steps."""

import numpy as np
import pandas as pd
import pytest

from phasecast.daemon.timegrid.grid import SEASON
from phasecast.daemon.timegrid.spacing import find_grid, find_origin
from phasecast.errors import InputError
from phasecast.readings import Readings
from tests.daemon.data import hourly, save, utc

ZONES = ["UTC", "Europe/Berlin", "America/Sao_Paulo", "Australia/Lord_Howe", "Asia/Kathmandu"]


def seconds(stamps):
    return pd.DatetimeIndex(stamps).as_unit("s").asi8


def local_range(frequency, zone, start="2016-01-01", end="2018-12-31 23:59"):
    if frequency in ("30min", "15min"):
        return pd.date_range(start, end, freq=frequency, tz=zone)
    wall = pd.date_range(start, end, freq=frequency)
    return wall.tz_localize(zone, nonexistent="shift_forward", ambiguous=np.ones(len(wall), bool))


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize(
    ("frequency", "period", "found", "n_points"),
    [
        ("15min", None, "day", 96),
        ("30min", "week", "week", 336),
        ("6h", "month", "month", 124),
        ("D", None, "month", 31),
        ("D", "week", "week", 7),
        ("D", "year", "year", 366),
        ("W-WED", None, "year", 52),
        ("MS", None, "year", 12),
        ("QS", None, "year", 4),
        ("QS-MAR", None, "year", 4),
        ("QS-FEB", None, "year", 4),
    ],
)
def test_readings_go_to_curves_and_back(zone, frequency, period, found, n_points):
    stamps = local_range(frequency, zone)
    wall = stamps.tz_localize(None)
    # A function of the wall clock, so that a repeated hour averages to itself.
    readings = Readings(seconds(stamps), seconds(wall) / 3600.0)
    grid = find_grid(readings.times, zone, period)
    assert (grid.period, grid.n_points) == (found, n_points)

    periods, points = grid.locate(readings.times)
    by_pandas = wall.to_period(found[0].upper()).asi8
    assert len(np.unique(periods - by_pandas)) == 1
    first, count = periods[0] + 1, periods[-1] - periods[0] - 1
    inside = (periods >= first) & (periods < first + count)
    np.testing.assert_array_equal(grid.instants(first, count), readings.times[inside])
    curves = grid.cut(readings, first, count)
    np.testing.assert_array_equal(
        curves[periods[inside] - first, points[inside]], readings.values[inside]
    )
    if grid.step <= 86400:
        weekdays = grid.weekdays(first, count)[periods[inside] - first, points[inside]]
        np.testing.assert_array_equal(weekdays, wall.day_of_week[inside])
    place = {"day": wall.day_of_week, "month": wall.month - 1}.get(found)
    assert place is None or (periods % SEASON[found] == place).all()


@pytest.mark.parametrize(
    ("last", "origin"),
    [("2024-01-20 22:00", "2024-01-20"), ("2024-01-20 23:00", "2024-01-21")],
)
def test_a_period_is_complete_with_its_last_reading(last, origin):
    times = seconds(pd.date_range("2024-01-01", last, freq="h"))
    grid = find_grid(times, "UTC", None)
    assert grid.start(find_origin(grid, times)) == utc(origin).timestamp()


def test_a_series_that_closes_each_evening_need_not_wait_for_the_morning():
    times = seconds(hourly(20).between_time("08:00", "18:00").index)
    grid = find_grid(times, "UTC", None)
    assert grid.start(find_origin(grid, times)) == utc("2024-01-21").timestamp()


def test_jittered_and_offset_stamps_keep_their_slots():
    exact = seconds(hourly(10).index)
    jitter = np.random.default_rng(0).integers(-20, 20, len(exact))
    for times, due in ((exact + jitter, exact), (exact + 1800, exact + 1800)):
        grid = find_grid(times, "UTC", None)
        first = grid.period_at(times[0])
        values = np.arange(240.0)
        np.testing.assert_array_equal(grid.cut(Readings(times, values), first, 10).ravel(), values)
        np.testing.assert_array_equal(grid.instants(first, 10), due)


@pytest.mark.parametrize(
    ("first", "step", "period_start", "due"),
    [
        ("2015-03-01", "3MS", None, ["2020-03-01", "2020-06-01", "2020-09-01", "2020-12-01"]),
        ("2015-03-31", "3ME", None, ["2020-03-01", "2020-06-01", "2020-09-01", "2020-12-01"]),
        ("2015-03-01", "3MS", "02-01", ["2020-03-01", "2020-06-01", "2020-09-01", "2020-12-01"]),
        ("2015-02-01", "2MS", None, [f"2020-{month:02}-01" for month in range(2, 13, 2)]),
    ],
)
def test_steps_of_several_months_keep_the_month_of_their_stamps(first, step, period_start, due):
    times = seconds(pd.date_range(first, "2019-12-31", freq=step))
    grid = find_grid(times, "UTC", None, period_start)
    np.testing.assert_array_equal(grid.instants(find_origin(grid, times)), seconds(due))


def test_dense_readings_are_averaged_and_complete_only_with_the_last():
    times = np.arange(0, 2 * 86400, 10)
    grid = find_grid(times, "UTC", None)
    assert grid.cut(Readings(times, times * 1.0), grid.period_at(0), 1)[0, :2].tolist() == [25, 85]
    assert find_origin(grid, times) == find_origin(grid, times[:-1]) + 1


def test_a_period_too_short_for_the_step_is_refused():
    with pytest.raises(InputError, match="1 day apart make no curve of a day; choose a longer"):
        find_grid(seconds(pd.date_range("2024-01-01", periods=50)), "UTC", "day")


@pytest.mark.parametrize(
    ("last_day", "hours"), [("2024-03-30", 23), ("2024-10-26", 25), ("2024-10-27", 24)]
)
def test_days_of_23_and_25_hours_are_published_whole(cli, db, last_day, hours):
    stamps = pd.date_range(end=f"{last_day} 23:00", periods=24 * 30, freq="h", tz="Europe/Berlin")
    values = 100 + 50 * (stamps.hour == 18) + np.random.default_rng(0).normal(size=len(stamps))
    save(pd.Series(values, stamps.rename("timestamp"), name="value"))
    cli("run", "load.csv", "--db", db.url, "--once", "--timezone", "Europe/Berlin", "--horizon", 1)
    latest = db.view("latest_forecast", "valid_at")
    due = pd.date_range(stamps[-1], periods=hours + 1, freq="h")[1:]
    assert latest.valid_at.tolist() == due.tolist()
    assert due[latest.forecast.idxmax()].hour == 18
    assert (latest.period_start == due[0]).all()


@pytest.mark.parametrize(
    ("frequency", "last", "options", "count"),
    [
        ("D", "2024-01-31", (), 29),
        ("D", "2024-01-28", ("--period", "week"), 7),
        ("6h", "2024-01-28 18:00", ("--period", "week"), 28),
        ("MS", "2023-12-01", (), 12),
    ],
)
def test_every_kind_of_period_is_forecast(cli, db, frequency, last, options, count):
    stamps = pd.date_range(end=last, periods=300 if frequency == "MS" else 1100, freq=frequency)
    due = pd.date_range(last, periods=count + 1, freq=frequency)[1:]

    def pattern(index):
        return 100 + 10 * (index.month % 3 if frequency == "MS" else index.day_of_week >= 5)

    values = pattern(stamps) + np.random.default_rng(0).normal(0, 0.5, len(stamps))
    save(pd.Series(values, stamps.rename("timestamp"), name="value"))
    cli("run", "load.csv", "--db", db.url, "--once", *options)
    latest = db.view("latest_forecast", "valid_at")
    assert latest.valid_at.tolist() == due.tz_localize("UTC").tolist()
    np.testing.assert_allclose(latest.forecast, pattern(due), atol=3)
    assert "forecast" in cli("forecast", "--db", db.url).out


def test_a_new_meter_with_a_finer_step_moves_the_grid(cli, sqlite):
    readings = hourly(36)
    finer = readings["2024-01-31":].resample("15min").ffill()
    cli("run", save(readings[:"2024-01-30"]), "--db", sqlite.url, "--once")
    cli("run", save(pd.concat([readings[:"2024-01-30"], finer])), "--db", sqlite.url, "--once")
    assert len(sqlite.view("latest_forecast")) == 7 * 96
