"""Time the dashboard's pages on a large fleet: ``python benchmarks/dashboard.py DB [SERIES]``.

DB is a SQLite database with a few series, such as the demo/phasecast.db of ``make run``. A
temporary copy is grown to SERIES (default 2,000) by repeating rows, which takes minutes.
"""

import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path
from statistics import median

import httpx
from sqlalchemy import Column, ColumnElement, func, insert, select

from phasecast.config.server import ServerSettings
from phasecast.daemon.web.server import Server
from phasecast.storage import tables
from phasecast.storage.database import Database, open_database
from phasecast.storage.queries import views

# Each copy's ids lie this far above those of the one before.
APART = 1_000_000
SHARED = (tables.inputs.covariates, tables.inputs.covariate_values, tables.alerts.outbox)


def copied(column: Column, number: int) -> ColumnElement:
    """Return the column's value in copy ``number``."""
    if column in (tables.inputs.series.c.name, tables.alerts.alerts.c.id):
        return column + f"-{number}"
    return column + number * APART if is_id(column) else column


def is_id(column: Column) -> bool:
    return column.name.rpartition("_")[2] == "id" and column.type.python_type is int


def grow(database: Database, size: int) -> None:
    with database.writing() as connection:
        originals = connection.scalar(select(func.count()).select_from(tables.inputs.series))
        for table in tables.metadata.sorted_tables:
            key = None if table in SHARED else next(filter(is_id, table.c), None)
            for number in range(1, size // originals) if key is not None else ():
                rows = select(*(copied(column, number) for column in table.c)).where(key < APART)
                connection.execute(insert(table).from_select(table.c.keys(), rows))


def time_pages(database: Database) -> None:
    with database.reading() as connection:
        fleet, alert = views.series_status(connection), views.alert_history(connection)[0]
    own = httpx.QueryParams(name=alert["series"])
    paths = ["/", "/?q=7", f"/series?{own}", f"/why?{own}", f"/trend?{own}", "/alerts"]
    print(f"{len(fleet)} series: median of 9, in ms of CPU time")
    with closing(Server("0", ServerSettings())) as server, httpx.Client(trust_env=False) as http:
        server.show(database, ServerSettings())
        for path in [*paths, f"/alerts/{alert['id']}"]:
            seconds = []
            for _ in range(9):
                began = time.process_time()
                answer = http.get(server.url + path, timeout=60).raise_for_status()
                seconds.append(time.process_time() - began)
            kilobytes = answer.num_bytes_downloaded / 1000
            print(f"{1000 * median(seconds):6.0f} {kilobytes:6.0f} kB  {path}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        with open_database(sys.argv[1]) as source:
            source.back_up(Path(folder, "large.db"))
        with open_database(f"{folder}/large.db") as database:
            time_pages(database)
            grow(database, int(sys.argv[2]) if len(sys.argv) > 2 else 2000)
            time_pages(database)
