"""Read several series' forecasts at once, and tell cheaply whether one has changed."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, bindparam, func, select

from phasecast.instants import moment
from phasecast.storage.queries.views import Record
from phasecast.storage.results.forecasts import StandingPeriod, latest_forecasts
from phasecast.storage.results.points import StoredPeriod, read_periods
from phasecast.storage.sql.bulk import grouped
from phasecast.storage.sql.days import EARLIEST, LATEST, days_between, in_days
from phasecast.storage.tables.inputs import series
from phasecast.storage.tables.results import FORECAST_COLUMNS, forecasts

POINT_COLUMNS = ("issued_at", "period_start", "horizon", "valid_at", "model", *FORECAST_COLUMNS)

_HEADS = (
    select(series.c.name, series.c.id, series.c.timezone, series.c.unit, series.c.commits)
    .add_columns(series.c.newest_id, forecasts.c.issued_at)
    .outerjoin_from(series, forecasts, forecasts.c.id == series.c.newest_id)
    .where(series.c.name.in_(bindparam("names")))
)
_own = forecasts.c
_BY_THEN = in_days(forecasts), _own.issued_at <= bindparam("as_of")
_LAST_WHOLE = (
    select(_own.series_id, func.max(_own.issued_at).label("issued_at"))
    .where(*_BY_THEN, ~_own.revises)
    .group_by(_own.series_id)
    .subquery()
)
_VERSIONS_AS_OF = (
    select(_own.id, _own.series_id, _own.issued_at, _own.model)
    .join(_LAST_WHOLE, _LAST_WHOLE.c.series_id == _own.series_id)
    .where(*_BY_THEN, _own.issued_at >= _LAST_WHOLE.c.issued_at)
    .order_by(_own.issued_at.desc(), _own.id.desc())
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


def forecast_heads(connection: Connection, names: Collection[str]) -> list[ForecastHead]:
    """Return the heads of the series that exist, in no order."""
    return [ForecastHead(*row) for row in connection.execute(_HEADS, {"names": list(names)}).all()]


def standing_forecasts(
    connection: Connection, heads: Collection[ForecastHead], as_of: datetime | None
) -> dict[int, list[StandingPeriod]]:
    """Return by series' id what ``latest_forecast`` holds, or held as far as that is retained."""
    ids = [head.id for head in heads]
    if as_of is None:
        return latest_forecasts(connection, ids)
    wanted = {"ids": ids, "as_of": as_of, **days_between(EARLIEST, LATEST)}
    versions = connection.execute(_VERSIONS_AS_OF, wanted).all()
    stored = read_periods(connection, [version.id for version in versions])
    periods = grouped((period.forecast_id, period) for period in stored)
    return {
        key: sorted(_not_replaced(own, periods), key=lambda period: period.valid_at[0])
        for key, own in grouped((version.series_id, version) for version in versions).items()
    }


def latest_points(connection: Connection, name: str) -> list[Record]:
    """Return the series' rows of ``latest_forecast``, in order of time."""
    standing = standing_forecasts(connection, forecast_heads(connection, [name]), None)
    names, rows = ("series", *POINT_COLUMNS), []
    for periods in standing.values():
        for issued_at, model, start, horizon, valid_at, values in periods:
            shared = name, issued_at, moment(start), horizon
            for at, numbers in zip(valid_at.tolist(), values.tolist(), strict=True):
                rows.append(dict(zip(names, (*shared, moment(at), model, *numbers), strict=True)))
    return rows


def _not_replaced(
    newest_first: Sequence[Row[*tuple[Any, ...]]], periods: Mapping[int, Sequence[StoredPeriod]]
) -> Iterator[StandingPeriod]:
    """A revision replaces the instants that it still has, for retention may have shortened it."""
    replaced: set[int] = set()
    for version in newest_first:
        for _, start, horizon, valid_at, values in periods.get(version.id, ()):
            instants = valid_at.tolist()
            if stands := [k for k, at in enumerate(instants) if at not in replaced]:
                points = valid_at[stands], values[: len(FORECAST_COLUMNS), stands].T
                yield StandingPeriod(version.issued_at, version.model, start, horizon, *points)
                replaced.update(instants)
