"""Forecasts, each issued once and never changed."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import Connection, bindparam, func, select

from phasecast.storage.series import update_each
from phasecast.storage.sql.bulk import Columns, grouped, insert_columns, insert_numbered
from phasecast.storage.sql.instants import UnixSeconds, moment
from phasecast.storage.tables import forecast_periods, forecast_points, forecasts, series

# The index has this column before the origin.
THINNED_OR_NOT = forecasts.c.thinned.in_([False, True])

_AMONG = series.c.id.in_(bindparam("ids"))
_NEWEST = forecasts.alias("newest")
_WITH_NEWEST = series.outerjoin(_NEWEST, _NEWEST.c.id == series.c.newest_id)
_LAST_VERSION = select(func.max(forecasts.c.version)).where(
    forecasts.c.series_id == series.c.id, THINNED_OR_NOT, forecasts.c.origin == bindparam("origin")
)
_PREVIOUS = (
    select(series.c.id, _NEWEST.c.issued_at, _LAST_VERSION.scalar_subquery())
    .select_from(_WITH_NEWEST)
    .where(_AMONG)
)
_REVISED = (
    select(series.c.id, UnixSeconds(_NEWEST.c.first_at))
    .select_from(_WITH_NEWEST)
    .where(_AMONG, series.c.newest_id > series.c.forecast_id)
)


@dataclass(frozen=True)
class Forecast:
    """A forecast on real instants, all of them in Unix seconds.

    Attributes:
        origin: The start of the first period that was not complete.
        periods: The columns of ``forecast_periods``.
        points: The columns of ``forecast_points``.
    """

    origin: int
    model: str
    details: Mapping[str, object]
    periods: Columns
    points: Columns


def store_forecasts(connection: Connection, issued: Mapping[int, Forecast], now: datetime) -> None:
    """Add each series' forecast, by the series' id, as the next version from its origin."""
    heads = []
    for origin, ids in grouped((own.origin, key) for key, own in issued.items()).items():
        earlier = connection.execute(_PREVIOUS, {"ids": ids, "origin": moment(origin)})
        heads += [
            _head(issued[key], key, _issue_time(now, previous), (version or 0) + 1)
            for key, previous, version in earlier
        ]
    if not heads:
        return
    made = insert_numbered(connection, forecasts, heads)
    numbers = {head["series_id"]: number for head, number in zip(heads, made, strict=True)}
    keyed = [({"forecast_id": numbers[key]}, own) for key, own in issued.items()]
    insert_columns(connection, forecast_periods, [{**key, **own.periods} for key, own in keyed])
    insert_columns(connection, forecast_points, [{**key, **own.points} for key, own in keyed])
    marks = {key: {"newest_id": number} for key, number in numbers.items()}
    for key, own in issued.items():
        if own.periods["horizon"][0] > 0:
            marks[key]["forecast_id"] = numbers[key]
    update_each(connection, marks)


def revised_from(connection: Connection, ids: Iterable[int]) -> dict[int, int]:
    """Return the first instant of each series' newest forecast, if that is a revision."""
    return dict(connection.execute(_REVISED, {"ids": list(ids)}).all())


def _head(own: Forecast, series_id: int, issued_at: datetime, version: int) -> dict[str, Any]:
    return {
        "series_id": series_id,
        "origin": moment(own.origin),
        "issued_at": issued_at,
        "thinned": False,
        "first_at": moment(int(own.points["valid_at"][0])),
        "last_at": moment(int(own.points["valid_at"][-1])),
        "version": version,
        "model": own.model,
        "details": dict(own.details),
    }


def _issue_time(now: datetime, previous: datetime | None) -> datetime:
    """Users tell versions apart by this, so it rises, unless the clock has really been set back."""
    if previous and now <= previous < now + timedelta(hours=1):
        return previous + timedelta(microseconds=1)
    return now
