"""Read the public views a page at a time, or as they stood at some time."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, Select, func, select

from phasecast.storage.queries.views import STATUS_COLUMNS, Record, records, select_from
from phasecast.storage.tables.results import FORECAST_COLUMNS

POINT_COLUMNS = ("issued_at", "period_start", "horizon", "valid_at", "model", *FORECAST_COLUMNS)


@dataclass(frozen=True)
class Page:
    """Some rows, and how many there are on all pages."""

    rows: list[Record]
    total: int


def status_of(connection: Connection, series: str) -> Record | None:
    query = select_from("series_status", *STATUS_COLUMNS).filter_by(series=series)
    return next(iter(records(connection, query)), None)


def series_page(
    connection: Connection, part: slice, *, search: str = "", state: str | None = None
) -> Page:
    """Return the statuses, by name, of the series whose name holds ``search`` in any case."""
    query = select_from("series_status", *STATUS_COLUMNS)
    name = query.selected_columns.series
    candidates = (query.filter_by(state=state) if state else query).with_only_columns(name)
    # Not in SQL, where letter case and order depend on the database and its locale.
    wanted = search.casefold()
    names = sorted(n for n in connection.scalars(candidates).all() if wanted in n.casefold())
    rows = records(connection, query.where(name.in_(names[part])))
    return Page(sorted(rows, key=lambda row: row["series"]), len(names))


def forecast_as_of(connection: Connection, series: str, instant: datetime) -> list[Record]:
    """Return what ``latest_forecast`` held at ``instant``, as far as that is retained."""
    periods = select_from("peak_history", "series", "horizon", "issued_at")
    name, horizon, issued = periods.selected_columns
    issues = select(issued).where(name == series, issued <= instant).group_by(issued)
    whole = issues.having(func.min(horizon) == 1).order_by(issued.desc())
    if (since := connection.scalar(whole.limit(1))) is None:
        return []
    query = select_from("forecast_history", "series", *POINT_COLUMNS).filter_by(series=series)
    issued = query.selected_columns.issued_at
    rows = records(connection, query.where(issued.between(since, instant)).order_by(issued))
    # Revisions of the current period come later, and replace the instants that they cover.
    standing = {row["valid_at"]: row for row in rows}
    return [standing[valid_at] for valid_at in sorted(standing)]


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
