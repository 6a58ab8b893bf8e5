"""Which columns hold the values: not identifiers or flags, and perhaps several added up."""

import json

import pytest

from phasecast.errors import InputError
from tests.adapters.shown import by_name, noted

FLOW = [n * 7 % 11 + 0.5 for n in range(24)]


def table(**columns):
    """Return hourly rows. A column is a function of the hour."""
    lines = [["time", *columns]]
    lines += [[f"2024-03-01 {n:02}:00", *(f(n) for f in columns.values())] for n in range(24)]
    return "".join(",".join(map(str, line)) + "\n" for line in lines)


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("station", lambda n: 7001234),
        ("anything", lambda n: 42.7),
        ("frozen", lambda n: n % 2),
        ("estimated", lambda n: 0),
        ("STATIONS_ID", lambda n: 3987),
        ("SOUID", lambda n: 100 + n // 12),
        ("site_no", lambda n: f"0164650{n // 12}"),
        ("QN_9", lambda n: [1, 3, 7][n % 3]),
        ("Q_flow", lambda n: [0, 1, 9][n % 3]),
        ("RECORD", lambda n: 500 + n),
        ("Latitude", lambda n: 51 + n / 100),
        ("decimal date", lambda n: 2024.16 + n / 8784),
    ],
)
def test_identifier_or_flag_is_not_offered(read, name, cell):
    text = table(**{name: cell, "flow": FLOW.__getitem__})
    contents = read(text)
    assert by_name(contents) == {"load": FLOW}
    assert noted(contents, f"left out as identifiers, flags or constants: '{name}'")
    assert by_name(read(text, value=name))["load"][0] == float(cell(0))
    with pytest.raises(InputError, match="hold numbers: 'flow', 'level';"):
        read(table(**{name: cell, "flow": FLOW.__getitem__, "level": str}))


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("rain", lambda n: 0),
        ("ID", lambda n: n * 37 % 101),
        ("Air quality", lambda n: n % 4),
        ("Passenger number", lambda n: n % 5),
        ("Station 2", lambda n: n % 5),
        ("Q", lambda n: n % 5),
    ],
)
def test_measurement_is_not_left_out(read, name, cell):
    with pytest.raises(InputError, match=f"hold numbers: '{name}', 'flow';"):
        read(table(**{name: cell, "flow": FLOW.__getitem__}))


def test_stuck_sensor_is_not_mistaken_for_its_station(read):
    assert by_name(read(table(station=lambda n: 17, flow=lambda n: 5))) == {"load": [5] * 24}


def test_stacked_stations_are_told_to_name_their_column(read):
    text = table(station=lambda n: 17, flow=str) + table(station=lambda n: 18, flow="{}.5".format)
    with pytest.raises(InputError, match="--series-column 'station'"):
        read(text)


@pytest.mark.parametrize("value", ["day+night", " Night + DAY ", "2+3"])
def test_columns_are_added(read, value):
    contents = read(table(day=str, night=lambda n: 0.5), value=value)
    assert by_name(contents) == {"load": [n + 0.5 for n in range(24)]}


def test_names_may_have_a_plus_of_their_own(read):
    text = table(**{"a": str, "b": str, "a+b": lambda n: 7, "A+ T1": lambda n: 1})
    assert by_name(read(text, value="a+b")) == {"load": [7] * 24}
    assert by_name(read(text, value="A+ T1+a+b")) == {"load": [8] * 24}


def test_sum_is_missing_where_a_term_is(read):
    text = table(a=lambda n: "" if n == 0 else 1, b=lambda n: "" if n < 20 else 2)
    assert by_name(read(text.replace(",,\n", ",1,\n"), value="a+b")) == {"load": [3] * 4}
    text = table(a=lambda n: "" if n == 3 else 1, b=lambda n: "" if n == 5 else 2)
    assert by_name(read(text, value="a+b")) == {"load": [3] * 22}


def test_tariffs_that_take_turns_are_empty_for_zero(read):
    day = {0: "", 1: -999}
    text = table(
        day=lambda n: day.get(n, 2 if n > 6 else ""), night=lambda n: 1 if 1 < n < 7 else ""
    )
    contents = read(text, value="day+night", missing=["-999"])
    assert by_name(contents) == {"load": [1] * 5 + [2] * 17}
    assert noted(contents, "take turns")


def test_nested_keys_are_added(read):
    text = json.dumps([{"time": "2024-01-01", "use": {"day": 1, "night": 2}}])
    assert by_name(read(text, value="use.day+use.night")) == {"load": [3]}


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("day+nite", "no column 'nite'"),
        ("day+", r"no column 'day\+'"),
        ("day+2", "adds a column twice"),
        ("day+time", "cannot be the value and also the time|holds timestamps"),
    ],
)
def test_bad_sum(read, value, message):
    with pytest.raises(InputError, match=message):
        read(table(day=str, night=str), value=value)
