"""The forecasts of a period that has ended, and their scores."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
from sqlalchemy import Connection, and_, bindparam, delete, exists, func, or_, select, update

from phasecast.instants import moment
from phasecast.storage.results.forecasts import IS_REVISION, THINNED_OR_NOT
from phasecast.storage.sql.bulk import Columns, execute_each
from phasecast.storage.sql.instants import UnixSeconds
from phasecast.storage.sql.upserts import insert_or_replace
from phasecast.storage.tables.inputs import series
from phasecast.storage.tables.results import (
    FORECAST_COLUMNS,
    forecast_periods,
    forecast_points,
    forecasts,
    scheduled_scores,
    scores,
)

_RECENT = 28
_NUMBERS = (*FORECAST_COLUMNS, "naive")
_periods, _points, _earlier = forecast_periods.c, forecast_points.c, scores.alias("earlier").c

_COVERING = (
    select(forecasts.c.id, forecasts.c.series_id, forecasts.c.issued_at, forecasts.c.model)
    .add_columns(_periods.horizon, _periods.period_start, forecasts.c.deadline)
    .join(forecast_periods)
    .where(
        forecasts.c.series_id.in_(bindparam("ids")),
        THINNED_OR_NOT,
        forecasts.c.origin.between(bindparam("earliest"), bindparam("start")),
        _periods.period_start == bindparam("start"),
        # Scores at a later horizon are of forecasts that were made as a period began.
        or_(_periods.horizon == 0, forecasts.c.deadline.is_not(None), ~IS_REVISION),
    )
)
_POINTS = _COVERING.with_only_columns(
    forecasts.c.id, UnixSeconds(_points.valid_at), *(_points[name] for name in _NUMBERS)
).join(
    forecast_points,
    and_(_points.forecast_id == forecasts.c.id, _points.horizon == _periods.horizon),
)
# Only each period's first forecast counts, since later versions may have had hindsight.
_FIRSTS = (
    select(scores.c.rmse, scores.c.naive_rmse, scores.c.coverage)
    .where(scores.c.series_id == bindparam("row"), scores.c.horizon == 1)
    .where(
        ~exists().where(
            *(_earlier[key] == scores.c[key] for key in ("series_id", "horizon", "period_start")),
            _earlier.issued_at < scores.c.issued_at,
        )
    )
    .order_by(scores.c.period_start.desc())
    .limit(_RECENT)
    .subquery()
).c
_RATIO = func.avg(_FIRSTS.rmse) / func.nullif(func.avg(_FIRSTS.naive_rmse), 0)
_SUMMARISE = (
    update(series)
    .where(series.c.id == bindparam("row"))
    .values(
        error_ratio=select(_RATIO).scalar_subquery(),
        coverage=select(func.avg(_FIRSTS.coverage)).scalar_subquery(),
    )
)


def forecasts_of_period(
    connection: Connection, ids: Sequence[int], start: int, earliest_origin: int
) -> Iterator[tuple[dict[str, Any], Columns]]:
    """Yield each of these series' forecasts of the period at ``start``: its key, and its points."""
    wanted = {"ids": ids, "start": moment(start), "earliest": moment(earliest_origin)}
    heads = {row.id: row._asdict() for row in connection.execute(_COVERING, wanted)}
    if not heads:
        return
    cells = np.fromiter(chain.from_iterable(connection.execute(_POINTS, wanted).all()), float)
    table = cells.reshape(-1, len(_NUMBERS) + 2)
    table = table[np.lexsort((table[:, 1], table[:, 0]))]
    for own in np.split(table, np.flatnonzero(np.diff(table[:, 0])) + 1):
        head = heads[int(own[0, 0])]
        del head["id"]
        numbers = dict(zip(_NUMBERS, own[:, 2:].T, strict=True))
        yield head, {"valid_at": own[:, 1].astype(np.int64), **numbers}


def drop_scores(connection: Connection, periods: Sequence[tuple[int, int]]) -> None:
    """Delete the scores of these periods, each given by its series and its start."""
    keys = [{"row": key, "start": moment(start)} for key, start in periods]
    for table in (scores, scheduled_scores):
        own = table.c.series_id == bindparam("row"), table.c.period_start == bindparam("start")
        execute_each(connection, delete(table).where(*own), keys)
    execute_each(connection, _SUMMARISE, [{"row": key} for key in dict(periods)])


def store_scores(connection: Connection, rows: Sequence[Mapping[str, Any]]) -> None:
    """Add or replace these scores, and renew their series' summaries of recent ones."""
    insert_or_replace(connection, scheduled_scores, [row for row in rows if row["deadline"]])
    rows = [
        {k: v for k, v in row.items() if k != "deadline"} for row in rows if not row["deadline"]
    ]
    insert_or_replace(connection, scores, rows)
    ids = dict.fromkeys(row["series_id"] for row in rows)
    execute_each(connection, _SUMMARISE, [{"row": key} for key in ids])
