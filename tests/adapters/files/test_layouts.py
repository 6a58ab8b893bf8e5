"""However a table was saved, it reads the same."""

import numpy as np
import pytest

from phasecast.adapters.files.formats.last_line import LastLinePolicy
from phasecast.adapters.files.paths import opened
from phasecast.adapters.files.whole_file import read_whole
from phasecast.config.input import InputOptions
from tests.adapters.shown import noted, only, utc

ROWS = "2024-01-30 00:00,1.5\n2024-01-30 01:00,2\n2024-01-30 02:00,-3.25\n"
CLEAN = "time,load\n" + ROWS
EXPECTED = {"2024-01-30 00:00": 1.5, "2024-01-30 01:00": 2, "2024-01-30 02:00": -3.25}


def each_row(form, header):
    rows = (row.split(",") for row in ROWS.splitlines())
    return f"{header}\n" + "".join(
        form.format(t=t, v=v, day=t[:10], clock=t[11:], hour=n, n=n + 1) + "\n"
        for n, (t, v) in enumerate(rows)
    )


LAYOUTS = {
    "no last line end": CLEAN.rstrip(),
    "doubled carriage returns": CLEAN.replace("\n", "\r\r\n"),
    "zeros after a crash": CLEAN + "\0" * 9,
    "no header": ROWS,
    "title and no header": "Load report\n\n" + ROWS,
    "details above": "Meter,17\nExported,2024-02-01\n" + CLEAN,
    "another table above": "lat,lon\n52.5,13.4\n\n" + CLEAN,
    "dated title": "2024-02-01,report\n" + CLEAN,
    "title with a stray quote": '"Load report\n' + CLEAN,
    "title on two lines": '"Load\nreport"\n' + CLEAN,
    "long preamble": "".join(f"# detail {n}: {n}\n" for n in range(120)) + CLEAN,
    "commented header": "# time,load\n" + ROWS,
    "units row": "time,load\nUTC,kW\n" + ROWS,
    "group names": ",Site A\n" + CLEAN,
    "numbered column": "Source,Acme\ntime,4711\n" + ROWS,
    "unnamed time": ",load\n" + ROWS,
    "code fence": f"```csv\n{CLEAN}```\n",
    "total": CLEAN + "Total,0.25\n",
    "unnamed total": CLEAN + ",0.25\n",
    "footer with commas": CLEAN + "\nProvided as is, without warranty, by us\n(3 rows)\n",
    "comment among rows": CLEAN.replace("2\n", "2\n# swapped meter 7\n"),
    "joined exports": CLEAN + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n  \n,\n"),
    "empty columns": each_row(",{t},,{v},", ",time,,load,"),
    "rows end in a separator": each_row("{day},{clock},{v},", "date,time,load"),
    "value first": each_row("{v},{t}", "load,time"),
    "spaces": each_row("{t}   {v}", "time      load"),
    "bars": each_row("| {t} | {v} |", "| time | load |\n|---|---|"),
    "padded quotes": each_row(' "{t}" , "{v}" ', ' "time" , "load" '),
    "single quotes": each_row("'{t}','{v}'", "'time','load'"),
    "whole line in quotes": each_row('"{t},{v}"', '"time,load"'),
    "declared separator": "sep=~\n" + CLEAN.replace(",", "~"),
    "remarks over two lines": each_row('{t},{v},"a\nb; c"', "time,load,remark"),
    "row numbers": each_row("{hour},{t},{v}", ",time,load"),
    "row numbers without a name": each_row('"{n}","{t}",{v}', '"time","load"'),
    "date and time apart": each_row("{day};{clock};{v}", "Date;Time;Load"),
    "midnight on the date": each_row("{day} 00:00:00,{clock},{v}", "Date,Time,Load"),
    "date and hour": each_row("{day},{hour},{v}", "date,hour,load"),
    "numbered parts": each_row("2024,1,30,{hour},{v}", "Year,Month,Day,Hour,load"),
    "date beside the stamp": each_row("{day},{t},{v}", "date,time,load"),
    "time of export": each_row("2024-02-01 09:00,{t},{v}", "exported,time,load"),
}


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_layout_reads_like_the_clean_file(read, text):
    assert only(read(text)) == EXPECTED


def test_clean_file_is_named_after_its_stem_and_needs_no_note(read):
    contents = read(CLEAN)
    assert (contents.series[0].name, contents.notes) == ("load", ())


@pytest.mark.parametrize("layout", ["units row", "group names", "commented header", "spaces"])
def test_column_names_survive(read, layout):
    assert only(read(LAYOUTS[layout], time=" TIME", value="Load ")) == EXPECTED


def test_skipped_rows_are_noted_with_their_lines(read):
    contents = read("Report\n" + CLEAN + "Total,0.25\n")
    assert noted(contents, "line 1 ('Report')")
    assert noted(contents, "1 row (line 6): skipped")


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *(
            (name, "Zürich Süd")
            for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
        ),
        ("cp1251", "Электростанция северная"),
        ("cp932", "東京の電力使用量です"),
    ],
)
def test_encodings_are_found(read, encoding, name):
    text = each_row(name + ",{t},{v}", "site,time,load")
    contents = read(text.encode(encoding), series_column="site")
    assert (contents.series[0].name, only(contents)) == (name, EXPECTED)


def test_code_page_follows_the_option_or_a_column_that_is_asked_for(read):
    data = each_row("Łódź,{t},{v}", "site,time,zużycie").encode("cp1250")
    assert noted(read(data), "--encoding")
    assert read(data, series_column="site", encoding="cp1250").series[0].name == "Łódź"
    assert read(data, series_column="site", value="Zużycie").series[0].name == "Łódź"


def test_one_name_however_it_was_typed_or_encoded(read):
    names = [b"K\xf6ln S", "Köln\u00a0S".encode(), "Ko\u0308ln S\u200b".encode()]
    rows = [name + b"," + row.encode() for name, row in zip(names, ROWS.splitlines(), strict=True)]
    contents = read(b"\n".join([b"site,time,load", *rows]), series_column="site")
    assert (contents.series[0].name, only(contents)) == ("Köln S", EXPECTED)


def test_value_is_the_column_so_called_or_the_only_one_left(read):
    assert only(read(each_row("{t},9,{v}", "time,other,Value"))) == EXPECTED
    assert only(read(each_row("{t},9,{v}", "time,temp,load"), covariates=["temp"])) == EXPECTED
    assert only(read(each_row("{t},9,{v}", "time,a,a"), value="3")) == EXPECTED


def test_a_time_beside_daily_dates_is_not_part_of_the_stamp(read):
    text = "date,sunrise,load\n2024-01-30,07:51,1\n2024-01-31,07:49,2\n"
    assert only(read(text)) == {"2024-01-30 00:00": 1, "2024-01-31 00:00": 2}


def test_series_column_and_filter(read):
    text = (
        "site,kind,time,load\n007,use,2024-01-30,1\n b ,USE,2024-01-30,2\nb,cost,2024-01-30,9\n"
        "b,use,2024-01-31,3\nidle,use,2024-01-31,\n"
    )
    contents = read(text, series_column="Site", where={"KIND": "Use"})
    assert {s.name: s.readings.values.tolist() for s in contents.series} == {
        "007": [1],
        "b": [2, 3],
    }
    assert noted(contents, "no readings: 'idle'")


def test_cells_longer_than_any_at_the_top_are_read_whole(read):
    hours = np.arange("2024-01-01", "2024-02-01", dtype="M8[h]")
    name = "a name far longer than the first one"
    text = "site,time,load\n" + "".join(f"a,{hour}:00,1\n" for hour in hours)
    contents = read(text + f"{name},2024-01-01T00:00,123456789.25\n", series_column="site")
    assert [s.name for s in contents.series] == ["a", name]
    assert contents.series[1].readings.values.tolist() == [123456789.25]


def test_covariates_reach_past_the_last_reading(read):
    text = "time,load,Temp\n2024-01-29,1,\n2024-01-30,2,5.5\n2024-01-31,,6.5\n"
    (series,) = read(text, covariates=["temp"]).series
    assert utc(series.readings) == ["2024-01-29 00:00", "2024-01-30 00:00"]
    assert utc(series.covariates["temp"]) == ["2024-01-30 00:00", "2024-01-31 00:00"]
    assert series.covariates["temp"].values.tolist() == [5.5, 6.5]


def test_last_row_corrects_a_stamp_but_an_empty_one_erases_nothing(read):
    contents = read(CLEAN + "2024-01-30 00:00,7\n2024-01-30 01:00,\n")
    assert only(contents) == EXPECTED | {"2024-01-30 00:00": 7}
    assert noted(contents, "1 row (line 2): replaced")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_growing_file_never_gives_a_cut_off_reading(write, encoding):
    def read(content):
        with opened(write(content)) as blob:
            return read_whole(blob, "load.csv", InputOptions(), LastLinePolicy.ALWAYS).contents

    whole = len(CLEAN.encode(encoding))
    data = (CLEAN + "2024-01-30 03:00,12\uff134.5\n").encode(encoding)
    for end in range(whole, len(data)):
        assert only(read(data[:end])) == EXPECTED
    assert only(read(data))["2024-01-30 03:00"] == 1234.5
