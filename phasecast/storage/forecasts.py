"""Forecasts, each issued once and never changed, and their scores."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby
from typing import Any

import numpy as np
from sqlalchemy import Connection, and_, delete, func, insert, select, tuple_

from phasecast.storage.bulk import Columns, insert_columns
from phasecast.storage.instants import UnixSeconds, moment
from phasecast.storage.series import update_series
from phasecast.storage.tables import (
    FORECAST_COLUMNS,
    forecast_periods,
    forecast_points,
    forecasts,
    scores,
    series,
)

_RECENT_SCORES = 28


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


def store_forecast(
    connection: Connection, series_id: int, forecast: Forecast, now: datetime
) -> None:
    """Add ``forecast`` as the next version from its origin."""
    own = forecasts.c.series_id == series_id
    origin = moment(forecast.origin)
    last_issue = select(forecasts.c.issued_at).where(own).order_by(forecasts.c.id.desc()).limit(1)
    last_version = select(func.max(forecasts.c.version)).where(own, forecasts.c.origin == origin)
    query = select(last_issue.scalar_subquery(), last_version.scalar_subquery())
    previous, version = connection.execute(query).one()
    values = {
        "series_id": series_id,
        "origin": origin,
        "issued_at": _issue_time(now, previous),
        "thinned": False,
        "first_at": moment(int(forecast.points["valid_at"][0])),
        "last_at": moment(int(forecast.points["valid_at"][-1])),
        "version": (version or 0) + 1,
        "model": forecast.model,
        "details": dict(forecast.details),
    }
    key = {"forecast_id": connection.scalar(insert(forecasts).returning(forecasts.c.id), values)}
    insert_columns(connection, forecast_periods, {**key, **forecast.periods})
    insert_columns(connection, forecast_points, {**key, **forecast.points})
    if forecast.periods["horizon"][0] > 0:
        update_series(connection, series_id, **key)


def revised_from(connection: Connection, series_id: int) -> int | None:
    """Return the first instant of the series' newest forecast, if that is a revision."""
    query = (
        select(UnixSeconds(forecasts.c.first_at))
        .join(series, forecasts.c.series_id == series.c.id)
        .where(series.c.id == series_id, forecasts.c.id > series.c.forecast_id)
    )
    return connection.scalar(query.order_by(forecasts.c.id.desc()).limit(1))


def _issue_time(now: datetime, previous: datetime | None) -> datetime:
    """Users tell versions apart by this, so it rises, unless the clock has really been set back."""
    if previous and now <= previous < now + timedelta(hours=1):
        return previous + timedelta(microseconds=1)
    return now


def forecasts_of_period(
    connection: Connection, series_id: int, start: int, earliest_origin: int
) -> Iterator[tuple[dict[str, Any], Columns]]:
    """Yield each forecast of the period at ``start``: what identifies it, and its points."""
    names = (*FORECAST_COLUMNS, "naive")
    periods, points = forecast_periods.c, forecast_points.c
    covering = (
        select(forecasts.c.id, forecasts.c.issued_at, periods.horizon, forecasts.c.model)
        .join(forecast_periods)
        .where(
            forecasts.c.series_id == series_id,
            forecasts.c.origin.between(moment(earliest_origin), moment(start)),
            periods.period_start == moment(start),
        )
    )
    heads = {row.id: row._asdict() for row in connection.execute(covering)}
    query = (
        covering.with_only_columns(
            forecasts.c.id, UnixSeconds(points.valid_at), *(points[name] for name in names)
        )
        .join(
            forecast_points,
            and_(points.forecast_id == forecasts.c.id, points.horizon == periods.horizon),
        )
        .order_by(forecasts.c.id, points.valid_at)
    )
    for forecast_id, rows in groupby(connection.execute(query).all(), key=lambda row: row[0]):
        _, *columns = (np.array(column) for column in zip(*rows, strict=True))
        del heads[forecast_id]["id"]
        yield heads[forecast_id], dict(zip(("valid_at", *names), columns, strict=True))


def store_scores(
    connection: Connection, series_id: int, start: int, rows: Sequence[Mapping[str, Any]]
) -> None:
    """Replace these scores of the period at ``start``, and the series' summary of recent ones."""
    key = {"series_id": series_id, "period_start": moment(start)}
    again = scores.c.issued_at.in_([row["issued_at"] for row in rows])
    connection.execute(delete(scores).filter_by(**key).where(again))
    connection.execute(insert(scores), [{**key, **row} for row in rows])
    # Only each period's first forecast counts, since later versions may have had hindsight.
    firsts = (
        select(scores.c.period_start, func.min(scores.c.issued_at))
        .filter_by(series_id=series_id, horizon=1)
        .group_by(scores.c.period_start)
        .order_by(scores.c.period_start.desc())
        .limit(_RECENT_SCORES)
    )
    means = select(*map(func.avg, (scores.c.rmse, scores.c.naive_rmse, scores.c.coverage)))
    among = tuple_(scores.c.period_start, scores.c.issued_at).in_(firsts.correlate(None))
    recent = means.where(scores.c.series_id == series_id, among)
    error, naive, coverage = connection.execute(recent).one()
    ratio = error / naive if naive else None
    update_series(connection, series_id, error_ratio=ratio, coverage=coverage)
