"""Run a query on someone else's database without changing it, and not for too long."""

import re
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from sqlalchemy import URL, Connection, create_engine, make_url, text
from sqlalchemy.exc import ArgumentError, DBAPIError, OperationalError, SQLAlchemyError
from sqlalchemy.pool import NullPool

from phasecast.adapters.deadline import Deadline, OverdueError
from phasecast.adapters.extras import require_extra
from phasecast.adapters.source import SourceError
from phasecast.adapters.sources.retries import TransientError
from phasecast.config.sources import SqlSource

_BATCH = 10_000
_POSTGRES_CANCELLED, _POSTGRES_BAD_BYTES = "57014", "22021"
# The styles that the driver reads, and every digit. The order of day and month stays the owner's.
_POSTGRES_OUTPUT = {"datestyle": "ISO", "intervalstyle": "postgres", "extra_float_digits": "3"}
_SET_FOR_TRANSACTION = text("SELECT set_config(:name, :value, true)")


class ReadOnlyDatabase:
    def __init__(self, settings: SqlSource) -> None:
        self._settings = settings
        self._url = _url(settings)
        self.dialect = self._url.get_backend_name()
        try:
            # With no pool, nothing is held between polls, and a restart breaks no connection.
            self._engine = create_engine(self._url, poolclass=NullPool, hide_parameters=True)
        except ImportError as error:
            raise settings.error(f"the driver {error.name} is missing; install it") from None
        except (ArgumentError, ValueError):
            raise settings.error(
                "SQLAlchemy does not know the url's kind of database, or its options; check them"
            ) from None
        self._deadline = Deadline(settings.timeout_seconds)

    def rows(self, values: Mapping[str, Any], most: int) -> pd.DataFrame | None:
        """Return the result of the settings' query, or None if it has more than ``most`` rows."""
        try:
            return self._deadline.run(lambda: self._rows(values, most))
        except OverdueError:
            raise self._too_slow() from None
        except SQLAlchemyError as error:
            raise self._explained(error) from None

    def _rows(self, values: Mapping[str, Any], most: int) -> pd.DataFrame | None:
        # Leaving the block rolls back, on any database.
        with self._engine.connect() as connection:
            self._make_read_only(connection)
            query = text(self._settings.query).execution_options(yield_per=_BATCH)
            with connection.execute(query, values) as result:
                names = list(result.keys())
                rows: list[tuple[Any, ...]] = []
                for batch in result.partitions():
                    rows += map(tuple, batch)
                    if len(rows) > most:
                        return None
        return pd.DataFrame(rows, columns=names)

    def _make_read_only(self, connection: Connection) -> None:
        """Have the database itself refuse writes, and drop a query that we have given up on."""
        seconds = self._settings.timeout_seconds
        if self.dialect == "postgresql":
            connection.execute(text("SET TRANSACTION READ ONLY"))
            session = {
                **_POSTGRES_OUTPUT,
                "statement_timeout": str(max(1, round(seconds * 1000))),
                # In this zone, :start means the same to columns with and without a time zone.
                "timezone": self._settings.timezone,
            }
            for name, value in session.items():
                connection.execute(_SET_FOR_TRANSACTION, {"name": name, "value": value})
        elif self.dialect == "sqlite":
            end = time.monotonic() + seconds
            driver: Any = connection.connection.driver_connection
            driver.set_progress_handler(lambda: time.monotonic() > end, 10_000)
            driver.execute("PRAGMA query_only = ON")

    def _too_slow(self) -> SourceError:
        return SourceError(
            f"no result within {self._settings.timeout_seconds:g} s; "
            "check the database, index the time column, or raise timeout_seconds"
        )

    def _explained(self, error: SQLAlchemyError) -> Exception:
        inner = error.orig if isinstance(error, DBAPIError) else error
        words = str(inner).strip().partition("\n")[0]
        state = getattr(inner, "sqlstate", None)
        if state == _POSTGRES_CANCELLED or words == "interrupted":
            return self._too_slow()
        if state == _POSTGRES_BAD_BYTES:
            return self._settings.error(
                f"the database's text is in an encoding that it does not declare ({words}); "
                "name it in the url, as in ?client_encoding=latin1"
            )
        for secret in (self._url.password, *self._url.normalized_query.get("password", ())):
            words = words.replace(secret, "***") if secret else words
        # SQLite calls a mistake in the query operational too.
        mistake = re.match("SQLITE_(ERROR|READONLY)$", getattr(inner, "sqlite_errorname", ""))
        if isinstance(error, OperationalError) and not mistake:
            return TransientError(f"the database is not available: {words}")
        return self._settings.error(f"the query failed: {words}; it must be one SELECT statement")


def _url(settings: SqlSource) -> URL:
    written = settings.reveal_url()
    try:
        url = make_url(re.sub(r"^postgres(ql)?://", "postgresql+psycopg://", written))
    except (ArgumentError, ValueError):
        url = None
    # After a bare @ in a password, the rest of it would be shown as the host.
    if url is None or "@" in (url.host or "") or (url.host and "@" in (url.database or "")):
        raise settings.error(
            "the url is not usable; give one like postgresql://user:password@host/database or "
            "sqlite:////path/to/file.db, and percent-encode signs such as @ in the password"
        )
    if url.drivername == "postgresql+psycopg":
        require_extra("postgres", "psycopg", settings.error)
        # Without these, a server that has vanished holds the query's thread for hours.
        limits = {"connect_timeout": "30", "keepalives_idle": "60", "tcp_user_timeout": "120000"}
        # In a database's own encoding, if that is SQL_ASCII, the driver would return text as bytes.
        return url.set(query={**limits, "client_encoding": "utf8", **url.query})
    if url.get_backend_name() == "sqlite" and url.database:
        # Otherwise a mistyped path would be created.
        uri = url.database if "uri" in url.query else Path(url.database).resolve().as_uri()
        return url.set(database=uri).update_query_dict({"uri": "true", "mode": "ro"})
    return url
