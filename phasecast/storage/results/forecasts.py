"""Forecasts, each issued once and never changed."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import Connection, bindparam, exists, func, select

from phasecast.instants import moment
from phasecast.storage.series import update_each
from phasecast.storage.sql.bulk import Columns, grouped, insert_columns, insert_numbered
from phasecast.storage.sql.instants import UnixSeconds
from phasecast.storage.tables.inputs import series
from phasecast.storage.tables.results import forecast_periods, forecast_points, forecasts

# The index has this column before the origin.
THINNED_OR_NOT = forecasts.c.thinned.in_([False, True])
_remainder = forecast_periods.alias("remainder").c
IS_REVISION = exists().where(_remainder.forecast_id == forecasts.c.id, _remainder.horizon == 0)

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

    def fill(numbers: Mapping[int, int]) -> None:
        keyed = [({"forecast_id": numbers[key]}, own) for key, own in issued.items()]
        insert_columns(connection, forecast_periods, [{**key, **own.periods} for key, own in keyed])
        insert_columns(connection, forecast_points, [{**key, **own.points} for key, own in keyed])

    whole = {key for key, own in issued.items() if own.periods["horizon"][0] > 0}
    add_versions(connection, [_head(own, key) for key, own in issued.items()], whole, fill, now)


def add_versions(
    connection: Connection,
    heads: Sequence[Mapping[str, Any]],
    whole: Collection[int],
    fill: Callable[[Mapping[int, int]], None],
    now: datetime,
) -> Mapping[int, int]:
    """Make each of ``heads`` its series' newest forecast, and return their ids by series.

    Args:
        whole: The series for which it is no revision.
        fill: Stores the periods and the points under the new ids.
    """
    rows = []
    for origin, alike in grouped((head["origin"], head) for head in heads).items():
        by_series = {head["series_id"]: head for head in alike}
        earlier = connection.execute(_PREVIOUS, {"ids": list(by_series), "origin": origin})
        for key, previous, version in earlier:
            marks = {"issued_at": _issue_time(now, previous), "version": (version or 0) + 1}
            rows.append({**by_series[key], **marks, "thinned": False})
    if not rows:
        return {}
    made = insert_numbered(connection, forecasts, rows)
    numbers = {row["series_id"]: number for row, number in zip(rows, made, strict=True)}
    fill(numbers)
    update_each(
        connection,
        {
            key: {"newest_id": number, **({"forecast_id": number} if key in whole else {})}
            for key, number in numbers.items()
        },
    )
    return numbers


def revised_from(connection: Connection, ids: Iterable[int]) -> dict[int, int]:
    """Return the first instant of each series' newest forecast, if that is a revision."""
    return dict(connection.execute(_REVISED, {"ids": list(ids)}).all())


def _head(own: Forecast, series_id: int) -> dict[str, Any]:
    return {
        "series_id": series_id,
        "origin": moment(own.origin),
        "first_at": moment(int(own.points["valid_at"][0])),
        "last_at": moment(int(own.points["valid_at"][-1])),
        "model": own.model,
        "details": dict(own.details),
    }


def _issue_time(now: datetime, previous: datetime | None) -> datetime:
    """Users tell versions apart by this, so it rises, unless the clock has really been set back."""
    if previous and now <= previous < now + timedelta(hours=1):
        return previous + timedelta(microseconds=1)
    return now
