"""The view of the readings stays quick, and keeps what users have built on it."""

import sqlite3
from contextlib import closing

import numpy as np
from alembic import command
from alembic.config import Config

from phasecast.instants import moment
from phasecast.readings import Readings, SeriesData
from phasecast.storage import schema
from phasecast.storage.database import open_database
from phasecast.storage.inputs.readings import store_fleet
from phasecast.storage.series import lock_all

QUERY = """
SELECT * FROM observed
WHERE series = 's1' AND valid_at BETWEEN '1970-01-01T20:00:00+00:00' AND '1970-01-02T03:00:00+00:00'
"""


def deliver(db, days, size):
    names = [f"s{k}" for k in range(size)]
    with open_database(db.url, create=True) as database, database.writing() as connection:
        for day in days:
            own = Readings(86400 * day + 3600 * np.arange(24), np.ones(24))
            fleet = [SeriesData(name, own) for name in names]
            store_fleet(connection, fleet, lock_all(connection, names), moment(0))


def work(db):
    """Return the steps of SQLite's machine, or the pages that PostgreSQL visits."""
    assert len(db.read(QUERY)) == 8
    if db.engine.dialect.name == "postgresql":
        db.execute("ANALYZE")
        plan = db.read(f"EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) {QUERY}").iloc[0, 0][0]["Plan"]
        return plan["Shared Hit Blocks"] + plan["Shared Read Blocks"]
    steps = []
    with closing(sqlite3.connect(db.engine.url.database)) as connection:
        connection.execute(QUERY).fetchall()
        connection.set_progress_handler(lambda: steps.append(1), 1)
        connection.execute(QUERY).fetchall()
    return len(steps)


def test_a_stretch_of_one_series_costs_the_same_however_much_lies_beside_it(db):
    deliver(db, range(12), 20)
    short = work(db)
    deliver(db, range(12, 50), 40)
    assert work(db) <= 1.5 * short


def test_an_upgrade_keeps_the_views_and_grants_that_users_have_put_on_it(postgres):
    config = Config()
    config.set_main_option("script_location", str(schema.MIGRATIONS))
    with postgres.engine.begin() as config.attributes["connection"]:
        command.upgrade(config, "0005")
    postgres.execute("CREATE VIEW mine AS SELECT * FROM observed")
    postgres.execute("GRANT SELECT ON observed TO PUBLIC")
    deliver(postgres, range(2), 1)
    assert len(postgres.view("mine")) == 48
    assert postgres.read("SELECT has_table_privilege('public', 'observed', 'SELECT')").iloc[0, 0]
