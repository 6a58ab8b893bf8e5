"""The forecasts of a period that has ended, and their scores."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import Connection, Table, bindparam, delete, or_, select, type_coerce
from sqlalchemy.types import NullType

from phasecast.instants import moment
from phasecast.storage.results.points import StoredPeriod, read_periods
from phasecast.storage.sql.bulk import execute_each, grouped, insert_rows
from phasecast.storage.sql.days import EARLIEST, LATEST, day_of, days_between, in_days
from phasecast.storage.sql.instants import as_stored
from phasecast.storage.tables.results import SCORE_COLUMNS, forecasts, scheduled_scores, scores

# A series' status sums up the scores of so many periods.
RECENT = 28
MEASURES = (*SCORE_COLUMNS, "readings", "band_held")
_COLUMNS = ("day", "series_id", "period_start", "issued_at", "horizon", "model", *MEASURES)

_own = forecasts.c
_COVERING = (
    select(_own.id, _own.series_id, _own.issued_at, _own.model, _own.deadline)
    .where(in_days(forecasts), _own.origin.between(bindparam("earliest"), bindparam("start")))
    # Scores at a later horizon are of forecasts that were made as a period began.
    .where(or_(_own.origin == bindparam("start"), _own.deadline.is_not(None), ~_own.revises))
)
_FIRST_HORIZON = (
    # As it is stored, since it only tells periods apart.
    select(scores.c.series_id, type_coerce(scores.c.period_start, NullType))
    .add_columns(scores.c.rmse, scores.c.naive_rmse, scores.c.coverage)
    .where(in_days(scores), scores.c.horizon == 1)
    .order_by(*scores.primary_key)
)


def _of_period(table: Table) -> tuple[Any, ...]:
    return table.c.day == bindparam("day"), table.c.period_start == bindparam("start")


_SCORED = {
    table: select(table.c.series_id, table.c.issued_at).where(
        *_of_period(table), table.c.series_id.in_(bindparam("ids"))
    )
    for table in (scores, scheduled_scores)
}
_DROP = {
    table: delete(table).where(*_of_period(table), table.c.series_id == bindparam("row"))
    for table in (scores, scheduled_scores)
}


class Issue(NamedTuple):
    """Which forecast a score is of."""

    series_id: int
    issued_at: datetime
    model: str
    deadline: datetime | None


class Score(NamedTuple):
    """How a forecast did at one horizon, with a value for each of ``MEASURES``."""

    issue: Issue
    horizon: int
    measures: Sequence[Any]


def forecasts_of_period(
    connection: Connection, ids: Sequence[int], start: int, earliest_origin: int
) -> list[tuple[Issue, StoredPeriod]]:
    """Return each of these series' forecasts of the period at ``start``."""
    wanted = {"ids": ids, "start": moment(start), "earliest": moment(earliest_origin)}
    heads = connection.execute(_COVERING, wanted | days_between(earliest_origin, start)).all()
    issues = {head[0]: Issue(*head[1:]) for head in heads}
    return [(issues[own.forecast_id], own) for own in read_periods(connection, list(issues), start)]


def drop_scores(connection: Connection, periods: Sequence[tuple[int, int]]) -> None:
    """Delete the scores of these periods, each given by its series and its start."""
    keys = [{"row": key, "day": day_of(start), "start": moment(start)} for key, start in periods]
    for statement in _DROP.values():
        execute_each(connection, statement, keys)


def store_scores(connection: Connection, start: int, new: Iterable[Score]) -> None:
    """Add or replace these scores of the period at ``start``."""
    day, began = day_of(start), as_stored(moment(start))
    # Two versions can share a time of issue, if the clock was set back. One of them stands.
    distinct = {(*own.issue[:2], own.issue.deadline, own.horizon): own for own in new}.values()
    tables = grouped((scheduled_scores if own.issue.deadline else scores, own) for own in distinct)
    for table, alike in tables.items():
        _drop_replaced(connection, table, start, {own.issue[:2] for own in alike})
        # A task's series share their times of issue, and wording one is the slow part.
        texts = {at: as_stored(at) for at in {own.issue.issued_at for own in alike}}
        rows = [
            (day, key, began, texts[issued_at], horizon, model, *measures)
            + ((as_stored(deadline),) if deadline else ())
            for (key, issued_at, model, deadline), horizon, measures in alike
        ]
        names = _COLUMNS if table is scores else (*_COLUMNS, "deadline")
        insert_rows(connection, table, rows, names)


def summarise_scores(
    connection: Connection, likely_from: Mapping[int, int]
) -> dict[int, dict[str, float | None]]:
    """Return each series' ``error_ratio`` and ``coverage``, over its ``RECENT`` scored periods.

    Args:
        likely_from: By series, where they begin unless some periods have no score.
    """
    found: dict[int, list[Sequence[float]]] = {}
    for since, ids in grouped((since, key) for key, since in likely_from.items()).items():
        found |= _first_scores(connection, ids, since)
    if short := [key for key, own in found.items() if len(own) < RECENT]:
        found |= _first_scores(connection, short, EARLIEST)
    return {key: _summary(own[-RECENT:]) for key, own in found.items()}


def _drop_replaced(
    connection: Connection, table: Table, start: int, issues: set[tuple[Any, ...]]
) -> None:
    period = {"day": day_of(start), "start": moment(start)}
    scored = connection.execute(_SCORED[table], {**period, "ids": list({own[0] for own in issues})})
    if keys := [{**period, "row": key, "at": at} for key, at in scored if (key, at) in issues]:
        connection.execute(_DROP[table].where(table.c.issued_at == bindparam("at")), keys)


def _first_scores(
    connection: Connection, ids: Sequence[int], since: int
) -> dict[int, list[Sequence[float]]]:
    """Only each period's first forecast counts, since later versions may have had hindsight."""
    firsts: dict[int, dict[object, Sequence[float]]] = {key: {} for key in ids}
    rows = connection.execute(_FIRST_HORIZON, {"ids": ids, **days_between(since, LATEST)})
    for key, period, *measures in rows.all():
        firsts[key].setdefault(period, measures)
    return {key: list(own.values()) for key, own in firsts.items()}


def _summary(rows: Sequence[Sequence[float]]) -> dict[str, float | None]:
    if not rows:
        return {"error_ratio": None, "coverage": None}
    rmse, naive_rmse, coverage = map(sum, zip(*rows, strict=True))
    ratio = rmse / naive_rmse if naive_rmse else None
    return {"error_ratio": ratio, "coverage": coverage / len(rows)}
