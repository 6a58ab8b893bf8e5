"""The latest forecast costs the same to read, however much lies beside it."""

import sqlite3
from contextlib import closing

import pytest

from tests.storage import stored

NAMES = [f"s{k}" for k in range(40)]


def publish(db, days, names=NAMES, noise=2):
    two_points = {"noise": noise, "horizon": 1, "closed": range(2, 24)}
    stored.publish(db, names, *(stored.simulated(day, **two_points) for day in days))


def work(db, query):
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


# Unpacking a block's numbers takes steps of its own, which say nothing of how it was found.
@pytest.mark.parametrize(
    ("noise", "columns"), [(1e-9, "*"), (2, "valid_at")], ids=["rows", "blocks"]
)
def test_the_latest_forecast_is_an_index_look_up(db, noise, columns):
    query = f"SELECT {columns} FROM latest_forecast WHERE series = 's7'"
    publish(db, range(20), noise=noise)
    short = work(db, query)
    publish(db, range(20, 120), noise=noise)
    assert work(db, query) <= min(1.1 * short, 500)


def test_one_series_history_is_read_without_the_others(sqlite):
    query = "SELECT * FROM forecast_history WHERE series = 's7' AND horizon = 1"
    query += " AND period_start < '1969-12-30'"
    publish(sqlite, range(5), ["s7"])
    alone = work(sqlite, query)
    publish(sqlite, range(5), NAMES[8:])
    assert work(sqlite, query) <= 1.1 * alone
