"""The latest forecast costs the same to read, however much lies beside it."""

import sqlite3
from contextlib import closing
from datetime import UTC, datetime

import numpy as np

from phasecast.storage.database import open_database
from phasecast.storage.forecasts import Forecast, store_forecasts
from phasecast.storage.series import lock_all
from phasecast.storage.tables import forecast_periods, forecast_points

QUERY = "SELECT * FROM latest_forecast WHERE series = 's7'"
NAMES = [f"s{k}" for k in range(40)]


def forecast(day):
    def columns(table, count):
        return {c.name: np.ones(count, int) for c in table.c if c.name != "forecast_id"}

    points = columns(forecast_points, 2) | {"valid_at": 86400 * day + np.arange(2)}
    return Forecast(86400 * day, "naive", {}, columns(forecast_periods, 1), points)


def publish(db, days):
    with open_database(db.url, create=True) as database, database.writing() as connection:
        ids = [row.id for row in lock_all(connection, NAMES).values()]
        for day in days:
            store_forecasts(connection, dict.fromkeys(ids, forecast(day)), datetime.now(UTC))


def work(db):
    """Return the steps of SQLite's machine, or the rows that PostgreSQL's plan touches."""
    assert len(db.read(QUERY)) == 2
    if db.engine.dialect.name == "sqlite":
        steps = []
        with closing(sqlite3.connect(db.engine.url.database)) as connection:
            connection.execute(QUERY)
            connection.set_progress_handler(lambda: steps.append(1), 1)
            connection.execute(QUERY).fetchall()
        return len(steps)
    db.execute("ANALYZE")
    nodes = [db.read(f"EXPLAIN (ANALYZE, FORMAT JSON) {QUERY}").iloc[0, 0][0]["Plan"]]
    for node in nodes:
        nodes += node.get("Plans", [])
    touched = (n["Actual Rows"] + n.get("Rows Removed by Filter", 0) for n in nodes)
    return sum(rows * node["Actual Loops"] for rows, node in zip(touched, nodes, strict=True))


def test_the_latest_forecast_is_an_index_look_up(db):
    publish(db, range(20))
    short = work(db)
    publish(db, range(20, 200))
    assert work(db) <= min(1.1 * short, 500)
