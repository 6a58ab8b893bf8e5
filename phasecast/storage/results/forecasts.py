"""Forecasts, each issued once and never changed."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection, Row, and_, bindparam, func, select

from phasecast.instants import moment
from phasecast.models.arrays import Floats, Integers
from phasecast.storage.results.points import Forecast, StoredPeriod, read_periods, write_points
from phasecast.storage.series import update_each
from phasecast.storage.sql.bulk import execute_in_parts, grouped, insert_numbered
from phasecast.storage.sql.days import day_of
from phasecast.storage.sql.instants import UnixSeconds
from phasecast.storage.tables.inputs import series
from phasecast.storage.tables.results import FORECAST_COLUMNS, forecasts

__all__ = [
    "Forecast",
    "StandingPeriod",
    "add_versions",
    "latest_forecasts",
    "revised_from",
    "store_forecasts",
]

_own, _NEWEST, _WHOLE = forecasts.c, forecasts.alias("newest"), forecasts.alias("whole")
_AMONG = series.c.id.in_(bindparam("ids"))
_WITH_NEWEST = series.outerjoin(_NEWEST, _NEWEST.c.id == series.c.newest_id)
_LAST_VERSION = select(func.max(_own.version)).where(
    _own.day == bindparam("day"), _own.series_id == series.c.id, _own.origin == bindparam("origin")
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
_SAME_ORIGIN = and_(*(_own[name] == _WHOLE.c[name] for name in ("day", "series_id", "origin")))
_STANDING = (
    select(_own.id, _own.series_id, _own.version, _own.issued_at, _own.model)
    .add_columns(*(UnixSeconds(_own[at]).label(at) for at in ("origin", "first_at", "last_at")))
    .add_columns(_own.id.in_([series.c.forecast_id, series.c.newest_id]).label("reaches_on"))
    .join_from(series, _WHOLE, _WHOLE.c.id == series.c.forecast_id)
    .join(forecasts, and_(_SAME_ORIGIN, _own.version >= _WHOLE.c.version))
    .where(_AMONG)
)


class StandingPeriod(NamedTuple):
    """Rows of ``latest_forecast``. ``values`` has a column for each of ``FORECAST_COLUMNS``."""

    issued_at: datetime
    model: str
    period_start: int
    horizon: int
    valid_at: Integers
    values: Floats


def store_forecasts(
    connection: Connection,
    issued: Mapping[int, Forecast],
    now: datetime,
    also: Mapping[int, Mapping[str, Any]] | None = None,
) -> None:
    """Add each series' forecast, by the series' id, as the next version from its origin.

    Args:
        also: Other new values for any series' rows, which saves them a second update.
    """
    numbers = add_versions(connection, [_head(own, key) for key, own in issued.items()], now, also)
    write_points(connection, {numbers[key]: own for key, own in issued.items()})


def add_versions(
    connection: Connection,
    heads: Sequence[Mapping[str, Any]],
    now: datetime,
    also: Mapping[int, Mapping[str, Any]] | None = None,
) -> Mapping[int, int]:
    """Make each of ``heads`` its series' newest forecast, and return their ids by series."""
    rows = []
    for (day, origin), alike in grouped(((h["day"], h["origin"]), h) for h in heads).items():
        by_series = {head["series_id"]: head for head in alike}
        wanted = {"ids": list(by_series), "day": day, "origin": origin}
        for key, previous, version in connection.execute(_PREVIOUS, wanted).all():
            marks = {"issued_at": _issue_time(now, previous), "version": (version or 0) + 1}
            rows.append({**by_series[key], **marks})
    made = insert_numbered(connection, forecasts, rows) if rows else []
    values = {key: dict(own) for key, own in (also or {}).items()}
    for row, number in zip(rows, made, strict=True):
        pointers = ("newest_id",) if row["revises"] else ("newest_id", "forecast_id")
        values.setdefault(row["series_id"], {}).update(dict.fromkeys(pointers, number))
    update_each(connection, values)
    return {row["series_id"]: number for row, number in zip(rows, made, strict=True)}


def revised_from(connection: Connection, ids: Iterable[int]) -> dict[int, int]:
    """Return the first instant of each series' newest forecast, if that is a revision."""
    return dict(connection.execute(_REVISED, {"ids": list(ids)}).all())


def latest_forecasts(
    connection: Connection, ids: Collection[int]
) -> dict[int, list[StandingPeriod]]:
    """Return what ``latest_forecast`` holds of these series, in order of time, but much faster."""
    heads = execute_in_parts(connection, _STANDING, list(ids))
    periods: list[StoredPeriod] = []
    # Of the versions between the first and the newest, only the period that has begun can stand.
    for start, alike in grouped((None if h.reaches_on else h.origin, h) for h in heads).items():
        periods += read_periods(connection, [head.id for head in alike], start)
    by_forecast = grouped((period.forecast_id, period) for period in periods)
    return {
        key: sorted(_standing(versions, by_forecast), key=lambda own: own.valid_at[0])
        for key, versions in grouped((head.series_id, head) for head in heads).items()
    }


def _standing(
    versions: Sequence[Row[*tuple[Any, ...]]], periods: Mapping[int, Sequence[StoredPeriod]]
) -> Iterator[StandingPeriod]:
    """Yield what no later version covers."""
    covered: list[tuple[int, int]] = []
    for head in sorted(versions, key=lambda head: -head.version):
        for _, start, horizon, valid_at, values in periods.get(head.id, ()):
            values = values[: len(FORECAST_COLUMNS)].T
            if covered:
                firsts, lasts = np.array(covered).T[:, :, None]
                stands = ((valid_at < firsts) | (valid_at > lasts)).all(axis=0)
                valid_at, values = valid_at[stands], values[stands]
            if len(valid_at):
                yield StandingPeriod(head.issued_at, head.model, start, horizon, valid_at, values)
        covered.append((head.first_at, head.last_at))


def _head(own: Forecast, series_id: int) -> dict[str, Any]:
    return {
        "day": day_of(own.origin),
        "series_id": series_id,
        "origin": moment(own.origin),
        "first_at": moment(int(own.points["valid_at"][0])),
        "last_at": moment(int(own.points["valid_at"][-1])),
        "model": own.model,
        "details": dict(own.details),
        "revises": bool(own.periods["horizon"][0] == 0),
    }


def _issue_time(now: datetime, previous: datetime | None) -> datetime:
    """Users tell versions apart by this, so it rises, unless the clock has really been set back."""
    if previous and now <= previous < now + timedelta(hours=1):
        return previous + timedelta(microseconds=1)
    return now
