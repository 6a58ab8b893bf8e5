"""Find a series' rows in a table whose key begins with the day, and then names the series.

Under a key that began with the series, each series would change a page of its own every day. Under
this one, a day's rows share their pages, and a query visits each day that has any.
"""

from typing import Any

from sqlalchemy import ColumnElement, Table, and_, bindparam
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement

_DAY = 86400
# The first and the last second that a datetime holds, in Unix time.
EARLIEST, LATEST = -62_135_596_800, 253_402_300_799


def day_of(seconds: int) -> int:
    """Return the day, counted in UTC from 1970, of an instant in Unix seconds."""
    return seconds // _DAY


def days_between(first: int, last: int) -> dict[str, int]:
    """Return the parameters of ``in_days`` for the days of these instants, and those between."""
    return {"first_day": day_of(first), "last_day": day_of(last)}


def in_days(table: Table) -> ColumnElement[bool]:
    """Select the rows of the series ``ids``, from ``first_day`` to ``last_day``."""
    days = _InStoredDays(table.c.day, bindparam("first_day"), bindparam("last_day"))
    return and_(days, table.c.series_id.in_(bindparam("ids")))


class _InStoredDays(FunctionElement[bool]):
    """A range of days as a list, with which the key's next column narrows the search.

    It has no type, or SQLite would be given a comparison with 1, which no index serves.
    """

    inherit_cache = True


@compiles(_InStoredDays)
def _as_sql(element: _InStoredDays, compiler: SQLCompiler, **options: Any) -> str:
    day, first, last = (compiler.process(own, **options) for own in element.clauses)
    lowest = f"SELECT min(day) FROM {day.partition('.')[0]} WHERE day"
    days = (
        f"WITH RECURSIVE days (found) AS ({lowest} >= {first} UNION ALL "
        f"SELECT ({lowest} > found) FROM days WHERE found < {last}) "
        f"SELECT found FROM days WHERE found <= {last}"
    )
    sqlite = compiler.dialect.name == "sqlite"
    return f"{day} IN ({days})" if sqlite else f"{day} = ANY (ARRAY({days}))"
