"""Bring a database's schema up to date, or refuse it untouched."""

from pathlib import Path

from sqlalchemy import Connection, func, inspect, select, text
from sqlalchemy.schema import CreateSchema

from phasecast.errors import InputError
from phasecast.storage.queries import views

VERSION_TABLE = "pc_version"
# The newest migration. Knowing it spares most starts the import of Alembic.
HEAD = "0007"
MIGRATIONS = Path(__file__).with_name("migrations")
_LOCK = int.from_bytes(b"pcschema")


def stored_version(connection: Connection, label: str) -> str | None:
    """Return the schema's version; None if phasecast has stored nothing here and safely can."""
    inspector = inspect(connection)
    names = {*inspector.get_table_names(), *inspector.get_view_names()}
    if VERSION_TABLE in names:
        version = connection.scalar(text(f"SELECT version_num FROM {VERSION_TABLE}"))
        if version is None or version > HEAD:
            raise InputError(f"{label} was written by a newer phasecast; upgrade this one")
        return str(version)
    # A SQLite file has one owner. On PostgreSQL the user's tables may stand beside ours.
    alone = connection.dialect.name == "sqlite"
    if taken := sorted(n for n in names if alone or n in views.NAMES or n.startswith("pc_")):
        mend = "give --db a file of its own" if alone else "set db_schema to a schema of its own"
        raise InputError(f"{label} is not phasecast's: it has a table named {taken[0]}; {mend}")
    return None


def migrate(connection: Connection, name: str | None) -> None:
    """Apply the missing migrations, in the caller's new transaction, in the schema ``name``."""
    from alembic import command
    from alembic.config import Config

    if connection.dialect.name == "postgresql":
        # Two daemons may start at once. On SQLite the transaction itself is the lock.
        connection.execute(select(func.pg_advisory_xact_lock(_LOCK)))
        if name and not inspect(connection).has_schema(name):
            connection.execute(CreateSchema(name))
    else:
        _ignore_foreign_keys(connection)
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    command.upgrade(config, "head")


def _ignore_foreign_keys(connection: Connection) -> None:
    """SQLite alters a table by replacing it, which would delete the rows that refer to it."""
    # The setting cannot change within a transaction. This one has yet to do anything.
    for statement in ("COMMIT", "PRAGMA foreign_keys = OFF", "BEGIN IMMEDIATE"):
        connection.exec_driver_sql(statement)
    # So that it is closed afterwards, and not used again.
    connection.detach()
