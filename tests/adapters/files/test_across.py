"""Wide tables: a series in each column, or a part of the time across the columns."""

import pandas as pd
import pytest

from phasecast.errors import InputError
from tests.adapters.shown import by_name, noted, only

HOURS = pd.date_range("2024-01-30", periods=72, freq="h")
DAYS = pd.date_range("2024-01-01", "2024-04-30")
MONTHS = pd.date_range("2021-01-01", periods=36, freq="MS")


def counted(stamps):
    return {f"{stamp:%Y-%m-%d %H:%M}": n + 0.5 for n, stamp in enumerate(stamps)}


def grid(stamps, down, across, corner):
    """Return the readings of `counted` as a table, each cell placed by two functions."""
    cells = {}
    for n, stamp in enumerate(stamps):
        cells.setdefault(down(stamp), {})[across(stamp)] = str(n + 0.5)
    names = list(max(cells.values(), key=len))
    rows = [[corner, *names], *([k, *(r.get(n, "") for n in names)] for k, r in cells.items())]
    return "".join(",".join(row) + "\n" for row in rows)


def spelled(form):
    return lambda stamp: stamp.strftime(form)


@pytest.mark.parametrize(
    "across",
    [
        spelled("%H:%M"),
        spelled("%I:%M %p"),
        spelled("%H%M"),
        spelled("kWh %H:%M"),
        lambda s: f"{s.hour + 1}:00",
        lambda s: f"{(s.hour + 1) % 24:02}:00",
        lambda s: f"{s.hour:02}:00-{s.hour + 1:02}:00",
        lambda s: f"{s.hour:02} - {s.hour + 1:02}",
        lambda s: f"{s.hour}",
        lambda s: f"{s.hour + 1}",
        lambda s: f"HE{s.hour + 1:02}",
        lambda s: f"Hour {s.hour + 1}",
    ],
)
@pytest.mark.parametrize(
    ("corner", "down"), [("unit,date", "kW,%d%b%Y"), ("year,month,day", "%Y,%m,%d")]
)
def test_times_of_day_across(read, across, corner, down):
    text = grid(HOURS, spelled(down), across, corner)
    assert only(read(text)) == counted(HOURS)


@pytest.mark.parametrize(
    ("stamps", "corner", "down", "across"),
    [
        (HOURS, "time", spelled("%H:%M"), spelled("%d.%m.%Y")),
        (HOURS, "hour", lambda s: str(s.hour + 1), spelled("%Y-%m-%d")),
        (DAYS, "month", spelled("%Y-%m"), lambda s: str(s.day)),
        (DAYS, "Year,Month", spelled("%Y,%m"), lambda s: f"D{s.day}"),
        (DAYS, "meter", lambda _: "a", spelled("%Y-%m-%d")),
        (MONTHS, "Year", spelled("%Y"), spelled("%b")),
        (MONTHS, "", spelled("%Y"), spelled("%B")),
        (MONTHS, "year", spelled("%Y"), lambda s: str(s.month)),
        (MONTHS, "region", lambda _: "a", spelled("%b %Y")),
        (pd.date_range("2001", periods=9, freq="YS"), "region", lambda _: "a", spelled("%Y")),
    ],
)
def test_days_months_or_years_across(read, stamps, corner, down, across):
    assert only(read(grid(stamps, down, across, corner))) == counted(stamps)


def test_a_total_beside_and_below_is_no_reading(read):
    header, *rows = grid(MONTHS, spelled("%Y"), spelled("%b"), "Year").splitlines()
    text = "\n".join([f"{header},Annual", *(f"{row},99" for row in rows), "Mean" + ",1" * 13, ""])
    assert only(read(text)) == counted(MONTHS)


def test_rows_under_dates_are_series(read):
    text = "site,unit,2024-01,2024-02,2024-03\nnorth,kW,1,2,3\nsouth,kW,4,,6\nTotal,kW,5,2,9\n"
    assert by_name(read(text)) == {"north": [1, 2, 3], "south": [4, 6]}


def test_several_meters_with_times_across(read):
    text = "meter,date,0:00,8:00,16:00\na,2024-01-30,1,2,3\nb,2024-01-30,4,5,6\n"
    assert by_name(read(text, series_column="meter")) == {"a": [1, 2, 3], "b": [4, 5, 6]}
    with pytest.raises(InputError, match="--series-column 'meter'"):
        read(text)


def test_spare_period_columns_are_for_the_long_day(read):
    counts = {"2025-10-25": 48, "2025-10-26": 50, "2025-10-27": 48}
    text = "date," + ",".join(f"P{n + 1}" for n in range(50)) + "\n"
    text += "".join(day + ",1" * n + "," * (50 - n) + "\n" for day, n in counts.items())
    instants = pd.date_range("2025-10-24 23:00", periods=146, freq="30min")
    assert list(only(read(text, timezone="Europe/London"))) == list(counted(instants))


def test_months_over_the_turn_of_a_year_are_refused(read):
    with pytest.raises(InputError, match="turn of a year"):
        read("year,Nov,Dec,Jan\n2023,1,2,3\n2024,4,5,6\n")


def test_each_column_is_a_series(read):
    text = "month,a,b,c,remark\n2024-01,1,2,3,ok\n2024-02,4,,6,ok\n"
    contents = read(text, wide=True)
    assert by_name(contents) == {"a": [1, 4], "b": [2], "c": [3, 6]}
    assert noted(contents, "no numbers: 'remark'")
    assert by_name(read(text, value="b ... c")) == {"b": [2], "c": [3, 6]}
    assert by_name(read(text, wide=True, covariates=["c"])) == {"a": [1, 4], "b": [2]}
    assert list(by_name(read(text, wide=True, series_column="remark"))) == ["ok a", "ok b", "ok c"]


def test_numbered_meters_are_not_taken_for_hours(read):
    text = grid(HOURS, spelled("%F"), lambda s: f"meter {s.hour + 1}", "date")
    with pytest.raises(InputError, match="--wide"):
        read(text)
    assert len(read(text.replace("meter ", ""), wide=True).series) == 24
