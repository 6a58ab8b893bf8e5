"""The present figures of single series, for monitoring."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection, case, func, select

from phasecast.storage.queries.views import Record, records, select_from
from phasecast.storage.sql.bulk import grouped
from phasecast.storage.tables.inputs import series

_POINTS = select_from("latest_forecast", "series", "valid_at", "forecast", "band_low", "band_high")
_ALERTS = select_from("alert_history", "series", "severity", "resolved_at")


@dataclass(frozen=True)
class SeriesFigures:
    """Figures by series' name. A series that lacks one is left out of that mapping.

    Attributes:
        names: The series that were asked about.
        omitted: How many more were wanted than allowed.
        points: A row of ``latest_forecast``.
        open_alerts: How many, by name and severity.
    """

    names: Sequence[str]
    omitted: int
    points: Mapping[str, Record]
    error_ratios: Mapping[str, float]
    open_alerts: Mapping[tuple[str, str], int]


def series_figures(
    connection: Connection, wanted: Callable[[str], bool], most: int, now: datetime
) -> SeriesFigures:
    """Return the figures of the ``most`` oldest wanted series, so that a new one displaces none."""
    fleet = select(series.c.name, series.c.error_ratio).where(~series.c.paused)
    rows = [row for row in connection.execute(fleet.order_by(series.c.id)) if wanted(row.name)]
    names = [row.name for row in rows[:most]]
    name, severity, resolved_at = _ALERTS.selected_columns
    counted = select(name, severity, func.count()).group_by(name, severity)
    alerts = connection.execute(counted.where(name.in_(names), resolved_at.is_(None)))
    return SeriesFigures(
        names,
        omitted=len(rows) - len(names),
        open_alerts={(own, level): count for own, level, count in alerts},
        points={point["series"]: point for point in _next_points(connection, names, now)},
        error_ratios={own: ratio for own, ratio in rows[:most] if ratio is not None},
    )


def _next_points(connection: Connection, names: Sequence[str], now: datetime) -> Iterator[Record]:
    """Yield each forecast's first point after the last reading, or a later one that has begun."""
    name, valid_at, *_ = _POINTS.selected_columns
    begun = func.max(case((valid_at <= now, valid_at)))
    chosen = (
        select(func.coalesce(begun, func.min(valid_at)), name)
        .where(name == series.c.name, name.in_(names), valid_at > series.c.last_reading_at)
        .group_by(name)
    )
    for instant, alike in grouped(connection.execute(chosen).all()).items():
        yield from records(connection, _POINTS.where(name.in_(alike), valid_at == instant))
