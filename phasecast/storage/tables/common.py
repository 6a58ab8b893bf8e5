"""What the tables share."""

from typing import Any

from sqlalchemy import BigInteger, Column, ForeignKey, Index, Integer, MetaData, text

metadata = MetaData(
    naming_convention={
        "pk": "%(table_name)s_pk",
        "fk": "%(table_name)s_%(column_0_name)s_fk",
        "uq": "%(table_name)s_%(column_0_name)s_uq",
        "ix": "%(table_name)s_%(column_0_name)s_ix",
    }
)

# SQLite numbers rows by itself only for the type INTEGER, which there has 64 bits.
ID = BigInteger().with_variant(Integer(), "sqlite")


def parent(name: str, table: str, *, key: bool = False) -> Column[int]:
    link = ForeignKey(f"{table}.id", ondelete="CASCADE")
    kind = Integer if table in ("pc_series", "pc_covariates") else ID
    return Column(name, kind, link, primary_key=key, nullable=False, autoincrement=False)


def partial_index(name: str, condition: str, *keys: str, unique: bool = False) -> Index:
    """The migrations give PostgreSQL the condition. Naming that dialect here would import it."""
    return Index(name, *keys, unique=unique, sqlite_where=text(condition))


def required(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name in names]
