"""Every format reads like the plain file, under whatever name, and within its limits."""

import bz2
import gzip
import io
import json
import lzma
import random
import sys
import zipfile
from datetime import time, timedelta

import openpyxl
import pandas as pd
import pytest

from phasecast.adapters.files import limits, read_bytes, read_curve_table
from phasecast.config.input import InputOptions
from phasecast.errors import InputError
from tests.adapters.shown import by_name, noted, only

HOURS = pd.date_range("2024-01-30 22:00", periods=4, freq="h")
VALUES = [1.125, 987, -3.25, 0.1]
FRAME = pd.DataFrame({"time": HOURS, "load": VALUES})
TEXTS = FRAME.assign(time=HOURS.strftime("%Y-%m-%dT%H:%M"))
RECORDS = TEXTS.to_dict("records")
CSV = FRAME.to_csv(index=False).encode()
EXPECTED = dict(zip(HOURS.strftime("%Y-%m-%d %H:%M"), VALUES, strict=True))
ROWS = [["time", "load"], *FRAME.to_numpy().tolist()]


def zipped(files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def workbook(**sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()


def green_button(*meters):
    """Return a feed with a meter for each (power of ten, values)."""
    entries = []
    for n, (power, values) in enumerate(meters, start=1):
        meter = f"/UsagePoint/7/MeterReading/{n}"
        readings = "".join(
            f"<e:IntervalReading><e:cost>5</e:cost><e:timePeriod><e:duration>3600</e:duration>"
            f"<e:start>{hour.timestamp():.0f}</e:start></e:timePeriod><e:value>{value}</e:value>"
            "</e:IntervalReading>\n"
            for hour, value in zip(HOURS, values, strict=True)
        )
        entries += [
            f'<link rel="self" href="{meter}"/><link rel="related" href="/ReadingType/{n}"/>',
            f'<link rel="self" href="{meter}/IntervalBlock/1"/><e:IntervalBlock>{readings}'
            "</e:IntervalBlock>",
            f'<link rel="self" href="/ReadingType/{n}"/><e:ReadingType><e:uom>72</e:uom>'
            f"<e:powerOfTenMultiplier>{power}</e:powerOfTenMultiplier></e:ReadingType>",
            "<e:UsageSummary><e:powerOfTenMultiplier>6</e:powerOfTenMultiplier>"
            "<e:value>99</e:value></e:UsageSummary>",
        ]
    body = "".join(f"<entry>{entry}</entry>" for entry in entries)
    return f'<?xml version="1.0"?>\n<feed xmlns:e="http://naesb.org/espi">{body}</feed>'


FORMATS = {
    "gzip": gzip.compress(CSV),
    "bzip2": bz2.compress(CSV),
    "xz": lzma.compress(CSV),
    "zip": zipped({"data/export.csv": CSV, "__MACOSX/._export.csv": b"\0\5"}),
    "zip with a description": zipped({"about.txt": "Made by us", "export.csv": CSV}),
    "zipped workbook": zipped({"book.xlsx": workbook(data=ROWS)}),
    "workbook": workbook(data=ROWS),
    "workbook with a cover and a title": workbook(
        cover=[["Made", HOURS[0]]], data=[[], [None, "Report"], *([None, *row] for row in ROWS)]
    ),
    "workbook with date and time apart": workbook(
        data=[["date", "time", "load"], *([t.date(), t.time(), v] for t, v in ROWS[1:])]
    ),
    "workbook with text cells": workbook(
        data=[ROWS[0], *([str(t), str(v).replace(".", ",")] for t, v in ROWS[1:])]
    ),
    "workbook of unparted lines": workbook(data=[[line] for line in CSV.decode().splitlines()]),
    "parquet": FRAME.to_parquet(),
    "parquet with an index and a zone": FRAME.set_index("time").tz_localize("UTC").to_parquet(),
    **{
        f"json {orient}": TEXTS.to_json(orient=orient)
        for orient in ("records", "columns", "index", "values", "table")
    },
    "json split": TEXTS.set_index("time").to_json(orient="split"),
    "json by stamp": TEXTS.set_index("time").load.to_json(),
    "json with a header row": json.dumps([["time", "load"], *TEXTS.to_numpy().tolist()]),
    "json of epoch pairs": json.dumps({"rows": [[t.timestamp() * 1000, v] for t, v in ROWS[1:]]}),
    "json in a wrapper": json.dumps({"count": 4, "a": {"b": RECORDS}, "tags": ["x"]}, indent=2),
    "json columns in a wrapper": json.dumps({"lat": 5.5, "hourly": TEXTS.to_dict("list")}),
    "json nested records": json.dumps(
        [{"at": {"time": str(t)}, "r": {"kW": v}} for t, v in ROWS[1:]]
    ),
    "json in a code fence": f"```json\n// Export\n{json.dumps(RECORDS)}\n```\n",
    "json in utf-16": json.dumps(RECORDS).encode("utf-16"),
    "json lines": TEXTS.to_json(orient="records", lines=True),
    "gzipped json lines": gzip.compress(TEXTS.to_json(orient="records", lines=True).encode()),
    "green button": green_button((-3, [1125, 987000, -3250, 100])),
}


@pytest.mark.parametrize("name", FORMATS)
def test_format_is_known_by_its_content(read, name):
    contents = read(FORMATS[name], **({"value": "load"} if name == "json table" else {}))
    assert (contents.series[0].name, only(contents)) == ("load", EXPECTED)


@pytest.mark.parametrize("name", FORMATS)
def test_damage_gives_readings_or_an_input_error(name):
    data = FORMATS[name] if isinstance(FORMATS[name], bytes) else FORMATS[name].encode()
    rng, outcomes = random.Random(name), []
    for _ in range(8):
        at = rng.randrange(len(data))
        broken = data[:at] + rng.choice([b"", rng.randbytes(2) + data[at + 2 :], data[at + 9 :]])
        try:
            contents = read_bytes(broken, InputOptions(), name="it", label="the body")
            outcomes.append(len(contents.series[0].readings) > 0)
        except InputError as error:
            outcomes.append(str(error).startswith("the body"))
    assert all(outcomes)


def test_curves_from_a_workbook(write):
    table = read_curve_table(write(workbook(s=[["age", "a"], [1, 70], [1.5, 80]])), InputOptions())
    assert (table.axis.tolist(), table.values.tolist()) == ([1, 1.5], [[70, 80]])


def test_sheets(read):
    data = workbook(first=ROWS, second=[["time", "heat"], *([t, 5] for t in HOURS)])
    assert noted(read(data), "'first' was read, not 'second'; --sheet")
    assert (
        by_name(read(data, sheet="SECOND"))
        == by_name(read(data, value="heat"))
        == {"load": [5] * 4}
    )
    with pytest.raises(InputError, match="--sheet one of 'first', 'second'"):
        read(data, sheet="third")
    with pytest.raises(InputError, match="row 6: 'oops'"):
        read(workbook(data=[*ROWS, [HOURS[0], "oops"]]))


def test_times_across_a_sheet_reach_24(read):
    rows = [["date", time(8), time(16), timedelta(hours=24)], [HOURS[0].date(), 1, 2, 3]]
    assert only(read(workbook(data=rows))) == {f"2024-01-30 {8 * n:02}:00": n + 1 for n in range(3)}


def test_files_of_an_archive_are_like_those_of_a_folder(read):
    days = {f"{t:%Y%m%d%H%M}.csv": f"time,load\n{t},{v}\n" for t, v in ROWS[1:]}
    assert by_name(read(zipped(days))) == {"load": VALUES}
    meters = zipped({"a.csv": CSV, "b.csv": CSV})
    assert by_name(read(meters)) == {"a": VALUES, "b": VALUES}
    assert by_name(read(meters, sheet="b*")) == {"load": VALUES}


def test_series_in_json(read):
    nested = json.dumps([{"id": 12345678901234567890, "data": RECORDS}, {"id": 2, "data": RECORDS}])
    assert list(by_name(read(nested, series_column="id"))) == ["12345678901234567890", "2"]
    keyed = json.dumps({"north": RECORDS, "south": RECORDS})
    assert by_name(read(keyed, series_column="key")) == {"north": VALUES, "south": VALUES}
    two = json.dumps({"hourly": RECORDS, "daily": {"day": ["2024-01-01"] * 3, "sun": [1, 1, 1]}})
    assert noted(read(two), "not read: 'daily'")
    assert only(read(two, value="daily.sun")) == {"2024-01-01 00:00": 1}


def test_a_broken_line_of_json_is_set_aside_and_a_cut_one_held_back(read):
    lines = [json.dumps({"time": f"2024-01-{day:02}", "v": day}) for day in range(1, 31)]
    lines[4] = lines[4][:-5]
    contents = read("\n".join(lines)[:-2])
    assert len(only(contents)) == 28
    assert noted(contents, "line 5 was set aside: this is not valid JSON")
    assert noted(contents, "held back")


def test_each_green_button_meter_has_its_own_multiplier(read):
    contents = read(
        green_button((0, [1, 2, 3, 4]), (3, [5, 6, 7, 8])), value="IntervalReading/value"
    )
    assert by_name(contents) == {"meter-7-1": [1, 2, 3, 4], "meter-7-2": [5e3, 6e3, 7e3, 8e3]}


def far_cell():
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD1000000"] = 1, 2
    book.save(data)
    return data.getvalue()


REFUSED = {
    "entity": '<!DOCTYPE feed [<!ENTITY a "1">]><feed>&a;</feed>',
    "not Green Button": '<?xml version="1.0"?><rows><row/></rows>',
    "line 2: this is not valid XML": green_button((0, VALUES))[:90],
    "nested deeper": '<?xml version="1.0"?>' + "<a>" * 40,
    "deeper than the limit of 32": "[" * 40 + "]" * 40,
    "deeper than the limit": '{"a":' * 100_000,
    "line 2: this is not valid JSON": '[\n{"time": }]',
    "no readings": '{"data": []}',
    "cut off": gzip.compress(CSV)[:-9],
    "Parquet file is damaged": FRAME.to_parquet()[:-9],
    "archive inside an archive": gzip.compress(gzip.compress(CSV)),
    "column XFD": far_cell(),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refused(read, message):
    with pytest.raises(InputError, match=rf"load\.csv.*{message}"):
        read(REFUSED[message])


@pytest.mark.parametrize(
    ("limit", "name", "message"),
    [
        ("FILE_BYTES", "json records", "over the limit"),
        ("DOCUMENT_BYTES", "json records", "limit for JSON"),
        ("DOCUMENT_BYTES", "workbook", "limit for JSON"),
        ("CELLS", "parquet", "cells"),
        ("ARCHIVE_MEMBERS", "zip", "files"),
    ],
)
def test_limits_of_size(read, monkeypatch, limit, name, message):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(InputError, match=message):
        read(FORMATS[name])


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped({"a.csv": data})])
def test_an_archive_is_not_unpacked_beyond_its_limit(read, monkeypatch, pack):
    monkeypatch.setattr(limits, "FILE_BYTES", limits.MIB)
    with pytest.raises(InputError, match="unpacks to over 1 MiB"):
        read(pack(b"0" * 3 * limits.MIB))


def test_parquet_names_its_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r"pip install 'phasecast\[parquet\]'"):
        read(FORMATS["parquet"])
