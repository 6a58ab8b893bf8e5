"""Bad input is refused with the file, the true line and the mend."""

import re

import pytest
from pydantic import ValidationError

from phasecast.adapters.files import read_file
from phasecast.config.input import InputOptions
from phasecast.errors import InputError

ROWS = [f"2024-01-{13 + hour // 24} {hour % 24:02}:00,{hour}.5" for hour in range(400)]
CLEAN = "time,load\n" + "\n".join(ROWS) + "\n"


@pytest.mark.parametrize("position", [0, 1, 350, 399])
@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("{time},abc", "'abc' in 'load' is not a number; correct it, or pass --missing"),
        ("{time},-inf", "infinite"),
        ("{time},1e999", "too large"),
        ("{time},-1.7976931348623157e308", "too large"),
        ('{time},"1,5"', "does not fit the decimal mark"),
        ("{time},1.5 kW", "another unit"),
        ("{time},1,5", "more cells than the 2 columns"),
        ('{time},"1.5', "quote opens here"),
        ("{time},1\0.5", "zero bytes"),
        ("yesterday,1.5", "'yesterday' is not a timestamp"),
        ("now,1.5", "'now' is not a timestamp"),
        ("#REF!,1.5", "'#REF!' is not a timestamp"),
        ("2024-02-30 00:00,1.5", "is not a timestamp"),
        ("2024-01-13 25:00,1.5", "is not a timestamp"),
        ("2024-01,1.5", "is not a timestamp"),
        ("2024-01-13 00:00 CST,1.5", "--timezone"),
        ("2042-01-13 00:00,1.5", "correct its year"),
        ("2023-01-13 00:00,1.5", "correct its year"),
    ],
)
def test_bad_row_is_named_by_its_true_line(read, row, message, position):
    rows = ROWS.copy()
    rows[position] = row.format(time=rows[position][:16])
    text = "sep=,\r\nTitle\r\n\r\ntime,load\r\n" + "\r\n".join(rows) + "\r\n"
    with pytest.raises(InputError, match=rf"load\.csv, line {position + 5}: .*{message}"):
        read(text, strict=True)
    contents = read(text)
    assert re.search(rf"line {position + 5} was set aside: .*{message}", "\n".join(contents.notes))
    assert contents.set_aside == 1
    assert contents.series[0].readings.values.tolist() == [
        hour + 0.5 for hour in range(400) if hour != position
    ]


@pytest.mark.parametrize(("rows", "allowed"), [(9, 0), (10, 1), (100, 5), (400, 8)])
@pytest.mark.parametrize("fault", ["{time},oops", "oops,1"])
def test_too_many_bad_rows_refuse_the_file(read, rows, allowed, fault):
    def spoiled(count):
        bad = [fault.format(time=row[:16]) for row in ROWS[1 : count + 1]]
        return "\n".join(["time,load", ROWS[0], *bad, *ROWS[count + 1 : rows], ""])

    assert read(spoiled(allowed)).set_aside == allowed
    with pytest.raises(InputError, match="line 3: 'oops'"):
        read(spoiled(allowed + 1))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["time,other", "2024-02-01 00:00,1"], "line 402: .*other columns"),
        ([f"2042{row[4:]}" for row in ROWS[:50]], "line 402: .*gap of over 10 years"),
        (["Meter B", "time,load", *(f"{row}5" for row in ROWS)], "come again"),
        ([f"{row}{digit}" for row in ROWS for digit in "123"], "come again"),
    ],
)
def test_faults_that_are_more_than_a_row(read, rows, message):
    with pytest.raises(InputError, match=message):
        read(CLEAN + "\n".join(rows) + "\n")


def test_dates_in_both_orders_are_not_set_aside(read):
    days = [f"{day}/01/2024,1\n" for day in range(1, 31)]
    with pytest.raises(InputError, match=r"line 32: '01/31/2024'.*--date-order"):
        read("time,load\n" + "".join(days) + "01/31/2024,1\n")


def test_lines_inside_quotes_are_counted(read):
    with pytest.raises(InputError, match="line 5: 'x'"):
        read('time,load,remark\n2024-01-01,1,"a\nb"\n\n2024-01-02,x,c\n2024-01-03,3,d\n')


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "the file is empty"),
        ("\ufeff \n\n", {}, "the file is empty"),
        ("time,load\n", {}, "a header but no readings"),
        ("Dear all,\nsee below\n", {}, "no row has a timestamp"),
        ("time,load\n2024-01-01,\n2024-01-02,NaN\n", {}, "no readings in 'load'"),
        ("time\n2024-01-01\n2024-01-02\n", {}, "holds values"),
        ("a,b\n1,2\n3,4\n", {}, "--time"),
        ("time,a,b\n2024-01-01,1,2\n", {}, "several columns hold numbers: 'a', 'b'.*--wide"),
        ("time,a,a\n2024-01-01,1,2\n", {"value": "a"}, "its number, 2 or 3"),
        ("time,load\n2024-01-01,1,5\n2024-01-02,2,5\n", {}, "line 2: .*put it in quotes"),
        ("time,load\n2024-01-01,1\n,2\n2024-01-03,3\n", {}, "line 3: the row has no timestamp"),
        ("time,load\n2024-01-01,1\n,2\n,3\n", {}, "line 4: the row has no timestamp"),
        ("t,a,b\n2024-01-01,1,2\nt,b,a\n2024-01-02,2,1\n", {"value": "a"}, "line 3: 't'"),
        ("t,y\n1 Feb 2024,1\n2 Feb 2024,2\n3 Feb 2024;3\n", {}, "line 4: '3 Feb 2024;3'"),
        ("t,y\n" + "".join(f"{year},1\n" for year in range(1600, 2020)), {}, "over 400 years"),
        ("t,y\n2024-01-01,1\n2024-01-02," + "1" * 2**20 + "\n", {}, "line 3: .*longer than"),
        ("t" + ",a" * 20_000 + "\n2024-01-01,1\n", {}, "20,001 columns"),
        ("t;y\n2024-01-01;12,5\n2024-01-02;12.345\n", {}, "line 3: .*another decimal mark"),
        ("t,y\n2024-01-01,1\n1970-01-01,2\n", {}, "line 3: .*correct its year"),
        pytest.param(CLEAN + "," * 15_000, {}, "line 402: the row has 15001 cells", id="wide"),
        ("time,load\nJan-13,1\nJan-14,2\n", {}, "line 2: 'Jan-13' is not a timestamp"),
        ("time,load\n13/01/2024,1\n14/01/2024,1\n01/15/2024,1\n", {}, "line 4: .*--date-order"),
        ("time,load\n2024-01-01,1\n", {"stamps": "end"}, "how long its interval is"),
        ("s,t,y\na,2024-01-01,1\n,2024-01-02,1\n", {"series_column": "s"}, "line 3: 's' is empty"),
        (CLEAN, {"value": "lod"}, "no column 'lod'; give --value one of 'time', 'load'"),
        (CLEAN, {"covariates": ["temp"]}, "no column 'temp'; give --covariate"),
        (CLEAN, {"value": "load", "covariates": ["load"]}, "cannot be the value and also"),
        (CLEAN, {"where": {"load": "x"}}, "no row has 'x' in 'load'"),
        (b"time,load\n2024-01-01,1\n\xff", {"encoding": "utf-8"}, "line 3: this is not utf-8"),
        (b"%PDF-1.7", {}, "a PDF document"),
        (bytes(range(256)) * 8, {}, "binary"),
        ("<!DOCTYPE html><p>Please log in", {}, "a web page"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_bad_file(read, content, options, message):
    with pytest.raises(InputError, match=rf"load\.csv.*{message}"):
        read(content, **options)


def test_stacked_series_are_not_merged_as_corrections(read):
    rows = (f"{row}{n},{site}\n" for row in ROWS for n, site in enumerate(["north", "south"]))
    with pytest.raises(InputError, match=r"--series-column 'site'.*--where 'site=north'"):
        read("time,load,site\n" + "".join(rows))


def test_path_that_is_no_file(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: there is no such file"):
        read_file(tmp_path / "absent.csv", InputOptions())
    with pytest.raises(InputError, match="there is no file to read"):
        read_file(tmp_path, InputOptions())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"timezone": "new york"}, "America/New_York"),
        ({"encoding": "base64"}, "not a text encoding"),
        ({"decimal": ";"}, "decimal"),
    ],
)
def test_bad_option(options, message):
    with pytest.raises(ValidationError, match=message):
        InputOptions(**options)
