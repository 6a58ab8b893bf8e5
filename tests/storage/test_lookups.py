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


# Unpacking takes SQLite some 600 steps for each of the two points.
@pytest.mark.parametrize(("noise", "most"), [(1e-9, 500), (2, 1700)], ids=["rows", "blocks"])
def test_the_latest_forecast_is_an_index_look_up(db, noise, most):
    query = "SELECT * FROM latest_forecast WHERE series = 's7'"
    publish(db, range(20), noise=noise)
    short = work(db, query)
    publish(db, range(20, 120), noise=noise)
    assert work(db, query) <= min(1.1 * short, most if "sqlite" in db.url else 500)


def test_a_users_join_unpacks_each_block_once(sqlite):
    publish(sqlite, range(30), ["s7"])
    sqlite.execute("CREATE TABLE mine AS SELECT series, valid_at FROM forecast_history")
    query = "SELECT forecast FROM {} WHERE series = 's7' ORDER BY forecast LIMIT 2"
    joined = work(sqlite, query.format("mine JOIN forecast_history USING (series, valid_at)"))
    assert joined <= 1.2 * work(sqlite, query.format("forecast_history"))


def test_one_series_history_is_read_without_the_others(sqlite):
    query = "SELECT * FROM forecast_history WHERE series = 's7' AND horizon = 1"
    query += " AND period_start < '1969-12-30'"
    publish(sqlite, range(5), ["s7"])
    alone = work(sqlite, query)
    publish(sqlite, range(5), NAMES[8:])
    assert work(sqlite, query) <= 1.1 * alone
