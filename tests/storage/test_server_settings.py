"""Databases that are set up otherwise than by default, and old ones."""

import re
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from sqlalchemy import Engine, event

from phasecast.storage.database import open_database
from phasecast.storage.series import lock_series, update_series
from phasecast.storage.sql.bulk import prefer_indexes
from tests.daemon.data import eventually, hourly, save, utc
from tests.daemon.web.api.serving import push, route, serving
from tests.fixtures import scratch_postgres

NAME = "Zähler"
SETUPS = {
    "SQL_ASCII": {"encoding": "SQL_ASCII"},
    "LATIN1": {"encoding": "LATIN1"},
    "DateStyle": {"datestyle": "SQL, DMY"},
    "extra_float_digits": {"extra_float_digits": 0},
    "others": {
        "client_encoding": "SQL_ASCII",
        "bytea_output": "escape",
        "standard_conforming_strings": "off",
        "backslash_quote": "off",
        "array_nulls": "off",
        "transform_null_equals": "on",
        "quote_all_identifiers": "on",
        "intervalstyle": "iso_8601",
        "client_min_messages": "debug1",
        "timezone": "<+0317>-3:17",
    },
}
WINDOWS = """
[defaults]
windows = [{ periods = 7, basis = "cosine", size = 2 }]
retention = { every_window = 1 }
"""


@pytest.mark.parametrize("setup", SETUPS.values(), ids=SETUPS)
def test_postgresqls_settings_change_nothing_that_is_stored(cli, setup):
    readings = hourly(4) / 3
    with scratch_postgres(**setup) as db:
        for known in (readings[:-24], readings):
            file = save(known, f"{NAME}.csv")
            log = cli("run", file, "--once", "--model", "naive", "--db", db.url).err
            assert not re.search("warning|error", log)
        assert cli("status", "--json", "--db", db.url).json[0]["series"] == NAME
        with serving(db.url) as http:
            assert [push(http, "ß", readings).json()["stored"] for _ in range(2)] == [96, 0]
            point = http.get(route(NAME, "forecast")).json()["points"][0]
        stored = db.view("latest_forecast", "valid_at").iloc[0]
        assert utc(point["valid_at"][:-1]) == stored.valid_at == utc("2024-01-05")
        assert point["forecast"] == stored.forecast
        assert db.stored_readings() == 2 * len(readings)


def test_a_name_that_the_encoding_lacks_is_refused_in_words(cli):
    with scratch_postgres("LATIN1") as db:
        file = save(hourly(1), "電力.csv")
        assert 'in encoding "LATIN1"' in cli("run", file, "--once", "--db", db.url, status=1).err


@pytest.mark.parametrize(("encoding", "shown"), [("WIN1252", "ä€"), ("LATIN1", r"ä\u20ac")])
def test_an_error_that_the_encoding_lacks_stops_no_other_source(cli, encoding, shown):
    Path("phasecast.toml").write_text(
        "sources = [{ path = 'a.csv', value = 'value' }, { path = 'b.csv' }]\n"
        "defaults = { model = 'naive' }"
    )
    with scratch_postgres(encoding) as db:
        save(hourly(1), "a.csv")
        save(hourly(1), "b.csv")
        cli("run", "--once", "--db", db.url)
        save(hourly(2).rename("電 ä€"), "a.csv")
        save(hourly(2), "b.csv")
        cli("run", "--once", "--db", db.url, status=1)
        a, b = db.view("series_status").itertuples()
    assert (a.state, b.last_reading_at) == ("failed", utc("2024-01-02 23:00"))
    assert r"\u96fb" in a.reason
    assert shown in a.reason


def test_writers_take_turns_whatever_the_default_isolation():
    with (
        scratch_postgres(default_transaction_isolation="serializable") as db,
        open_database(db.url, create=True) as database,
        ThreadPoolExecutor() as threads,
    ):

        def count(meanwhile=lambda: None):
            with database.writing() as connection:
                row = lock_series(connection, "load")
                update_series(connection, row.id, commits=row.commits + 1)
                return meanwhile()

        def rival():
            started = threads.submit(count)
            waiting = "pg_stat_activity WHERE datname = current_database() AND wait_event_type"
            eventually(lambda: len(db.read(f"SELECT 1 FROM {waiting} = 'Lock'")))
            return started

        count()
        count(rival).result()
        assert db.read("SELECT commits FROM pc_series").commits.item() == 3


def test_no_statement_needs_a_newer_sqlite_than_3_34(cli, sqlite, monkeypatch):
    # SQLAlchemy words its own statements by this.
    monkeypatch.setattr(sqlite3.dbapi2, "sqlite_version_info", (3, 34, 1))
    newer = re.compile(
        r"\b(RETURNING|MATERIALIZED|DROP COLUMN|STRICT|(RIGHT|FULL)( OUTER)? JOIN|DISTINCT FROM)\b"
        r"|->|\b(unixepoch|concat|floor|ceil|sqrt|pow|power|ln|exp|mod|sign)\("
    )
    statements = set()

    def note(connection, cursor, statement, *_):
        statements.add(statement)

    Path("phasecast.toml").write_text(WINDOWS)
    options = ("--config", "phasecast.toml", "--model", "naive", "--db", sqlite.url)
    event.listen(Engine, "before_cursor_execute", note)
    try:
        cli("replay", save(hourly(19)), "--periods", 3, *options)
    finally:
        event.remove(Engine, "before_cursor_execute", note)
    assert any(statement.startswith("DELETE FROM pc_trend_points") for statement in statements)
    assert not [statement for statement in statements if newer.search(statement)]


def test_an_older_sqlite_is_refused_at_the_start(cli, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 26, 0))
    monkeypatch.setattr(sqlite3, "sqlite_version", "3.26.0")
    refusal = cli("run", save(hourly(1)), "--once", status=2).err
    assert "has SQLite 3.26.0, and phasecast needs 3.34" in refusal
    assert not Path("phasecast.db").exists()


def test_indexes_are_preferred_for_one_transaction_only(postgres):
    plan = "EXPLAIN SELECT * FROM pc_series WHERE id IN (1, 2)"
    with open_database(postgres.url, create=True) as database:
        with database.writing() as connection:
            lock_series(connection, NAME)
            connection.exec_driver_sql("ANALYZE pc_series")
            prefer_indexes(connection)
            assert "Seq Scan" not in connection.exec_driver_sql(plan).scalar()
        with database.reading() as connection:
            assert "Seq Scan" in connection.exec_driver_sql(plan).scalar()
