"""What archives write around their readings: prose, titles, missing codes and further tables."""

import json

import numpy as np
import pytest

from phasecast.adapters.files import NoReadingsError
from phasecast.errors import InputError
from tests.adapters.shown import by_name, noted, only

PROSE = """WEATHER ARCHIVE, file made on 05-10-2021
Name the source: A daily record, 2002. Bulletin of the Office, 22, 1441-1453.

08-15 DATE : Date YYYYMMDD
17-21 TEMP : daily mean in 0.1 degrees

This is the record of NORTH, OLD TOWER (NUMBER: 12), until 3 May 2021.

"""


def rows(form, count=30, first="2024-01-01"):
    days = (np.datetime64(first) + np.arange(count)).tolist()
    return "".join(form.format(day=day, n=n) + "\n" for n, day in enumerate(days))


@pytest.mark.parametrize("count", [6, 30, 400])
@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("   SRC,    DATE, TEMP", "100001,{day:%Y%m%d},{n:5d}"),
        ("SRC;DATE;TEMP", "100001;{day:%Y%m%d};{n}"),
        ("  yyyy  mm  dd  TEMP", "  {day:%Y  %m  %d} {n:5d}"),
    ],
)
def test_prose_does_not_choose_the_separator(read, header, form, count):
    contents = read(f"{PROSE}{header}\n{rows(form, count)}", value="TEMP")
    assert by_name(contents) == {"load": list(range(count))}


def test_pages_of_comments_are_skipped(read):
    comments = "".join(f"# site {n}, opened 2001-02-03, {n}\n" for n in range(700))
    assert len(only(read(f"{comments}date,flow\n{rows('{day},{n}')}", value="flow"))) == 30


@pytest.mark.parametrize(
    "top",
    [
        "Station,North,River,Thames,Unit,m3/s\ndate,flow,level",
        "Station: North,River: Thames,Unit: m3/s,Height: 17\ndate,flow,level",
        "Name,North,Id,A17,Unit,kW\nWhen,flow,level,,,",
        "TOA5,Mast,Logger,4711,Std.32,Table1\nTIMESTAMP,flow,level\nTS,m3/s,m\n,Avg,Avg",
    ],
)
def test_title_of_names_and_values_is_not_the_header(read, top):
    with pytest.raises(InputError, match="hold numbers: 'flow', 'level';"):
        read(f"{top}\n{rows('{day},{n},2{n}')}")


def test_title_of_names_and_values_may_stand_alone(read):
    with pytest.raises(InputError, match="hold numbers: 'column 2', 'column 3';"):
        read(f"Station,North,River,Thames,Height,17\n{rows('{day},{n},2{n}')}")


@pytest.mark.parametrize(
    ("line", "cell"),
    [
        ("# missing values are indicated by -999.000", "   -999.000"),
        ("FILE FORMAT (MISSING VALUE CODE IS -9999):", "-9999"),
        ("Missing: -99", "-99.0"),
        ("Missing data are marked with -99.99 or -999.", "-999"),
        ("The value for data that are missing from the source since 1981: -999", "-999.0"),
        ("# flow:_FillValue : -999.99", "-999.99"),
        ("NODATA_value;-1", "-1"),
        ("missing value = 9999.9", "9999.9"),
    ],
)
def test_declared_code_is_no_reading(read, line, cell):
    text = f"{line}\ndate;flow\n{rows('{day};{n}.25')}2024-01-31;{cell}\n"
    contents = read(text, strict=True)
    assert by_name(contents) == {"load": [n + 0.25 for n in range(30)]}
    assert noted(contents, "as the file says")


@pytest.mark.parametrize(
    ("line", "cell"),
    [
        ("Missing values: 12", "12"),
        ("Missing: 99.9 %", "99.9"),
        ("# wind direction is 999 if missing", "999"),
        ("# days is -1 if missing", "-1"),
        ("# Catchment area: -999.0", "-999"),
        ("# longitude -99.5, some days missing", "-99.5"),
    ],
)
def test_other_numbers_above_the_header_stay_readings(read, line, cell):
    assert by_name(read(f"{line}\ndate,flow\n2024-01-01,{cell}\n")) == {"load": [float(cell)]}


def test_declared_code_shows_the_decimal_mark(read):
    text = f"# missing values are indicated by -999.000\ndate;flow\n{rows('{day};1{n:02}.500', 3)}"
    assert by_name(read(text)) == {"load": [100.5, 101.5, 102.5]}


def test_json_declares_its_code_too(read):
    values = [{"time": f"2024-01-0{day}", "value": v} for day, v in [(1, "4"), (2, "-999999")]]
    text = json.dumps({"variable": {"noDataValue": -999999.0}, "values": values})
    assert by_name(read(text)) == {"load": [4]}


LOAD = f"Load\nDate,MW\n{rows('{day},{n}')}\n"
PRICES = [100 + n for n in range(30)]


@pytest.mark.parametrize(
    ("first", "header", "start"),
    [
        (LOAD, "Date,EUR", "2024-01-01"),
        (LOAD, "Date,MW", "2024-01-01"),
        (LOAD, "Day,EUR", "2024-01-31"),
        (f"Load\nDate,MW\n{rows('{day},')}\n", "Day,EUR", "2024-01-01"),
    ],
    ids=["other values", "same header", "later days", "first is empty"],
)
def test_several_tables_are_named_and_one_can_be_chosen(read, first, header, start):
    text = f"{first}Price\n{header}\n{rows('{day},1{n:02}', first=start)}"
    message = r"several tables.*1\. 'Load' at line 2 .*2\. 'Price' at line 35 .*--sheet"
    for options in ({}, {"value": "MW"}, {"sheet": "3"}):
        with pytest.raises(InputError, match=message):
            read(text, **options)
    assert by_name(read(text, sheet="price")) == by_name(read(text, sheet="2")) == {"load": PRICES}
    with pytest.raises(InputError, match="line 66: 'x'"):
        read(text + "2024-03-01,x\n", sheet="2", strict=True)


def test_chosen_table_may_be_far_down(read):
    text = f"Load\nDate,MW\n{rows('{day},{n}', 900)}\nPrice\nDate,EUR\n{rows('{day},1{n:02}')}"
    contents = read(text, sheet="2")
    assert by_name(contents) == {"load": PRICES}
    assert noted(contents, "line 904 ('Price') above the data")


def test_tables_without_readings_in_the_named_column_are_not_called_empty(read):
    text = f"Notes\nDate,MW\n{rows('{day},')}\nSites\nName,Height\nnorth,17\nsouth,19\n"
    with pytest.raises(InputError, match=r"several tables.*'Notes'.*'Sites'"):
        read(text, value="MW")


@pytest.mark.parametrize(
    "text",
    [
        f"{LOAD}Load in February\nDate,MW\n{rows('{day},{n}', first='2024-01-31')}",
        f"Name,North\nFrom,2024-01-01\nTo,2024-01-30\n\n{LOAD}",
        f"Since,Height\n1990-01-01,17\n2005-06-01,19\n\n{LOAD}",
    ],
    ids=["joined exports", "details", "station history"],
)
def test_harmless_tables_are_not_blamed(read, text):
    assert only(read(text))["2024-01-30 00:00"] == 29
    with pytest.raises(InputError, match="no column 'kW'"):
        read(text, value="kW")


def test_empty_table_below_its_details_still_has_no_readings(read):
    with pytest.raises(NoReadingsError):
        read(f"lat,lon\n52.5,13.4\n\ntime,load\n{rows('{day},NaN')}")
