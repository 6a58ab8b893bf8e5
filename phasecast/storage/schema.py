"""Bring a database's schema up to date, or refuse it untouched."""

from pathlib import Path

from sqlalchemy import Connection, func, inspect, select, text

from phasecast.errors import InputError
from phasecast.storage import views

VERSION_TABLE = "pc_version"
# The newest migration. Knowing it spares most starts the import of Alembic.
HEAD = "0002"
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
    if taken := sorted(n for n in names if n in views.NAMES or n.startswith("pc_")):
        raise InputError(
            f"{label} is not phasecast's, yet has a table or view named {taken[0]}; "
            "give --db a database of its own"
        )
    return None


def migrate(connection: Connection) -> None:
    """Apply the missing migrations, all in the caller's transaction."""
    from alembic import command
    from alembic.config import Config

    if connection.dialect.name == "postgresql":
        # Two daemons may start at once. On SQLite the transaction itself is the lock.
        connection.execute(select(func.pg_advisory_xact_lock(_LOCK)))
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    command.upgrade(config, "head")
