"""A simulated year of a fleet, with faults. It is slow, so it runs on demand:

pytest tests/guarantees/year.py -s

One daemon lives through the whole year, and its memory is measured. A second one is killed,
stopped and made to hang. One source always fails.

Run any other test of the daemon first, to fill the kernels' cache. The daemons would otherwise
inherit the compiler's memory, beside which a leak looks smaller.
"""

import os
import random
import resource
import signal
import time
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

from phasecast.storage import database
from tests.daemon.data import eventually, fleet, hourly, utc
from tests.guarantees import faults

SERIES = int(os.environ.get("PHASECAST_TEST_SERIES", "50"))
DAYS = int(os.environ.get("PHASECAST_TEST_DAYS", "365"))
HISTORY = 28
CONFIG = """
sources = [
    {{ path = "fleet.csv", series_column = "series" }},
    {{ path = "lone.csv" }},
    {{ path = "never.csv" }},
]
[series.s0]
model = "{model}"
"""


def resilient_daemon():
    faults.hanging_sources()
    faults.movable_clock()
    database._LOCK_WAIT_SECONDS = 2


def expendable_daemon():
    resilient_daemon()
    faults.hanging_fits()


class Year:
    """The fleet, its daemons, and a method for each fault. A fault lasts while it yields."""

    def __init__(self, daemon, db, cluster, receiver):
        self.db, self.cluster, self.receiver, self._daemon = db, cluster, receiver, daemon
        self.chance, self.jumps, self.mapped, self.day = random.Random(0), 0, 0, HISTORY
        self.readings = {f"s{k}": hourly(HISTORY + DAYS, seed=k) for k in range(SERIES - 1)}
        self.lone = hourly(HISTORY + DAYS, seed=SERIES)
        self.configure("auto")
        self.append(0, HISTORY)
        self.first = self.start("first.log", resilient_daemon, workers=1)
        self.second = self.start("second.log", expendable_daemon)

    def start(self, log, fault, **settings):
        options = ("--config", "c.toml", "--db", self.db.url)
        return self._daemon(*options, log=log, fault=fault, deadline_seconds=30, **settings)

    def configure(self, model):
        Path("c.toml").write_text(CONFIG.format(model=model) + self.receiver.sink())

    def append(self, start, end):
        days = slice(24 * start, 24 * end)
        table = fleet(**{name: own[days] for name, own in self.readings.items()})
        table.to_csv("fleet.csv", mode="a", header=start == 0)
        self.lone[days].to_csv("lone.csv", mode="a", header=start == 0)

    def await_forecasts(self):
        origin = (utc("2024-01-01") + pd.Timedelta(days=self.day)).isoformat()
        query = (
            "SELECT count(*) FROM pc_series s JOIN pc_forecasts f ON f.id = s.forecast_id "
            f"WHERE f.origin = '{origin}'"
        )
        eventually(lambda: self.db.read(query).iloc[0, 0] == SERIES, 600)

    def restart_second(self, **settings):
        self.second.kill()
        starts = self.second.log.count("watching")
        self.second = self.start("second.log", expendable_daemon, **settings)
        # The next fault may spoil the config, with which it would rightly refuse to start.
        eventually(lambda: self.second.log.count("watching") > starts)

    def kill(self):
        yield
        self.restart_second()

    def terminate(self):
        yield
        assert self.second.stop() == 0
        self.restart_second()

    def freeze(self):
        yield
        self.second.send(signal.SIGSTOP)
        time.sleep(3)
        self.second.send(signal.SIGCONT)

    def bad_config(self):
        good = Path("c.toml").read_text()
        refusals = self.first.log.count("old config stays")
        Path("c.toml").write_text("not toml")
        self.first.send(signal.SIGHUP)
        yield
        eventually(lambda: self.first.log.count("old config stays") > refusals)
        Path("c.toml").write_text(good)

    def outage(self):
        """The server crashes; or on SQLite, someone holds the write lock."""
        if self.cluster:
            yield
            self.cluster.crash()
            time.sleep(2)
            self.cluster.start()
            return
        with self.db.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as user:
            eventually(lambda: user.exec_driver_sql("BEGIN EXCLUSIVE"))
            yield
            time.sleep(3)
            user.exec_driver_sql("ROLLBACK")

    def full_disk(self):
        if self.cluster:
            self.db.execute(faults.FULL_DISK)
            yield
            time.sleep(1)
            self.db.execute("DROP FUNCTION no_space CASCADE")
            return
        pids, free = (self.first.pid, self.second.pid), resource.RLIM_INFINITY
        for pid in pids:
            resource.prlimit(pid, resource.RLIMIT_FSIZE, (4096, free))
        yield
        time.sleep(1)
        for pid in pids:
            resource.prlimit(pid, resource.RLIMIT_FSIZE, (free, free))

    def damaged_state(self):
        victim = f"(SELECT id FROM pc_series WHERE name = '{self.chance.choice([*self.readings])}')"
        damage = f"UPDATE pc_states SET arrays = substr(arrays, 1, 99) WHERE series_id = {victim}"
        eventually(lambda: self.db.execute(damage) or True)
        yield

    def hanging_source(self):
        Path("hang-lone.csv").touch()
        yield
        time.sleep(2)
        Path("hang-lone.csv").unlink()

    def clock_jump(self):
        self.jumps += 1
        Path(f"jump-{self.jumps - 1}").write_text(str(7 * 86400 if self.jumps % 2 else -7 * 86400))
        yield

    def dead_receiver(self):
        self.receiver.up = False
        yield
        time.sleep(1)
        self.receiver.up = True

    def correction(self):
        own = self.readings[name := self.chance.choice([*self.readings])]
        own.iloc[24 * self.day - 30] += 5
        fleet(**{name: own[24 * self.day - 30 :][:1]}).to_csv("fleet.csv", mode="a", header=False)
        yield

    def hanging_fit(self):
        """The second daemon has the series to itself, until its deadline ends the fit."""
        time.sleep(2)  # Stopped within a write, it would keep SQLite locked.
        self.first.send(signal.SIGSTOP)
        self.restart_second(workers=2)
        Path("hang-s1").touch()
        yield
        eventually(lambda: "stopped after deadline" in self.second.log, 600)
        Path("hang-s1").unlink()
        self.first.send(signal.SIGCONT)
        self.restart_second()

    def new_settings(self):
        self.configure("far")
        self.first.send(signal.SIGHUP)
        self.restart_second()
        eventually(lambda: "reloaded" in self.first.log, 600)
        yield

    def memory(self):
        """Return resident MiB at rest, with the pages of mapped files and without them."""
        time.sleep(0.2)  # During a round the worker also holds the states, which grow with history.
        root = psutil.Process(self.first.pid)
        uses = [process.memory_info() for process in (root, *root.children())]
        # The kernel evicts idle ones, which would hide growth, so they count at their most.
        self.mapped = max(self.mapped, sum(use.shared for use in uses))
        own = sum(use.rss - use.shared for use in uses)
        return np.array([own + self.mapped, own]) / 2**20

    def vacuum(self):
        """Stand in for autovacuum, which cannot keep up with days that last seconds."""
        with self.db.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as user:
            user.exec_driver_sql("VACUUM")

    def size(self):
        if self.cluster:
            query = "SELECT sum(pg_total_relation_size(relid)) FROM pg_stat_user_tables"
            return float(self.db.read(query).iloc[0, 0]) / 1e6
        pages, size = (self.db.read(f"PRAGMA {p}").iloc[0, 0] for p in ("page_count", "page_size"))
        return pages * size / 1e6


RECURRING = [
    *(Year.kill, Year.terminate, Year.freeze, Year.bad_config, Year.outage, Year.full_disk),
    *(Year.damaged_state, Year.hanging_source, Year.clock_jump, Year.dead_receiver),
    Year.correction,
]
# A reload replaces the first daemon's worker, so it comes before its memory is measured.
ONCE = {5: Year.new_settings, 20: Year.hanging_fit}


@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
def test_a_year_of_faults(daemon, sqlite, receiver, kind):
    with ExitStack() as stack:
        cluster = stack.enter_context(closing(faults.Cluster())) if kind == "postgres" else None
        year = Year(daemon, cluster.store if cluster else sqlite, cluster, receiver)
        year.await_forecasts()
        memory, thrown = [], 0
        for day in range(DAYS):
            fault = ONCE.get(day) or (
                RECURRING[day // 7 % len(RECURRING)] if day % 7 == 0 else None
            )
            steps = fault(year) if fault else iter([None])
            next(steps)
            year.append(year.day, year.day + 1)
            year.day += 1
            time.sleep(year.chance.uniform(0, 1) if fault else 0)
            next(steps, None)
            year.await_forecasts()
            memory.append(year.memory())
            thrown += fault is not None
            if cluster:
                year.vacuum()
            if day % 30 == 0:
                print(f"day {day}: {memory[-1].round()} MiB", flush=True)

        db = year.db
        origins = db.read("SELECT count(DISTINCT origin) FROM forecast_details GROUP BY series")
        readings = db.read("SELECT count(*) FROM observed").iloc[0, 0]
        eventually(lambda: db.view("pc_outbox").delivered_at.notna().all(), 900)
        second, last = np.median(memory[30:60], axis=0), np.median(memory[-30:], axis=0)
        print(
            f"\n{kind}: {thrown} faults; {origins.iloc[:, 0].sum()} series-days forecast; "
            f"{len(db.view('alert_history'))} alerts; {year.size() / SERIES:.2f} MB a series\n"
            f"MiB in all and without files: {second.round()} in the second month, "
            f"{last.round()} in the last"
        )
        assert year.first.wait(0) is None
        assert origins.iloc[:, 0].tolist() == [DAYS + 1] * SERIES
        assert readings == SERIES * 24 * (HISTORY + DAYS)
        assert last == pytest.approx(second, rel=0.1)
