"""Publish the forecast that stands once more, as that of a deadline."""

from collections.abc import Mapping
from datetime import datetime

from sqlalchemy import Connection, Executable, Table, bindparam, exists, insert, select

from phasecast.instants import moment
from phasecast.storage.results.forecasts import add_versions
from phasecast.storage.sql.bulk import execute_each
from phasecast.storage.tables.inputs import series
from phasecast.storage.tables.results import (
    forecast_blocks,
    forecast_periods,
    forecast_points,
    forecasts,
)

_earlier = forecasts.alias("earlier").c
_COPIED = [column.name for column in forecasts.c if column.name not in ("id", "deadline")]
_STANDING = (
    select(*(forecasts.c[name] for name in _COPIED), forecasts.c.id)
    .join_from(series, forecasts, forecasts.c.id == series.c.newest_id)
    .where(series.c.id.in_(bindparam("ids")))
    .where(~exists().where(_earlier.series_id == series.c.id, _earlier.deadline == bindparam("at")))
)


def _copy(table: Table) -> Executable:
    names = [column.name for column in table.c if column.name != "forecast_id"]
    copy = bindparam("copy", type_=table.c.forecast_id.type)
    rows = select(copy, *(table.c[name] for name in names))
    rows = rows.where(table.c.forecast_id == bindparam("original"))
    if table is forecast_points:
        # Their key begins with the horizon.
        periods = forecast_periods.c
        horizons = select(periods.horizon).where(periods.forecast_id == bindparam("original"))
        rows = rows.where(table.c.horizon.in_(horizons))
    return insert(table).from_select(["forecast_id", *names], rows)


_COPY_ROWS = _copy(forecast_blocks), _copy(forecast_periods), _copy(forecast_points)


def publish_scheduled(
    connection: Connection, ids: list[int], deadline: int, now: datetime
) -> Mapping[int, int]:
    """Return the new forecasts by series. One that has none, or met the deadline, gets none."""
    rows = connection.execute(_STANDING, {"ids": ids, "at": moment(deadline)}).all()
    heads = [
        {**dict(zip(_COPIED, row, strict=False)), "deadline": moment(deadline)} for row in rows
    ]
    numbers = add_versions(connection, heads, now)
    pairs = [{"original": row.id, "copy": numbers[row.series_id]} for row in rows]
    for statement in _COPY_ROWS:
        execute_each(connection, statement, pairs)
    return numbers
