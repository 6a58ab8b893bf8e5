"""The present figures of single series, for monitoring."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from sqlalchemy import Connection, Row, func, select

from phasecast.instants import moment
from phasecast.storage.queries.views import Record, select_from
from phasecast.storage.results.forecasts import latest_forecasts
from phasecast.storage.tables.inputs import series
from phasecast.storage.tables.results import FORECAST_COLUMNS

_READ_AT_ONCE = 100
_ALERTS = select_from("alert_history", "series", "severity", "resolved_at")


@dataclass(frozen=True)
class SeriesFigures:
    """Figures by series' name. A series that lacks one is left out of that mapping.

    Attributes:
        names: The series that were asked about.
        omitted: How many more were wanted than allowed.
        points: The instant and the numbers of a row of ``latest_forecast``.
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
    fleet = select(series.c.id, series.c.name, series.c.error_ratio, series.c.last_reading_at)
    fleet = fleet.where(~series.c.paused).order_by(series.c.id)
    rows = [row for row in connection.execute(fleet) if wanted(row.name)]
    names = [row.name for row in rows[:most]]
    name, severity, resolved_at = _ALERTS.selected_columns
    counted = select(name, severity, func.count()).group_by(name, severity)
    alerts = connection.execute(counted.where(name.in_(names), resolved_at.is_(None)))
    return SeriesFigures(
        names,
        omitted=len(rows) - len(names),
        open_alerts={(own, level): count for own, level, count in alerts},
        points=dict(_next_points(connection, rows[:most], now)),
        error_ratios={r.name: r.error_ratio for r in rows[:most] if r.error_ratio is not None},
    )


def _next_points(
    connection: Connection, fleet: Sequence[Row[*tuple[Any, ...]]], now: datetime
) -> Iterator[tuple[str, Record]]:
    """Yield each forecast's first point after the last reading, or a later one that has begun."""
    for start in range(0, len(fleet), _READ_AT_ONCE):
        some = {row.id: row for row in fleet[start : start + _READ_AT_ONCE] if row.last_reading_at}
        for key, periods in latest_forecasts(connection, some).items():
            if not periods:
                continue
            valid_at = np.concatenate([period.valid_at for period in periods])
            instants = [some[key].last_reading_at.timestamp(), now.timestamp()]
            read, begun = valid_at.searchsorted(instants, "right")
            if (k := max(read, begun - 1)) < len(valid_at):
                values = np.concatenate([period.values for period in periods])[k].tolist()
                point = dict(zip(FORECAST_COLUMNS, values, strict=True))
                yield some[key].name, {"valid_at": moment(int(valid_at[k])), **point}
