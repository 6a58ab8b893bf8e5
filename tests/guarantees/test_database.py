"""The database goes away, is locked or is full; and it is kept small, copied and upgraded."""

import gzip
import json
import resource
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import psycopg
import pytest
from sqlalchemy import inspect

from phasecast.storage import database
from phasecast.storage.queries.views import NAMES
from tests.daemon.data import eventually, fleet, hourly, save, utc
from tests.fixtures import Store
from tests.guarantees import save_format
from tests.guarantees.faults import FULL_DISK, Cluster
from tests.storage.stored import publish, simulated
from tests.support import require

FORMATS = Path(__file__).with_name("formats")
READINGS = hourly(8)
RESULTS = ("pc_forecasts", "pc_forecast_blocks", "pc_scores", "pc_retention_marks")
LONG = ("load.csv", "--series-column", "series")


def reaches(db, day):
    return lambda: db.view("latest_forecast").origin.max() == utc(f"2024-01-{day:02}")


def impatient():
    database._LOCK_WAIT_SECONDS = 1


def test_a_server_that_is_down_or_crashes_is_waited_for(daemon):
    with closing(Cluster()) as cluster:
        db = cluster.store
        cluster.crash()
        process = daemon(save(READINGS[:-24]), "--db", db.url)
        eventually(lambda: "will retry" in process.log)
        cluster.start()
        eventually(reaches(db, 8))

        cluster.crash()
        save(READINGS)
        eventually(lambda: process.log.partition("published")[2].count("will retry") >= 2)
        cluster.start()
        eventually(reaches(db, 9))
        eventually(lambda: "recovered" in process.log)
        assert db.view("observed", "valid_at").value.tolist() == READINGS.tolist()
        assert "Traceback" not in process.log


def test_a_reader_blocks_nothing_and_a_lock_is_waited_out(daemon, db):
    process = daemon(save(READINGS[:-48]), "--db", db.url, fault=impatient)
    eventually(reaches(db, 7))
    on_sqlite = db.engine.dialect.name == "sqlite"
    with db.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as user:
        user.exec_driver_sql("BEGIN" if on_sqlite else "BEGIN ISOLATION LEVEL REPEATABLE READ")
        count = "SELECT count(*) FROM forecast_history"
        before = user.exec_driver_sql(count).scalar()
        save(READINGS[:-24])
        eventually(reaches(db, 8))
        assert user.exec_driver_sql(count).scalar() == before
        user.exec_driver_sql("ROLLBACK")

        user.exec_driver_sql("BEGIN EXCLUSIVE" if on_sqlite else "BEGIN; LOCK TABLE pc_forecasts")
        save(READINGS)
        eventually(lambda: "will retry" in process.log)
        user.exec_driver_sql("ROLLBACK")
    eventually(reaches(db, 9))


def test_a_full_disk_loses_nothing(daemon, db):
    """SQLite's files really cannot grow. On PostgreSQL a trigger raises the server's error."""
    require(hasattr(resource, "prlimit"), "this system cannot limit another process's files")
    process = daemon(save(READINGS[:-24]), "--db", db.url)
    eventually(reaches(db, 8))
    on_sqlite, unlimited = db.engine.dialect.name == "sqlite", resource.RLIM_INFINITY
    if on_sqlite:
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (16384, unlimited))
    else:
        db.execute(FULL_DISK)
    save(READINGS)
    eventually(lambda: "will retry" in process.log)
    assert db.row_counts()["pc_forecasts"] == 1
    if on_sqlite:
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
    else:
        db.execute("DROP FUNCTION no_space CASCADE")
    eventually(reaches(db, 9))
    assert db.view("observed", "valid_at").value.tolist() == READINGS.tolist()


def test_a_new_zone_moves_the_readings_and_keeps_the_history(cli, db):
    cli("run", save(READINGS), "--db", db.url, "--once")
    first = db.view("forecast_history", "valid_at")
    cli("run", "load.csv", "--db", db.url, "--once", "--timezone", "Asia/Tokyo")
    observed = db.view("observed", "valid_at")
    assert observed.value.tolist() == READINGS.tolist()
    assert observed.valid_at.tolist() == READINGS.index.tz_localize("Asia/Tokyo").tolist()
    latest = db.view("latest_forecast", "valid_at")
    assert (latest.valid_at[0], latest.horizon[0], len(latest)) == (utc("2024-01-08 15:00"), 1, 168)
    pd.testing.assert_frame_equal(db.view("forecast_history", "issued_at, valid_at")[:168], first)
    assert db.stored_readings() > 2 * len(READINGS) - 5


def test_a_new_period_or_model_rebuilds_as_a_fresh_start_would(cli, db):
    save(hourly(42))
    cli("run", "load.csv", "--db", db.url, "--once")
    for count, change in enumerate((("--period", "week"), ("--model", "far")), 2):
        for target in (db.url, f"fresh{count}.db"):
            cli("run", "load.csv", "--db", target, "--once", *change)
        rebuilt, fresh = (
            cli("forecast", "--db", d, "--json").json for d in (db.url, f"fresh{count}.db")
        )
        assert [row["q90"] for row in rebuilt] == [row["q90"] for row in fresh]
        assert db.row_counts()["pc_forecasts"] == count


def test_retention_thins_what_is_old_and_keeps_every_reading(cli, db):
    Path("c.toml").write_text(
        "[defaults]\nmodel = 'naive'\nretention = {every_forecast = 7, every_window = 3}"
    )
    readings = hourly(33)
    for hours in (24 * 20, 24 * 20 + 5, 24 * 21, 24 * 33):
        cli("run", save(readings[:hours]), "--config", "c.toml", "--db", db.url, "--once")
    history = db.view("forecast_history")
    assert history.groupby("origin").size().tolist() == [24] * 6 + [168] * 8
    assert set(history.horizon[history.origin < utc("2024-01-27")]) == {1}
    assert len(db.view("trend_levels")) == 14
    kept = db.view("trend_history").window_end.drop_duplicates().sort_values()
    assert kept.dt.day.tolist() == [22, 29, 31, 1, 2, 3]
    scores = db.view("forecast_scores")
    assert set(scores.horizon) == set(range(1, 8))
    assert set(scores.horizon[scores.period_start < utc("2024-01-27")]) == {1}
    assert db.row_counts()["pc_batches"] <= 3
    assert len(db.view("observed")) == len(readings)


def test_results_and_readings_are_dropped_only_when_asked(cli, db):
    Path("c.toml").write_text(
        "[defaults]\nmodel = 'naive'\nretention = {results = 8, readings = 420}"
    )
    readings = hourly(440)[::4]
    for days in (428, 440):
        cli("run", save(readings[: 6 * days]), "--config", "c.toml", "--db", db.url, "--once")
    assert db.view("observed", "valid_at").value.tolist() == readings[-6 * 420 :].tolist()
    assert db.view("forecast_history").origin.nunique() == len(db.view("trend_levels")) == 9


def test_a_series_can_be_listed_paused_resumed_and_removed(cli, db):
    def run(days):
        save(fleet(a=READINGS[: 24 * days], b=READINGS[: 24 * days]))
        cli("run", *LONG, "--db", db.url, "--once")
        return db.view("forecast_details").groupby("series").size().to_dict()

    run(5)
    cli("series", "a", "--pause", "--db", db.url)
    assert run(7) == {"a": 1, "b": 3}
    assert cli("series", "--db", db.url, "--json").json[0]["state"] == "paused"
    cli("series", "a", "--resume", "--db", db.url)
    assert run(7) == {"a": 3, "b": 3}
    before = db.row_counts()
    assert "--yes" in cli("series", "a", "--remove", "--db", db.url, status=2).err
    assert db.row_counts() == before
    cli("series", "a", "--remove", "--yes", "--db", db.url)
    assert 2 * db.row_counts()["pc_runs"] == before["pc_runs"]
    assert db.view("pc_state_pieces").series_id.nunique() == 1
    for table in (*RESULTS, "pc_series", "pc_readings", "pc_states"):
        assert 2 * db.row_counts()[table] == before[table]


def test_a_backup_of_a_live_database_restores(cli, daemon, sqlite, tmp_path):
    readings = hourly(28)
    process = daemon(save(readings[: 24 * 8]), "--db", sqlite.url)
    eventually(reaches(sqlite, 9))
    save(readings)
    eventually(lambda: sqlite.row_counts()["pc_forecasts"] > 1)
    cli("backup", "copy.db", "--db", sqlite.url)
    assert "--force" in cli("backup", "copy.db", "--db", sqlite.url, status=2).err
    eventually(reaches(sqlite, 29))
    process.stop()

    cli("run", "load.csv", "--db", "copy.db", "--once")
    original, restored = (
        s.view("forecast_history", "origin, valid_at")
        for s in (sqlite, Store(f"sqlite:///{tmp_path}/copy.db"))
    )
    pd.testing.assert_frame_equal(
        *(table.drop(columns="issued_at") for table in (original, restored))
    )


def test_on_postgresql_it_can_live_beside_the_users_tables(cli, postgres, monkeypatch):
    postgres.execute("CREATE TABLE observed AS SELECT 1 AS mine")
    monkeypatch.setenv("PHASECAST_DB_SCHEMA", "forecasts")
    cli("run", save(READINGS), "--db", postgres.url, "--once")
    assert inspect(postgres.engine).get_table_names() == ["observed"]
    assert len(postgres.view("forecasts.observed")) == len(READINGS)
    assert len(cli("forecast", "--db", postgres.url, "--json").json) == 168


def test_listeners_hear_of_a_forecast_once_they_can_read_it(cli, postgres):
    with psycopg.connect(postgres.url, autocommit=True) as listener:
        listener.execute("LISTEN phasecast")
        cli("run", save(READINGS), "--db", postgres.url, "--once")
        heard = [json.loads(note.payload) for note in listener.notifies(timeout=30, stop_after=1)]
    assert heard[0] == {"event": "forecast", "series": "load"}


def restore(request, dump):
    script = gzip.decompress(dump.read_bytes()).decode()
    db = request.getfixturevalue("sqlite" if ".sqlite." in dump.name else "postgres")
    if ".sqlite." in dump.name:
        with closing(sqlite3.connect(db.engine.url.database)) as connection:
            connection.executescript(script)
    else:
        with psycopg.connect(db.url) as connection:
            connection.execute(script)
    return db


def test_an_upgrade_keeps_users_grants_and_views(cli, request):
    db = restore(request, FORMATS / "0005.postgresql.sql.gz")
    for name in NAMES:
        db.execute(f"GRANT SELECT ON {name} TO PUBLIC")
        db.execute(f"CREATE VIEW my_{name} AS SELECT * FROM {name}")
    before = {name: len(db.view(name)) for name in NAMES}
    cli("status", "--db", db.url)
    assert {name: len(db.view(f"my_{name}")) for name in NAMES} == before
    granted = db.read(
        "SELECT table_name FROM information_schema.table_privileges WHERE grantee = 'PUBLIC'"
    )
    assert set(granted.table_name) >= NAMES


def test_an_upgrade_gives_no_forecasts_id_a_second_time(cli, request):
    db = restore(request, FORMATS / "0005.sqlite.sql.gz")
    db.execute("UPDATE sqlite_sequence SET seq = 1000 WHERE name = 'pc_forecasts'")
    cli("status", "--db", db.url)
    publish(db, ["new"], simulated(0))
    assert db.view("pc_forecasts").id.max() == 1001


@pytest.mark.parametrize("dump", sorted(FORMATS.glob("*.gz")), ids=lambda p: p.name)
def test_every_released_format_opens_whole_and_carries_on(cli, request, dump):
    db = restore(request, dump)
    before = {name: db.view(name) for name in inspect(db.engine).get_view_names()}
    assert before.keys() <= NAMES
    assert all(len(table) for table in before.values())

    cli("status", "--db", db.url)
    for name, table in before.items():
        now = db.view(name)[table.columns]
        assert sorted(map(repr, now.to_numpy().tolist())) == sorted(
            map(repr, table.to_numpy().tolist())
        )

    last = before["observed"].valid_at.max().tz_localize(None)
    day = pd.Series(np.arange(4.0), pd.date_range(last, periods=5, freq="6h")[1:], name="value")
    # First a revision within the day, with the settings that the sample was saved with.
    Path("c.toml").write_text(save_format.CONFIG)
    for count in (1, 4):
        file = save(day[:count], "simulated.csv")
        assert (
            "rebuilding" not in cli("run", file, "--db", db.url, "--once", "--config", "c.toml").err
        )
    assert db.view("latest_forecast").origin.max() > before["latest_forecast"].origin.max()
    assert len(db.view("observed")) == len(before["observed"]) + 4
    assert len(db.view("phase_history"))
