"""Instants in SQL: ``timestamptz`` on PostgreSQL, ISO 8601 text in UTC on SQLite."""

from datetime import UTC, datetime
from typing import Any

from sqlalchemy import BigInteger, DateTime, Dialect, Text, TypeDecorator
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement
from sqlalchemy.types import TypeEngine


def as_stored(instant: datetime) -> str:
    """Return the text that SQLite holds, and that PostgreSQL reads."""
    return instant.astimezone(UTC).isoformat()


class Instant(TypeDecorator[datetime]):
    """An aware datetime. The text ends in +00:00, which, unlike Z, sorts before a fraction."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def load_dialect_impl(self, dialect: Dialect) -> TypeEngine[Any]:
        return Text() if dialect.name == "sqlite" else DateTime(timezone=True)

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> Any:
        if value is None or dialect.name != "sqlite":
            return value
        return as_stored(value)

    def process_result_value(self, value: Any, dialect: Dialect) -> datetime | None:
        if value is None:
            return None
        instant: datetime = datetime.fromisoformat(value) if isinstance(value, str) else value
        return instant.astimezone(UTC)


class UnixSeconds(FunctionElement[int]):
    """An Instant as a number, so that long results need no datetime objects."""

    type = BigInteger()
    inherit_cache = True


@compiles(UnixSeconds, "sqlite")
def _on_sqlite(element: UnixSeconds, compiler: SQLCompiler, **options: Any) -> str:
    return f"CAST(strftime('%s', {compiler.process(element.clauses, **options)}) AS INTEGER)"


@compiles(UnixSeconds)
def _on_postgresql(element: UnixSeconds, compiler: SQLCompiler, **options: Any) -> str:
    return f"CAST(date_part('epoch', {compiler.process(element.clauses, **options)}) AS BIGINT)"
