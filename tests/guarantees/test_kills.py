"""Killed at any moment, phasecast ends with what an undisturbed run stores.

PHASECAST_TEST_KILLS sets how many kills must land on each database.
"""

import json
import os
import random
import signal
import time
from collections import Counter
from pathlib import Path

import pandas as pd

from phasecast.daemon.cycle import journal
from phasecast.daemon.cycle.state import unpack
from phasecast.storage.database import open_database
from phasecast.storage.queries.views import NAMES
from phasecast.storage.series import all_series
from phasecast.storage.states import load_state
from tests.daemon.data import fleet, hourly, save

KILLS = int(os.environ.get("PHASECAST_TEST_KILLS", "10"))
CONFIG = """
[defaults.alerts]
thresholds = [{ above = 138 }]
[defaults.retention]
every_forecast = 7
[groups.both]
series = ["a", "b"]
periods = 4
"""
WALL_CLOCK = ["issued_at", "known_at", "raised_at", "resolved_at", "last_forecast_at"]


def stages():
    """Yield each stage's name, file and command."""
    a, b = hourly(36), hourly(36, seed=1)
    run = ("run", "load.csv", "--once")
    yield "replay", fleet(a=a[: 24 * 22], b=b[: 24 * 22]), ("replay", "load.csv", "--periods", 3)
    yield "import", fleet(a=a[: 24 * 22], b=b[: 24 * 22], c=hourly(200, "2023-07-07")), run
    yield "catch-up and delivery", fleet(a=a[: 24 * 29], b=b[: 24 * 29]), run
    a.iloc[24 * 28] += 9
    yield "correction and revision", fleet(a=a[: 24 * 29 + 9], b=b[: 24 * 30]), run


def saved_states(db):
    """Yield each state's arrays. How they are split into pieces depends on the series' id."""
    with open_database(db.url) as database, database.reading() as connection:
        for name, row in all_series(connection).items():
            if saved := load_state(connection, row.id):
                arrays = journal.read(saved)[0] if saved.pieces else unpack(*saved[:2])
                yield name, sorted((key, own.shape, own.tobytes()) for key, own in arrays.items())


def contents(db, receiver):
    tables = {}
    for name in (*NAMES, "pc_readings", "pc_runs", "pc_forecast_blocks"):
        table = db.view(name)
        for column in table.columns.intersection(WALL_CLOCK):
            table[column] = table[column].notna()
        # PostgreSQL does not reuse the ids of a transaction that was rolled back.
        table = table.drop(columns=["series_id", "forecast_id"], errors="ignore")
        text = table.map(
            lambda cell: bytes(cell).hex() if isinstance(cell, memoryview) else repr(cell)
        )
        tables[name] = sorted(map(tuple, text.to_numpy()))
    tables["states"] = sorted(saved_states(db))
    bodies = [json.loads(body)["data"]["alerts"] for body in receiver.accepted]
    tables["told"] = sorted({(a["id"], bool(a["resolved_at"])) for body in bodies for a in body})
    tables["messages"] = sorted(set(receiver.attempts))
    return tables


def assert_whole(db):
    if "pc_series" in db.row_counts():
        sizes = db.read("SELECT count(*) FROM latest_forecast GROUP BY series").iloc[:, 0]
        assert (sizes == 168).all()


def test_kills_lose_and_repeat_nothing(spawn, db, receiver):
    Path("c.toml").write_text(CONFIG + receiver.sink())
    options = ("--config", "c.toml", "--series-column", "series", "--db", db.url)
    spawn("--version").wait()
    seconds = {}
    for name, table, command in stages():
        save(table)
        began = time.monotonic()
        assert spawn(*command, *options).wait() == 0
        seconds[name] = time.monotonic() - began
    expected = contents(db, receiver)
    assert expected["told"]
    assert expected["trend_history"]

    chance, kills = random.Random(0), Counter()
    while kills.total() < KILLS:
        db.wipe()
        receiver.accepted.clear()
        receiver.attempts.clear()
        for name, table, command in stages():
            save(table)
            for _ in range(4):
                process = spawn(*command, *options)
                process.wait(chance.uniform(0, 0.7 * seconds[name]))
                kills[name] += process.kill() == -signal.SIGKILL
                assert_whole(db)
            assert spawn(*command, *options).wait() == 0
        found = contents(db, receiver)
        assert [name for name in expected if found[name] != expected[name]] == []
    print(pd.Series(kills, name="kills").to_string())
