"""What the commands that read the database share."""

import difflib
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from sqlalchemy import Connection

from phasecast.config.toml import locate_database
from phasecast.errors import InputError
from phasecast.storage.database import Database, open_database
from phasecast.storage.queries import views


def existing_database(config: Path | None, db: str | None) -> AbstractContextManager[Database]:
    return open_database(*locate_database(config, db))


@contextmanager
def reading_database(config: Path | None, db: str | None) -> Iterator[Connection]:
    with existing_database(config, db) as database, database.reading() as connection:
        yield connection


@contextmanager
def writing_database(config: Path | None, db: str | None) -> Iterator[Connection]:
    with existing_database(config, db) as database, database.writing() as connection:
        yield connection


def chosen_series(connection: Connection, name: str | None) -> list[views.Record]:
    """Return the status of the named series, or of all."""
    series = {row["series"]: row for row in views.series_status(connection)}
    if name is None:
        return list(series.values())
    if name not in series:
        alike = difflib.get_close_matches(name, series, n=1)
        mend = f"did you mean '{alike[0]}'?" if alike else "`phasecast status` lists them"
        raise InputError(f"there is no series '{name}'; {mend}")
    return [series[name]]
