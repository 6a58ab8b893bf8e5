"""Files that grow, change and come and go. Reading in parts must equal reading at once."""

import io
import json
import os
import random
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from phasecast.adapters.files import blocks, open_files, read_file
from phasecast.adapters.files import whole_file as whole
from phasecast.adapters.files.watch import source as watch
from phasecast.config.input import InputOptions
from phasecast.errors import InputError
from tests.adapters.shown import by_name, noted

HEADER = "time,load\n"


def hours(first, last, value="{:d}.25"):
    stamps = np.datetime64("2024-01-01T00:00") + 60 * np.arange(first, last)
    return "".join(f"{stamp},{value.format(n)}\n" for n, stamp in enumerate(stamps, first))


def flat(series):
    return {
        (data.name, channel, moment): value
        for data in series
        for channel, readings in data.channels.items()
        for moment, value in zip(readings.times.tolist(), readings.values.tolist(), strict=True)
    }


def put(path, text, *, age=0, mode="a"):
    with path.open(mode, newline="", encoding="utf-8") as file:
        file.write(text)
    os.utime(path, (time.time() - age,) * 2)


class Daemon:
    """Keeps what a source delivers, and its cursor as JSON."""

    def __init__(self, path, wait=True, **options):
        self.open = lambda: open_files(path, InputOptions(**options), wait_for_writer=wait)
        self.source, self.cursor, self.stored = self.open(), {}, {}

    def poll(self, restart=False):
        self.source = self.open() if restart else self.source
        if delivery := self.source.poll(self.cursor):
            self.cursor = json.loads(json.dumps(delivery.cursor, allow_nan=False))
            self.stored |= flat(delivery.series)
        return delivery

    @property
    def values(self):
        return [value for _, value in sorted(self.stored.items())]


@pytest.fixture
def path(tmp_path):
    put(tmp_path / "load.csv", HEADER + hours(0, 60))
    return tmp_path / "load.csv"


@pytest.fixture
def openings(monkeypatch):
    seen, opened = [], watch.opened
    monkeypatch.setattr(watch, "opened", lambda path: seen.append(path) or opened(path))
    return seen


def test_only_new_rows_are_read_also_after_a_restart(path, openings):
    daemon = Daemon(path)
    assert len(flat(daemon.poll().series)) == 60
    assert daemon.poll() is daemon.poll(restart=True) is None
    assert len(openings) == 1
    put(path, hours(60, 62))
    assert by_name(daemon.poll(restart=True)) == {"load": [60.25, 61.25]}
    put(path, "", age=100)
    assert daemon.poll() is daemon.poll() is None
    assert len(openings) == 3


def test_what_was_not_committed_is_delivered_again(path):
    source = open_files(path, InputOptions(), wait_for_writer=True)
    assert flat(source.poll({}).series) == flat(source.poll({}).series) != {}


@pytest.mark.parametrize("more", [0, 2])
def test_a_correction_in_place_is_seen(path, more):
    daemon = Daemon(path)
    daemon.poll()
    put(path, path.read_text().replace(",30.25", ",77.25") + hours(60, 60 + more), mode="r+")
    daemon.poll(restart=True)
    assert daemon.values == [77.25 if n == 30 else n + 0.25 for n in range(60 + more)]


@pytest.mark.parametrize("age", [0, 10_000])
def test_a_half_written_line_gives_no_number_however_long_it_stays(path, age):
    daemon = Daemon(path)
    daemon.poll()
    for character in hours(60, 61, "1234")[:-1]:
        put(path, character, age=age)
        daemon.poll()
        assert len(daemon.stored) == 60
    put(path, "\n")
    assert by_name(daemon.poll()) == {"load": [1234]}


@pytest.mark.parametrize(
    ("value", "last", "age", "read"),
    [
        ("{}.25", "60.25", 0, False),
        ("{}.25", "60.25", 10, True),
        ("{}.25", "60.2", 10_000, False),
        ("{}", "60", 10, False),
        ("{}", "60", 10_000, True),
    ],
)
def test_a_file_without_a_last_line_end(path, value, last, age, read):
    put(path, HEADER + hours(0, 60, value) + hours(60, 61, last)[:-1], age=age, mode="w")
    delivery = Daemon(path).poll()
    assert (len(flat(delivery.series)), noted(delivery, "held back")) == (60 + read, not read)


def test_a_writer_that_begins_rows_with_the_line_end(path):
    put(path, path.read_text()[:-1], mode="w")
    daemon = Daemon(path, wait=False)
    daemon.poll()
    put(path, "\n" + hours(60, 61, "oops") + hours(61, 62)[:-1])
    delivery = daemon.poll()
    assert by_name(delivery) == {"load": [61.25]}
    assert noted(delivery, "line 62 was set aside")


def test_a_bad_file_raises_on_every_poll_once_it_has_settled(path, openings):
    daemon = Daemon(path, strict=True)
    daemon.poll()
    put(path, hours(60, 61, "oops"))
    assert daemon.poll() is None
    put(path, "", age=10)
    for _ in range(3):
        with pytest.raises(InputError, match="line 62: 'oops'"):
            daemon.poll()
    assert len(openings) == 3
    put(path, HEADER + hours(0, 61), mode="w")
    daemon.poll()
    assert len(daemon.stored) == 61
    path.unlink()
    with pytest.raises(InputError, match="no such file"):
        daemon.poll()


def random_log(rng):
    """Return the lines of a file that runs over a change of the clocks, and its options."""
    kind = rng.choice(["plain", "counter", "ends", "periods", "json", "wide"])
    options = {"timezone": "Europe/Berlin", "counter": kind == "counter"}
    start = rng.choice(["2025-10-23", "2026-03-26"])
    instants = pd.date_range(start, periods=260, freq="30min", tz=options["timezone"])
    form = rng.choice(["%Y-%m-%d %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
    names = ["a", "ä"] if kind != "wide" and rng.random() < 0.5 else ["a"]
    mark = "." if kind == "json" else rng.choice(".,")
    lines, total = ["Report\n", "time;site;load" + ";heat" * (kind == "wide") + "\n"], 0
    for instant in instants:
        if kind != "periods" and rng.random() < 0.03:
            continue
        stamp = (instant + pd.Timedelta(minutes=30 * (kind == "ends"))).strftime(form)
        if kind == "periods":
            stamp = f"{instant:%F};{(instant - instant.normalize()) // pd.Timedelta('30min') + 1}"
        for name in names:
            total = rng.uniform(0, 9) + (total if kind == "counter" and rng.random() > 0.005 else 0)
            cell = f"{total:.3f}".replace(".", mark) if len(lines) > 9 else f"0{mark}5"
            cell = rng.choices([cell, "", "oops"], [200, 4, len(lines) > 60])[0]
            row = f"{stamp};{name};{cell}" + f";{rng.randrange(9)}" * (kind == "wide")
            record = json.dumps({"time": stamp, "site": name, "load": cell})
            lines.append((record if kind == "json" else row) + "\n")
    if kind == "periods":
        lines[1] = "date;period;site;load\n"
    options |= {"stamps": "end" if kind == "ends" else "start", "wide": kind == "wide"}
    options |= {"series_column": "site"} if len(names) > 1 else {}
    return lines[2:] if kind == "json" else lines, options


@pytest.mark.parametrize("seed", range(16))
def test_reading_on_equals_reading_the_whole(path, seed):
    rng = random.Random(seed)
    lines, options = random_log(rng)
    # Every row around the change of the clocks comes alone, so that polls part the repeated hour.
    change = len(lines) * 150 // 260
    cuts = {*rng.sample(range(len(lines) // 2, len(lines)), 8), *range(change - 4, change + 4)}
    daemon, done, read_on = Daemon(path, **options), 0, 0
    for cut in [*sorted(cuts), len(lines)]:
        put(path, "".join(lines[done:cut]), mode="a" if done else "w")
        delivery, done = daemon.poll(restart=True), cut
        contents = read_file(path, InputOptions(**options))
        new, expected = flat(delivery.series), flat(contents.series)
        assert new.items() <= expected.items() <= daemon.stored.items()
        assert set(delivery.notes) == set(contents.notes)
        read_on += len(new) < len(expected)
    assert daemon.stored == expected
    assert read_on


@pytest.mark.parametrize("seed", range(12))
def test_blocks_equal_reading_at_once(path, monkeypatch, seed):
    lines, options = random_log(random.Random(seed))
    put(path, "".join(lines), mode="w")
    at_once = read_file(path, InputOptions(**options))
    monkeypatch.setattr(blocks, "BLOCK", 2500)
    monkeypatch.setattr(blocks, "PROBE", 2400)
    if "period" not in lines[1]:
        monkeypatch.delattr(whole, "read_table")
    in_blocks = read_file(path, InputOptions(**options))
    assert flat(in_blocks.series) == flat(at_once.series)
    assert set(in_blocks.notes) == set(at_once.notes)


def test_a_date_order_that_was_a_guess_is_not_kept(path):
    months = pd.date_range("2021-01-01", periods=30, freq="MS")
    put(path, HEADER + "".join(f"{month:%d/%m/%Y},1\n" for month in months), mode="w")
    daemon = Daemon(path)
    daemon.poll()
    put(path, "01/07/2023,1\n")
    assert len(flat(daemon.poll().series)) == 31


def test_a_file_for_each_meter_and_each_day(tmp_path):
    for name, first in {"a_2024-01-01": 0, "a_2024-01-02": 24, "20240101": 0, "b199001": 0}.items():
        put(tmp_path / f"{name}.csv", HEADER + hours(first, first + 24))
    put(tmp_path / "c.csv.part", "time,lo")
    counts = {name: len(values) for name, values in by_name(Daemon(tmp_path).poll()).items()}
    assert counts == {tmp_path.name: 24, "a": 48, "b199001": 24}
    assert by_name(read_file(tmp_path, InputOptions())) == by_name(Daemon(tmp_path).poll())
    assert list(by_name(Daemon(tmp_path / "a*.csv").poll())) == ["a"]


def test_a_later_file_wins_also_when_an_earlier_one_changes(tmp_path):
    daemon = Daemon(tmp_path)
    assert daemon.poll() is None
    put(tmp_path / "a_20240102.csv", HEADER + hours(1, 3, "2"))
    daemon.poll()
    put(tmp_path / "a_20240101.csv", HEADER + hours(0, 2, "1"))
    daemon.poll()
    assert daemon.values == [1, 2, 2]


def test_a_bad_file_does_not_block_its_folder(path, openings):
    bad = path.with_name("bad.csv")
    put(bad, "nothing", age=1000)
    daemon = Daemon(path.parent)
    assert noted(daemon.poll(), "left out " + str(bad))
    assert daemon.poll() is None
    assert (len(daemon.stored), len(openings)) == (60, 2)
    put(bad, HEADER + hours(0, 1), mode="w")
    assert by_name(daemon.poll()) == {"bad": [0.25]}


def test_standard_input_is_read_once(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO((HEADER + hours(0, 1)).encode())))
    daemon = Daemon(Path("-"))
    assert by_name(daemon.poll()) == {"stdin": [0.25]}
    assert daemon.poll() is None


def test_what_the_top_of_a_file_settled_holds_for_its_new_lines(tmp_path):
    path = tmp_path / "load.csv"
    daemon = Daemon(path)
    put(path, "# missing values are -999\ntime,height,load\n" + hours(0, 30, "17,{}.5"))
    daemon.poll()
    put(path, hours(30, 31, "17,-999") + hours(31, 32, "17,{}.5"))
    assert [len(data.readings) for data in daemon.poll(restart=True).series] == [1]
    assert daemon.values == [n + 0.5 for n in range(32) if n != 30]
    put(path, hours(32, 33, "18,{}.5"), age=60)
    with pytest.raises(InputError, match="several columns hold numbers"):
        daemon.poll()


def test_new_lines_of_tariffs_that_take_turns_are_added_alike(tmp_path):
    path = tmp_path / "load.csv"
    daemon = Daemon(path, value="day+night")
    put(path, "time,day,night\n" + hours(0, 15, ",1") + hours(15, 30, "2,"))
    daemon.poll()
    put(path, hours(30, 31, "3,"))
    assert [data.readings.values.tolist() for data in daemon.poll().series] == [[3]]
