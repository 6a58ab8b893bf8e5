"""Open a database, and lend out its transactions."""

import logging
import re
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, TypeVar

from sqlalchemy import URL, Connection, Engine, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError

from phasecast.errors import InputError, StorageError
from phasecast.storage import schema
from phasecast.storage.sql.json_lists import as_json
from phasecast.storage.sql.messages import note_encoding

_OLDEST_SQLITE = (3, 34)
_LOCK_WAIT_SECONDS = 30
# Without these, a server that vanishes is waited for for hours.
_NETWORK_PATIENCE = {"connect_timeout": 10, "keepalives_idle": 30, "tcp_user_timeout": 60_000}

# It would put a bare line among the structured ones for a lost connection, which we report anyway.
logging.getLogger("psycopg").setLevel(logging.ERROR)

Found = TypeVar("Found")


class Database:
    """A database with the current schema. Safe to share between threads."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        url = engine.url
        # Passwords can hide in the query too.
        self.label = url.database or "" if _is_sqlite(url) else url.set(query={}).render_as_string()

    def reading(self) -> AbstractContextManager[Connection]:
        """Begin a transaction that sees one moment and blocks no writer."""
        snapshot = {} if _is_sqlite(self.engine.url) else {"isolation_level": "REPEATABLE READ"}
        return self._transaction(**snapshot)

    def writing(self) -> AbstractContextManager[Connection]:
        """Begin a transaction that commits whole or not at all."""
        # On SQLite, a read that turns into a write fails at once instead of waiting its turn.
        return self._transaction(sqlite_begin="BEGIN IMMEDIATE")

    def back_up(self, target: Path) -> None:
        """Copy a SQLite database as it stands, to a file that does not exist. Writers carry on."""
        if not _is_sqlite(self.engine.url):
            raise InputError("backup is for SQLite; for PostgreSQL, use pg_dump")
        with self._transaction(sqlite_begin="SELECT 1") as connection:
            connection.exec_driver_sql("VACUUM INTO ?", (str(target.absolute()),))

    @contextmanager
    def _transaction(self, **options: Any) -> Iterator[Connection]:
        try:
            with (
                self.engine.connect() as connection,
                connection.execution_options(**options).begin(),
            ):
                yield connection
        except DBAPIError as error:
            raise self._explain(error.orig or error) from error
        except self.engine.dialect.loaded_dbapi.Error as error:
            raise self._explain(error) from error

    def _explain(self, error: BaseException) -> Exception:
        cause = str(error).strip().partition("\n")[0]
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_NOTADB:
            return InputError(f"{self.label} is not a SQLite database; give --db another path")
        driver = self.engine.dialect.loaded_dbapi
        # No outage: waiting would not help, and only the source or series at fault should fail.
        if isinstance(error, driver.DataError | driver.IntegrityError):
            return InputError(f"the database {self.label} refused the data: {cause}")
        return StorageError(f"the database {self.label} failed: {cause}")


@contextmanager
def open_database(
    target: str, schema_name: str | None = None, *, create: bool = False
) -> Iterator[Database]:
    """Open a SQLite path or an SQLAlchemy URL, and migrate it if need be.

    Args:
        schema_name: On PostgreSQL, the schema that holds the tables and views.
        create: Whether a database in which phasecast has stored nothing will do.
    """
    database = Database(_engine(_parse(target, create), schema_name))
    try:
        with database.reading() as connection:
            version = schema.stored_version(connection, database.label)
        if version is None and not create:
            raise InputError(_nothing_at(database.label))
        if version != schema.HEAD:
            with database.writing() as connection:
                schema.migrate(connection, schema_name)
        if create and _is_sqlite(database.engine.url):
            # The mode stays with the file. It lets readers and the daemon work side by side.
            with database._transaction(sqlite_begin="PRAGMA journal_mode = WAL"):
                pass
        yield database
    finally:
        database.engine.dispose()


def peek(
    target: str, schema_name: str | None, query: Callable[[Connection], Found]
) -> Found | None:
    """Ask the database, if there is one yet."""
    if survey(target, schema_name)[1] is None:
        return None
    with open_database(target, schema_name) as database, database.reading() as connection:
        return query(connection)


def survey(target: str, schema_name: str | None) -> tuple[str, str | None]:
    """Return a usable database's label and its schema's version. Nothing is changed or made."""
    url = _parse(target, create=True)
    database = Database(_engine(url, schema_name))
    try:
        if _is_sqlite(url) and not Path(database.label).exists():
            return database.label, None
        with database.reading() as connection:
            return database.label, schema.stored_version(connection, database.label)
    finally:
        database.engine.dispose()


def _parse(target: str, create: bool) -> URL:
    # Either would put a password where it is shown.
    if "://" not in target and re.search(r"\b(host|dbname|password)=", target):
        raise InputError("--db takes a path or a URL; write postgresql://USER@HOST/DATABASE")
    if (
        "://" in target
        and not target.startswith("sqlite")
        and target.partition("?")[0].count("@") > 1
    ):
        raise InputError("the database's URL has two @; in a name or password, write it as %40")
    try:
        url = make_url(target) if "://" in target else URL.create("sqlite", database=target)
    except (ArgumentError, ValueError):
        raise InputError("--db is no valid URL; write postgresql://USER@HOST/DATABASE") from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if not _is_sqlite(url):
        raise InputError(f"{url.get_backend_name()} is not supported; use SQLite or PostgreSQL")
    if url.database in (None, "", ":memory:"):
        raise InputError("a database in memory would keep nothing; give --db a file")
    path = Path(url.database or "").expanduser()
    if path.is_dir():
        raise InputError(f"{path} is a folder; give --db a file, such as {path / 'phasecast.db'}")
    if not create and not path.exists():
        raise InputError(_nothing_at(str(path)))
    if not path.parent.is_dir():
        raise InputError(f"the folder {path.parent} does not exist; create it, or change --db")
    return url.set(database=str(path))


def _engine(url: URL, schema_name: str | None) -> Engine:
    if not _is_sqlite(url):
        return _server_engine(url, schema_name)
    if schema_name:
        raise InputError("db_schema is for PostgreSQL; remove it, or give --db a server's URL")
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        raise InputError(
            f"this Python has SQLite {sqlite3.sqlite_version}, and phasecast needs "
            f"{'.'.join(map(str, _OLDEST_SQLITE))} or later; "
            "use a newer build of Python, such as uv's or conda's, or give --db a PostgreSQL URL"
        )
    # Left to itself the driver begins transactions too late, and DDL would survive a rollback.
    arguments = {"isolation_level": None, "timeout": _LOCK_WAIT_SECONDS}
    engine = create_engine(url, connect_args=arguments, json_serializer=as_json)

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute("PRAGMA synchronous = FULL")
        # Some builds overwrite each page that is freed, which doubles what a replaced row writes.
        connection.execute("PRAGMA secure_delete = FAST")
        # A page that several commits change is then copied from the log once.
        connection.execute("PRAGMA wal_autocheckpoint = 8000")
        # Or the log would stay as large as the largest import.
        connection.execute(f"PRAGMA journal_size_limit = {64 * 2**20}")

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        connection.exec_driver_sql(connection.get_execution_options().get("sqlite_begin", "BEGIN"))

    return engine


def _server_engine(url: URL, schema_name: str | None) -> Engine:
    # In a database's own encoding, if that is SQL_ASCII, the driver would return text as bytes.
    defaults = {**_NETWORK_PATIENCE, "client_encoding": "utf8"}
    arguments = {key: value for key, value in defaults.items() if key not in url.query}
    try:
        engine = create_engine(
            url, pool_pre_ping=True, connect_args=arguments, json_serializer=as_json
        )
    except ImportError:
        raise InputError("PostgreSQL needs the extra: install phasecast[postgres]") from None
    session = _session_settings(schema_name)

    @event.listens_for(engine, "connect", insert=True)
    def configure(connection: Any, _: object) -> None:
        connection.execute(
            "SELECT set_config(name, value, false) "
            "FROM unnest(%s::text[], %s::text[]) AS settings (name, value)",
            (list(session), list(session.values())),
        )
        connection.commit()
        note_encoding(engine.dialect, connection.info.parameter_status("server_encoding"))

    return engine


def _session_settings(schema_name: str | None) -> dict[str, str]:
    """Return what phasecast relies on, whatever a server, a database or a role has by default."""
    return {
        "lock_timeout": f"{_LOCK_WAIT_SECONDS}s",
        # A daemon that freezes in a transaction must not keep its rows locked.
        "idle_in_transaction_session_timeout": f"{2 * _LOCK_WAIT_SECONDS}s",
        # A writer that has waited for a row's lock must then see the row, and not fail.
        "default_transaction_isolation": "read committed",
        # The driver reads no other style, and a datetime holds not every instant in every zone.
        "datestyle": "ISO",
        "timezone": "UTC",
        # With fewer digits, a reading would differ from its stored self and pass for a correction.
        "extra_float_digits": "3",
        # Compiling a query of a long history would take longer than answering it.
        "jit": "off",
        **({"search_path": f'"{schema_name}"'} if schema_name else {}),
    }


def _is_sqlite(url: URL) -> bool:
    return url.get_backend_name() == "sqlite"


def _nothing_at(label: str) -> str:
    return f"there is no phasecast database at {label}; check --db, or `phasecast run FILE` first"
