"""Known series, written in random mixes of forms, and then damaged at random."""

import csv
import io
import random

import numpy as np
import pandas as pd
import pytest

from phasecast.adapters.files import read_curve_table
from phasecast.adapters.files.formats.plain_rows import split_plain
from phasecast.adapters.files.tables.cells import texts
from phasecast.config.input import InputOptions
from phasecast.errors import InputError

DATES = ["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "%B %d, %Y"]
CLOCKS = ["%H:%M", "%H:%M:%S", "%I:%M %p"]
MARKS = [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\u00a0")]
ZONES = ["UTC", "Europe/Berlin", "America/New_York", "Asia/Kolkata"]


def random_stamps(rng, zone):
    """Return instants, the names of the time columns, and a function that spells their cells."""
    step = rng.choice(["15min", "h", "D", "7D", "MS"])
    start = "2023-03-01" if step == "MS" else rng.choice(["2023-10-28", "2024-03-30", "2024-11-13"])
    count = {"15min": 200, "h": 60}.get(step, 30)
    instants = pd.date_range(start, periods=count, freq=step, tz=zone)
    date, clock = rng.choice(DATES), rng.choice(CLOCKS)
    forms = [[f"{date} {clock}"], [date, clock], ["%Y-%m-%dT%H:%M:%S%z"], None]
    forms += {"MS": [["%Y-%m"], ["%b %Y"]], "D": [[date]], "7D": [[date]]}.get(step, [])
    form = rng.choice(forms)
    if form is None:
        return instants, ["time"], lambda stamp: [str(int(stamp.timestamp()))]
    return instants, ["date", "time"][-len(form) :], lambda stamp: list(map(stamp.strftime, form))


def random_file(rng):
    """Return a file's bytes, its options, and {series: {Unix second: value}}."""
    options = {"timezone": rng.choice(ZONES)}
    instants, header, spell_stamp = random_stamps(rng, options["timezone"])
    decimal, thousands = rng.choice(MARKS)
    names = rng.choice([["load"], ["Köln Süd", "a, b; c", "007"]])
    expected = {name: {} for name in names}
    rows = []
    for stamp in instants:
        for name in names:
            value = round(rng.uniform(-500, 5000), 2)
            cell = f"{value:,.2f}".translate({ord(","): thousands, ord("."): decimal})
            if rng.random() < 0.05:
                cell = rng.choice(["", "NaN", "n/a", "-"])
            else:
                expected[name][int(stamp.timestamp())] = value
            rows.append([*spell_stamp(stamp), cell, name, "geprüft"])
    header = [*header, "Zähler", "site", "status"]
    if len(names) > 1:
        options["series_column"] = "site"
    if rng.random() < 0.3:
        rows.reverse()
    if rng.random() < 0.3:
        rows.append(["Total", *[""] * (len(header) - 4), "12345", "", ""])
    order = rng.sample(range(len(header)), len(header))
    case = rng.choice([str, str.upper, " {} ".format])
    rows = [[row[at] for at in order] for row in [list(map(case, header)), *rows]]
    rows = rng.choice([[], [["Meter report"], []], [["Meter", "17"], ["Unit", "kW"]]]) + rows
    if rng.random() < 0.3:
        rows.insert(rng.randrange(len(rows)), [])

    text = io.StringIO()
    csv.writer(
        text,
        delimiter=rng.choice(",;\t|"),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        lineterminator=rng.choice(["\n", "\r\n", "\r"]),
    ).writerows(rows)
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
    return text.getvalue().encode(encoding), options, expected


def damaged(rng, data):
    for _ in range(rng.randint(1, 4)):
        at = rng.choice([rng.randint(0, len(data)), rng.randint(0, min(len(data), 120))])
        junk = rng.choice([b'"', b"\n", b",", b";", b"9" * 30, b"e", b"-", b" ", rng.randbytes(3)])
        data = rng.choice(
            [data[:at], data[at:], data[:at] + junk + data[at:], data[:at] + data[at + 7 :]]
        )
    return data


@pytest.mark.parametrize("seed", range(150))
def test_any_mix_of_forms_reads_back_equal(read, seed):
    data, options, expected = random_file(random.Random(seed))
    found = {
        series.name: dict(zip(series.readings.times, series.readings.values, strict=True))
        for series in read(data, **options).series
    }
    assert found == expected


@pytest.mark.parametrize("seed", range(40))
def test_damage_gives_sound_readings_or_an_input_error(read, write, seed):
    rng = random.Random(seed)
    data, options, _ = random_file(rng)
    refusals = []
    for _ in range(5):
        broken = damaged(rng, data)
        try:
            stamps = rng.choice(["start", "end"])
            for series in read(broken, stamps=stamps, **options).series:
                assert np.isfinite(series.readings.values).all()
                assert (np.diff(series.readings.times) > 0).all()
        except InputError as error:
            refusals.append(str(error))
        try:
            assert (np.diff(read_curve_table(write(broken), InputOptions()).axis) > 0).all()
        except InputError as error:
            refusals.append(str(error))
    assert all("load.csv" in message and "\n" not in message for message in refusals)


@pytest.mark.parametrize("seed", range(5))
def test_plain_rows_are_cut_like_str_split_cuts_them(seed):
    rng = random.Random(seed)
    rows = [["".join(rng.choices("1.-ä", k=rng.randrange(20))) for _ in "abc"] for _ in range(50)]
    data = "".join(";".join(row) + "\n" for row in rows).encode()
    assert list(map(list, zip(*map(texts, split_plain(data, ";", 3)), strict=True))) == rows
    assert split_plain(data + b"1;2\n1;2;3;4\n", ";", 3) is None
