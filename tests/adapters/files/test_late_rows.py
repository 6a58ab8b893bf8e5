"""Rows appended for an earlier time must store what reading the whole file again would."""

import random

import pandas as pd
import pytest

from phasecast.adapters.files import read_file
from phasecast.adapters.files.watch import follow, sections
from phasecast.config.input import InputOptions
from phasecast.errors import InputError
from tests.adapters.files.test_watching import HEADER, Daemon, flat, hours, put
from tests.adapters.shown import by_name, noted

KINDS = ("plain", "counter", "ends", "interval", "wide", "covariate")
ZONE = "Europe/Berlin"


@pytest.fixture
def whole_reads(monkeypatch):
    seen, read = [], follow.read_whole
    monkeypatch.setattr(follow, "read_whole", lambda *own: seen.append(1) or read(*own))
    monkeypatch.setattr(sections, "_SMALLEST", 1500)
    return seen


class Meters:
    """Simulated rows over a change of the clocks, of which some are kept back to come late."""

    def __init__(self, kind, rng):
        self.kind, self.rng, self.names = kind, rng, ["a", "b", "c"]
        start = rng.choice(["2025-10-19", "2026-03-22", "2025-06-08"])
        step = rng.choice(["30min", "1h"])
        self.instants = pd.date_range(start, periods=480, freq=step, tz=ZONE)
        self.form = rng.choice(["%Y-%m-%d %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M", "%FT%T%z"])
        self.totals = {name: self._totals() for name in self.names}
        self.header = "time,site,load" + ",heat" * (kind in ("wide", "covariate")) + "\n"
        self.options = {
            "timezone": ZONE,
            "series_column": "site",
            "counter": kind == "counter",
            "stamps": "end" if kind in ("ends", "interval") else "start",
            "interval": {"30min": 30, "1h": 60}[step] if kind == "interval" else None,
            "wide": kind == "wide",
            "covariates": ["heat"] if kind == "covariate" else [],
        }
        self.kept_back = []

    def _totals(self):
        totals = [1000.0]
        for at in range(len(self.instants)):
            is_reset = self.rng.random() < 0.002
            totals.append(0 if is_reset else totals[-1] + self.rng.uniform(1, 9) * (at % 24 > 5))
        return totals

    def row(self, name, at, cell=None):
        cell = f"{self.totals[name][at]:.2f}" if cell is None else cell
        heat = f",{self.rng.randrange(9)}" * self.header.count("heat")
        return f"{self.instants[at]:{self.form}},{name},{cell}{heat}\n"

    def ordinary(self, span, by_series=False):
        keys = [(name, at) for at in span for name in self.names]
        name, start = self.rng.choice(keys)
        outage = range(start, start + self.rng.choice([0, 3, 24]))
        lost = {
            (n, at) for n, at in keys if (n == name and at in outage) or self.rng.random() < 0.02
        }
        self.kept_back += sorted(lost)
        return [self.row(*key) for key in (sorted(keys) if by_series else keys) if key not in lost]

    def late(self, now):
        rng = self.rng
        name, at = rng.choice(self.names), rng.choice([now - 1, *rng.choices(range(now), k=4)])
        match rng.choice(["gap", "gap", "outage", "repeat", "correction", "withdrawal", "glitch"]):
            case "gap" | "outage" as what:
                start = rng.randrange(len(self.kept_back))
                some = self.kept_back[start : start + (1 if what == "gap" else 24)]
                return [self.row(*key) for key in some[:: rng.choice([1, 1, 2, -1])]]
            case "repeat":
                return [self.row(name, at)]
            case "correction":
                return [self.row(name, at, f"{self.totals[name][at] + rng.random():.2f}")]
            case what:
                return [self.row(name, at, "" if what == "withdrawal" else "0.00")]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", KINDS)
def test_late_rows_store_what_reading_the_whole_would(tmp_path, whole_reads, kind, seed):
    rng, path = random.Random(f"{kind} {seed}"), tmp_path / "meters.csv"
    meters, expected = Meters(kind, rng), {}
    daemon, now = Daemon(path, **meters.options), 360
    rows = [meters.header, *meters.ordinary(range(now), by_series=seed % 3 == 1)]
    for _ in range(16):
        put(path, "".join(rows))
        daemon.poll(restart=True)
        expected |= flat(read_file(path, InputOptions(**meters.options)).series)
        assert daemon.stored == expected
        count = rng.choice([0, 1, 6])
        rows, late = meters.ordinary(range(now, now + count)) if count else [], meters.late(now)
        place, now = rng.randint(0, len(rows)), now + count
        rows[place:place] = late
    assert len(whole_reads) < (13 if kind == "counter" else 8)


def test_a_row_most_of_a_year_late_is_read_alone(tmp_path, whole_reads):
    put(path := tmp_path / "load.csv", HEADER + hours(0, 8000))
    daemon = Daemon(path)
    daemon.poll()
    put(path, hours(8000, 8001) + hours(5, 6, "7.5") + hours(8001, 8002))
    delivery = daemon.poll()
    assert by_name(delivery) == {"load": [7.5, 8000.25, 8001.25]}
    assert noted(delivery, "1 row (line 8003): appended for an earlier time")
    put(path, hours(-9000, -8999))
    assert noted(daemon.poll(), "is far from all the other timestamps")
    assert len(whole_reads) == 2


def test_a_late_total_reads_only_its_neighbours(tmp_path, whole_reads):
    put(path := tmp_path / "load.csv", HEADER + hours(0, 500) + hours(501, 1000))
    daemon = Daemon(path, counter=True)
    daemon.poll()
    put(path, hours(500, 501, "{}.75") + hours(1000, 1001))
    assert by_name(daemon.poll()) == {"load": [1.5, 0.5, 1, 1]}
    assert len(whole_reads) == 1


def test_repeats_that_come_one_by_one_are_refused_like_the_whole(tmp_path):
    put(path := tmp_path / "load.csv", "time,site,load\n" + hours(0, 60, "north,{}.5"), age=60)
    daemon = Daemon(path)
    daemon.poll()
    for hour in range(6):
        put(path, hours(hour, hour + 1, "south,0.25"), age=60)
        daemon.poll()
    put(path, hours(6, 7, "south,0.25"), age=60)
    for read in (daemon.poll, lambda: read_file(path, InputOptions())):
        with pytest.raises(InputError, match="pass --series-column 'site'"):
            read()


def test_a_bookmark_of_the_release_is_read_on_from(tmp_path, whole_reads):
    put(path := tmp_path / "load.csv", HEADER + hours(0, 60))
    daemon = Daemon(path)
    daemon.poll()
    bookmark = daemon.cursor["file"]["bookmark"]
    bookmark["endings"][""] = bookmark["endings"][""][:4]
    del bookmark["origin"]["cell_count"], bookmark["origin"]["replaced_count"]
    put(path, hours(60, 61))
    assert by_name(daemon.poll()) == {"load": [60.25]}
    put(path, hours(3, 4, "9.5"))
    daemon.poll()
    assert (daemon.values[3], len(whole_reads)) == (9.5, 2)
