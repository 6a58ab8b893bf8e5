"""Measure how a database grows for an hourly series with the defaults, once retention is at work.

usage: python benchmarks/growth.py DB [--hourly] [--series N]

DB is a new SQLite file, or the URL of an empty PostgreSQL database. Readings come a day at a time,
or with --hourly one by one, so that each brings a revision.
"""

import argparse
from datetime import UTC, datetime

import numpy as np
from sqlalchemy import text

from phasecast.config.series import SeriesSettings
from phasecast.daemon.dispatch.worker import Worker
from phasecast.daemon.series import Series
from phasecast.models.simulation import simulate_days
from phasecast.readings import Readings, SeriesData
from phasecast.storage.database import Database, open_database
from phasecast.storage.inputs.readings import store_readings
from phasecast.storage.leases import Lease

# The models' window is full from the start, and the last rule of retention applies after 120 days.
HISTORY, SETTLING, MEASURED = 420, 135, 182
MONDAY = int(datetime(2024, 1, 1, tzinfo=UTC).timestamp())
SIZES = {
    "sqlite": "SELECT tbl_name, sum(pgsize) FROM dbstat JOIN sqlite_schema USING (name) GROUP BY 1"
    " UNION ALL SELECT 'free pages', freelist_count * page_size"
    " FROM pragma_freelist_count, pragma_page_size",
    "postgresql": "SELECT relname, pg_total_relation_size(relid) FROM pg_stat_user_tables",
}


def sizes(database: Database) -> dict[str, int]:
    with database.reading() as connection:
        return dict(connection.execute(text(SIZES[connection.dialect.name])).all())


def vacuum(database: Database) -> None:
    """Stand in for autovacuum, which cannot keep up with days that last a second."""
    if database.engine.dialect.name == "postgresql":
        with database.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as own:
            own.exec_driver_sql(f"VACUUM {', '.join(sizes(database))}")


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("db")
    parser.add_argument("--hourly", action="store_true")
    parser.add_argument("--series", type=int, default=2)
    arguments = parser.parse_args()
    days = HISTORY + SETTLING + MEASURED
    fleet = [Series(f"meter-{k}", "UTC", SeriesSettings()) for k in range(arguments.series)]
    rng, times = np.random.default_rng(0), MONDAY + 3600 * np.arange(24 * days)
    values = [simulate_days(np.arange(days) % 7, 24, rng).ravel().round(2) for _ in fleet]
    with open_database(arguments.db, create=True) as database:
        worker, start = Worker(database, Lease()), 0
        for end in range(24 * HISTORY, 24 * days + 1, 1 if arguments.hourly else 24):
            with database.writing() as connection:
                for series, own in zip(fleet, values, strict=True):
                    news = SeriesData(series.name, Readings(times[start:end], own[start:end]))
                    store_readings(connection, news, datetime.now(UTC))
            while {report.result for report in worker.update(fleet).values()} == {"unfinished"}:
                pass
            start = end
            if end % (24 * 7) == 0:
                vacuum(database)
            if end == 24 * (HISTORY + SETTLING):
                before = sizes(database)
        after = sizes(database)
    yearly = {n: (after[n] - before[n]) * 365 / MEASURED / len(fleet) / 1e6 for n in after}
    for name, megabytes in sorted(yearly.items(), key=lambda item: -item[1]):
        if abs(megabytes) >= 0.005:
            print(f"{name:22}{megabytes:6.2f}")
    print(f"Growth: {sum(yearly.values()):.2f} MB a series and year")
    print(f"Size after {days} days: {sum(after.values()) / len(fleet) / 1e6:.2f} MB a series")


if __name__ == "__main__":
    main()
