"""Read several series' forecasts at once, and tell cheaply whether one has changed."""

from collections.abc import Collection, Iterable
from datetime import datetime
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, Row, Select, bindparam, func, select

from phasecast.storage.queries.views import select_from
from phasecast.storage.sql.instants import UnixSeconds
from phasecast.storage.tables.inputs import series
from phasecast.storage.tables.results import FORECAST_COLUMNS, forecasts

POINT_COLUMNS = ("issued_at", "period_start", "horizon", "valid_at", "model", *FORECAST_COLUMNS)

_HEADS = (
    select(series.c.name, series.c.id, series.c.timezone, series.c.unit, series.c.commits)
    .add_columns(series.c.newest_id, forecasts.c.issued_at)
    .outerjoin_from(series, forecasts, forecasts.c.id == series.c.newest_id)
    .where(series.c.name.in_(bindparam("names")))
)


class ForecastHead(NamedTuple):
    """A series' stored forecasts, past ones too, stay the same for as long as this does.

    Attributes:
        commits: Retention is applied with a commit, even one that issues nothing.
        issued_at: Of the newest forecast. Numbers alone recur in a database that was restored.
    """

    name: str
    id: int
    timezone: str
    unit: str
    commits: int
    newest_id: int | None
    issued_at: datetime | None


class PeriodPoints(NamedTuple):
    """Consecutive points of one period that were issued together. Instants are Unix seconds.

    Attributes:
        values: Shape (n_points, len(FORECAST_COLUMNS)).
    """

    issued_at: datetime
    period_start: int
    horizon: int
    model: str
    valid_at: NDArray[np.int64]
    values: NDArray[np.float64]


def forecast_heads(connection: Connection, names: Collection[str]) -> list[ForecastHead]:
    """Return the heads of the series that exist, in no order."""
    return [ForecastHead(*row) for row in connection.execute(_HEADS, {"names": list(names)}).all()]


def standing_forecasts(
    connection: Connection, heads: Collection[ForecastHead], as_of: datetime | None
) -> dict[int, list[PeriodPoints]]:
    """Return by series' id what ``latest_forecast`` holds, or held as far as that is retained."""
    if as_of:
        return {head.id: _by_period(_rows_as_of(connection, head.name, as_of)) for head in heads}
    query = _points("latest_forecast").order_by("valid_at")
    return {
        head.id: _by_period(connection.execute(query, {"name": head.name}).all()) for head in heads
    }


def _rows_as_of(connection: Connection, name: str, instant: datetime) -> list[Row[Any]]:
    periods = select_from("peak_history", "series", "horizon", "issued_at")
    owner, horizon, issued = periods.selected_columns
    issues = select(issued).where(owner == name, issued <= instant).group_by(issued)
    whole = issues.having(func.min(horizon) == 1).order_by(issued.desc())
    if (since := connection.scalar(whole.limit(1))) is None:
        return []
    query = _points("forecast_history")
    issued = query.selected_columns.issued_at
    query = query.where(issued.between(since, instant)).order_by(issued)
    # Revisions of the current period come later, and replace the instants that they cover.
    standing = {row.valid_at: row for row in connection.execute(query, {"name": name}).all()}
    return [standing[valid_at] for valid_at in sorted(standing)]


def _points(view: str) -> Select[Any]:
    """Select in the order of the fields of ``PeriodPoints``."""
    own = select_from(view, "series", *POINT_COLUMNS).selected_columns
    shared = own.issued_at, UnixSeconds(own.period_start), own.horizon, own.model
    numbers = (own[name] for name in FORECAST_COLUMNS)
    query = select(*shared, UnixSeconds(own.valid_at).label("valid_at"), *numbers)
    return query.where(own.series == bindparam("name"))


def _by_period(rows: Iterable[Row[Any]]) -> list[PeriodPoints]:
    periods = []
    for (issued_at, start, horizon, model), alike in groupby(rows, itemgetter(slice(4))):
        table = np.array([row[4:] for row in alike], float)
        valid_at = table[:, 0].astype(np.int64)
        periods.append(PeriodPoints(issued_at, start, horizon, model, valid_at, table[:, 1:]))
    return periods
