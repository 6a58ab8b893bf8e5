"""The dashboard's queries. Instants go in, and long columns come out, as Unix seconds."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import JSON, Connection, Select, func, select, type_coerce

from phasecast.instants import moment
from phasecast.readings import Readings
from phasecast.storage import tables
from phasecast.storage.queries.forecasts import forecast_heads, standing_forecasts
from phasecast.storage.queries.views import Record, records, select_from
from phasecast.storage.sql.bulk import Columns
from phasecast.storage.sql.instants import UnixSeconds
from phasecast.storage.tables.results import FORECAST_COLUMNS

_ALERTS = select_from(
    "alert_history",
    *("id", "series", "kind", "period_start", "raised_at", "resolved_at", "severity"),
    *("message", "acknowledged_at"),
)
_OBSERVED = select_from("observed", "series", "valid_at", "value")


def group_names(connection: Connection) -> set[str]:
    """Return the rows of ``series_status`` that are groups: they have neither source nor data."""
    query = select(tables.inputs.series.c.name).filter_by(source=None, batch=0)
    return set(connection.scalars(query))


def readings_between(connection: Connection, series: str, start: int, end: int) -> Readings:
    valid_at = _OBSERVED.selected_columns.valid_at
    span = _OBSERVED.filter_by(series=series).where(
        valid_at >= moment(start), valid_at < moment(end)
    )
    columns = _columns(connection, span.order_by(valid_at), ["value"])
    return Readings(columns["valid_at"], columns["value"])


def latest_stamps(
    connection: Connection, series: str, count: int, end: int | None
) -> NDArray[np.int64]:
    """Return the stamps of the last ``count`` readings before ``end``."""
    valid_at = _OBSERVED.selected_columns.valid_at
    query = _OBSERVED.filter_by(series=series).order_by(valid_at.desc()).limit(count)
    newest_first = _columns(connection, query.where(valid_at < moment(end)) if end else query, [])
    return newest_first["valid_at"][::-1]


def coming_forecast(
    connection: Connection, series: str, names: Sequence[str], horizon: int
) -> Columns:
    """Return columns of ``latest_forecast``, up to ``horizon``."""
    standing = standing_forecasts(connection, forecast_heads(connection, [series]), None)
    near = [own for periods in standing.values() for own in periods if own.horizon <= horizon]
    valid_at = np.concatenate([np.empty(0, np.int64), *(own.valid_at for own in near)])
    values = np.concatenate([np.empty((0, len(FORECAST_COLUMNS))), *(own.values for own in near)])
    return {"valid_at": valid_at, **{n: values[:, FORECAST_COLUMNS.index(n)] for n in names}}


def first_forecasts(
    connection: Connection, series: str, names: Sequence[str], start: int, end: int
) -> Columns:
    """Return each instant's first forecast at horizon 1, for the origins from ``start`` on."""
    query = _history(series, names)
    own = query.selected_columns
    span = query.where(own.horizon == 1, own.origin >= moment(start), own.origin < moment(end))
    columns = _columns(connection, span.order_by(own.version), names)
    firsts = np.unique(columns["valid_at"], return_index=True)[1]
    return {name: column[firsts] for name, column in columns.items()}


def forecast_issued(
    connection: Connection, series: str, names: Sequence[str], at: datetime
) -> Columns:
    """Return the forecast that was issued at ``at``, if it is still retained."""
    query = _history(series, names).filter_by(issued_at=at)
    return _columns(connection, query.order_by(query.selected_columns.valid_at), names)


def first_scores(connection: Connection, series: str, start: int) -> list[Record]:
    """Return the score of each period's first forecast at each horizon, oldest period first."""
    names = ("period_start", "issued_at", "horizon", "rmse", "naive_rmse", "coverage", "band_held")
    query = select_from("forecast_scores", "series", *names).filter_by(series=series)
    own = query.selected_columns
    recent = query.where(own.period_start >= moment(start), own.horizon > 0)
    rows = records(connection, recent.order_by(own.period_start, own.issued_at.desc()))
    return list({(row["period_start"], row["horizon"]): row for row in rows}.values())


def forecast_details(connection: Connection, series: str, count: int) -> list[Record]:
    """Return the last forecast of whole periods from each of the last ``count`` origins."""
    peaks = select_from("peak_history", "series", "period_start", "horizon", "issued_at")
    own = peaks.selected_columns
    issues = (
        peaks.filter_by(series=series, horizon=1)
        .with_only_columns(func.max(own.issued_at))
        .group_by(own.period_start)
        .order_by(own.period_start.desc())
        .limit(count)
    )
    query = select_from("forecast_details", "series", "issued_at", "origin", "model", "details")
    own = query.selected_columns
    typed: Any = query.filter_by(series=series).with_only_columns(
        UnixSeconds(own.origin).label("origin"),
        own.model,
        type_coerce(own.details, JSON).label("details"),
    )
    return records(connection, typed.where(own.issued_at.in_(issues)).order_by(own.origin))


def alerts_by_kind(connection: Connection, series: str) -> dict[str, int]:
    """Count a series' alerts, or with no name all."""
    kind = _ALERTS.selected_columns.kind
    query = _ALERTS.filter_by(series=series) if series else _ALERTS
    return dict(
        connection.execute(query.with_only_columns(kind, func.count()).group_by(kind)).all()
    )


def some_alerts(connection: Connection, skip: int, count: int, **equal: object) -> list[Record]:
    """Return alerts whose columns have the given values: the open, and then the newest, first."""
    own = _ALERTS.selected_columns
    ordered = _ALERTS.order_by(own.resolved_at.is_not(None), own.raised_at.desc(), own.id)
    return records(connection, ordered.filter_by(**equal).offset(skip).limit(count))


def alert_key(connection: Connection, alert_id: str) -> str:
    """Return what tells an alert from others of its kind: an onset, or a limit."""
    return connection.scalar(select(tables.alerts.alerts.c.key).filter_by(id=alert_id)) or ""


def _history(series: str, names: Sequence[str]) -> Select[Any]:
    keys = ("series", "origin", "version", "issued_at", "horizon", "valid_at")
    return select_from("forecast_history", *keys, *names).filter_by(series=series)


def _columns(connection: Connection, query: Select[Any], names: Sequence[str]) -> Columns:
    own = query.selected_columns
    wanted = query.with_only_columns(UnixSeconds(own.valid_at), *(own[name] for name in names))
    rows = np.array(list(map(tuple, connection.execute(wanted).all())), float)
    times, *columns = rows.reshape(-1, 1 + len(names)).T
    return {"valid_at": times.astype(np.int64), **dict(zip(names, columns, strict=True))}
