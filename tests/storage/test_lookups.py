"""The latest forecast costs the same to read, however much lies beside it."""

import sqlite3
from contextlib import closing
from datetime import UTC, datetime

import numpy as np

from phasecast.storage.database import open_database
from phasecast.storage.results.forecasts import Forecast, store_forecasts
from phasecast.storage.series import lock_all
from phasecast.storage.tables.results import forecast_periods, forecast_points

QUERY = "SELECT * FROM latest_forecast WHERE series = 's7'"
NAMES = [f"s{k}" for k in range(40)]


def forecast(day):
    def columns(table, count):
        return {c.name: np.ones(count, int) for c in table.c if c.name != "forecast_id"}

    points = columns(forecast_points, 2) | {"valid_at": 86400 * day + np.arange(2)}
    return Forecast(86400 * day, "naive", {}, columns(forecast_periods, 1), points)


def publish(db, days, names=NAMES):
    with open_database(db.url, create=True) as database, database.writing() as connection:
        ids = [row.id for row in lock_all(connection, names).values()]
        for day in days:
            store_forecasts(connection, dict.fromkeys(ids, forecast(day)), datetime.now(UTC))


def work(db, query=QUERY):
    """Return the steps of SQLite's machine, or the rows that PostgreSQL's plan touches."""
    assert len(db.read(query)) == 2
    if db.engine.dialect.name == "sqlite":
        steps = []
        with closing(sqlite3.connect(db.engine.url.database)) as connection:
            connection.execute(query)
            connection.set_progress_handler(lambda: steps.append(1), 1)
            connection.execute(query).fetchall()
        return len(steps)
    db.execute("ANALYZE")
    nodes = [db.read(f"EXPLAIN (ANALYZE, FORMAT JSON) {query}").iloc[0, 0][0]["Plan"]]
    for node in nodes:
        nodes += node.get("Plans", [])
    # A bitmap's rows are counted by the scan above it. Its own count includes dead versions of a
    # row, which stay while any transaction on the server is open.
    nodes = [node for node in nodes if node["Node Type"] != "Bitmap Index Scan"]
    counted = ("Actual Rows", "Rows Removed by Filter", "Rows Removed by Index Recheck")
    touched = (sum(node.get(key, 0) for key in counted) for node in nodes)
    return sum(rows * node["Actual Loops"] for rows, node in zip(touched, nodes, strict=True))


def test_the_latest_forecast_is_an_index_look_up(db):
    publish(db, range(20))
    short = work(db)
    publish(db, range(20, 120))
    assert work(db) <= min(1.1 * short, 500)


def test_one_series_history_is_read_without_the_others(sqlite):
    query = "SELECT * FROM forecast_history WHERE series = 's7' AND horizon = 1"
    publish(sqlite, [0], ["s7"])
    alone = work(sqlite, query)
    publish(sqlite, range(5), NAMES[8:])
    assert work(sqlite, query) <= 1.1 * alone
