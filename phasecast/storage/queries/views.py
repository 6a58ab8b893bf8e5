"""Read the public views, as any other program would."""

from datetime import datetime
from typing import Any

from sqlalchemy import Connection, Select, column, select, table

from phasecast.storage.sql.instants import Instant
from phasecast.storage.tables.results import QUANTILES

Record = dict[str, Any]

NAMES = frozenset(
    {
        *("latest_forecast", "forecast_history", "latest_peaks", "peak_history"),
        *("forecast_details", "forecast_scores", "observed", "series_status"),
        *("trend_history", "trend_levels", "trend_warps", "phase_history", "alert_history"),
        *("scheduled_forecast", "scheduled_scores", "covariate_history", "change_history"),
    }
)
STATUS_COLUMNS = (
    *("series", "state", "reason", "last_reading_at", "last_forecast_at", "model"),
    *("period", "timezone", "unit", "error_ratio", "coverage"),
)


def series_status(connection: Connection) -> list[Record]:
    rows = records(connection, select_from("series_status", *STATUS_COLUMNS))
    return sorted(rows, key=lambda row: row["series"])


def latest_peaks(connection: Connection, series: str) -> list[Record]:
    names = (f"{name}_{q}" for name in ("peak", "peak_at", "total") for q in QUANTILES)
    query = select_from("latest_peaks", "series", "period_start", "horizon", *names)
    return records(connection, query.filter_by(series=series).order_by("period_start"))


def observed(connection: Connection, series: str, since: datetime) -> list[Record]:
    query = select_from("observed", "series", "valid_at", "value").filter_by(series=series)
    recent = query.where(query.selected_columns.valid_at >= since)
    return records(connection, recent.order_by("valid_at"))


def trend_levels(connection: Connection, series: str) -> list[Record]:
    names = ("series", "window_end", "window_periods", "level", "level_low", "level_high")
    query = select_from("trend_levels", *names, "curves", "basis", "basis_size")
    return records(connection, query.filter_by(series=series).order_by("window_end"))


def trend_window(connection: Connection, series: str, periods: int, end: datetime) -> list[Record]:
    names = ("valid_at", "trend", "trend_low", "trend_high", "seasonal")
    query = select_from("trend_history", "series", "window_end", "window_periods", *names)
    window = query.filter_by(series=series, window_periods=periods, window_end=end)
    return records(connection, window.order_by("valid_at"))


def alert_history(connection: Connection, **equal: object) -> list[Record]:
    """Return the alerts whose columns have the given values, newest first."""
    names = ("id", "series", "kind", "period_start", "raised_at", "resolved_at", "severity")
    query = select_from("alert_history", *names, "message", "acknowledged_at").filter_by(**equal)
    return records(connection, query.order_by(query.selected_columns.raised_at.desc(), "id"))


def change_history(connection: Connection, series: str) -> list[Record]:
    names = ("series", "kind", "began_at", "ended_at", "size", "measure", "message")
    query = select_from("change_history", *names).filter_by(series=series)
    return records(connection, query.order_by("began_at", "kind"))


def select_from(view: str, *names: str) -> Select[Any]:
    return select(table(view, *(column(n, Instant if _is_instant(n) else None) for n in names)))


def _is_instant(name: str) -> bool:
    return name.endswith(("_at", "_start", "_end", "origin", "deadline")) or name.startswith(
        "peak_at_"
    )


def records(connection: Connection, query: Select[Any]) -> list[Record]:
    return [dict(row) for row in connection.execute(query).mappings()]
