"""Read the public views a page at a time."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, Select, func

from phasecast.storage.queries.views import STATUS_COLUMNS, Record, records, select_from


@dataclass(frozen=True)
class Page:
    """Some rows, and how many there are on all pages."""

    rows: list[Record]
    total: int


def status_of(connection: Connection, series: str) -> Record | None:
    query = select_from("series_status", *STATUS_COLUMNS).filter_by(series=series)
    return next(iter(records(connection, query)), None)


def series_names(
    connection: Connection, *, search: str = "", state: str | None = None
) -> list[str]:
    """Return, in order, the names that hold ``search`` in any letter case."""
    query = _matching(select_from("series_status", "series", "state"), state=state)
    names = connection.scalars(query.with_only_columns(query.selected_columns.series)).all()
    # Not in SQL, where letter case and order depend on the database and its locale.
    wanted = search.casefold()
    return sorted(name for name in names if wanted in name.casefold())


def series_page(
    connection: Connection, part: slice, *, search: str = "", state: str | None = None
) -> Page:
    """Return the statuses of ``series_names``."""
    names = series_names(connection, search=search, state=state)
    query = select_from("series_status", *STATUS_COLUMNS)
    rows = records(connection, query.where(query.selected_columns.series.in_(names[part])))
    return Page(sorted(rows, key=lambda row: row["series"]), len(names))


def window_page(connection: Connection, part: slice, series: str, periods: int | None) -> Page:
    """Return the series' trend windows, the newest first, and of those the shortest."""
    names = ("series", "window_end", "window_periods", "level", "level_low", "level_high")
    query = select_from("trend_levels", *names, "curves", "basis", "basis_size")
    query, columns = _matching(query, series=series, window_periods=periods), query.selected_columns
    return _page(connection, query.order_by(columns.window_end.desc(), "window_periods"), part)


def phase_page(connection: Connection, part: slice, series: str) -> tuple[Page, list[Record]]:
    """Return the observed periods, the newest first, and each state of those that are forecast."""
    names = ("period_start", "horizon", "state", "probability", "shift_seconds")
    query = select_from("phase_history", "series", *names).filter_by(series=series)
    start, horizon = query.selected_columns.period_start, query.selected_columns.horizon
    coming = records(connection, query.where(horizon.is_not(None)).order_by(start, "state"))
    return _page(connection, query.where(horizon.is_(None)).order_by(start.desc()), part), coming


def alert_page(
    connection: Connection,
    part: slice,
    *,
    is_open: bool | None = None,
    since: datetime | None = None,
    **equal: object,
) -> Page:
    """Return the alerts that pass every filter that is not None, the newest first."""
    names = ("id", "series", "kind", "period_start", "raised_at", "resolved_at", "severity")
    query = _matching(select_from("alert_history", *names, "message", "acknowledged_at"), **equal)
    columns = query.selected_columns
    if is_open is not None:
        unresolved = columns.resolved_at.is_(None)
        query = query.where(unresolved if is_open else ~unresolved)
    if since:
        query = query.where(columns.raised_at >= since)
    return _page(connection, query.order_by(columns.raised_at.desc(), "id"), part)


def _matching(query: Select[Any], **equal: object) -> Select[Any]:
    return query.filter_by(**{name: value for name, value in equal.items() if value is not None})


def _page(connection: Connection, query: Select[Any], part: slice) -> Page:
    counting = query.order_by(None).with_only_columns(func.count(), maintain_column_froms=True)
    rows = records(connection, query.slice(part.start, part.stop))
    return Page(rows, connection.execute(counting).scalar_one())
