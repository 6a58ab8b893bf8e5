"""Score the stored forecasts of the periods that have closed, in the caller's transaction."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sqlalchemy import Connection

from phasecast.daemon.cycle.scoring import score_forecasts
from phasecast.daemon.series import Series
from phasecast.daemon.timegrid.grid import Grid
from phasecast.readings import Readings
from phasecast.storage.results import scores
from phasecast.storage.sql.bulk import grouped


class ClosedPeriods(NamedTuple):
    """The ``periods`` before ``origin`` whose readings, ``actual``, are complete or changed."""

    series: Series
    series_id: int
    grid: Grid
    origin: int
    periods: Sequence[int]
    actual: Readings


def score_closed_periods(
    connection: Connection, fleet: Sequence[ClosedPeriods]
) -> dict[int, dict[str, float | None]]:
    """Store the scores, and return the new summary of each series whose scores have changed."""
    outdated = list(_with_excluded_spans(fleet))
    scores.drop_scores(connection, outdated)
    changed = {key for key, _ in outdated}
    alike = grouped((_span(own, period), (own, period)) for own in fleet for period in own.periods)
    for (start, earliest), members in alike.items():
        read = {own.series_id: (own.grid, _readings(own, period)) for own, period in members}
        found = scores.forecasts_of_period(connection, list(read), start, earliest)
        new = list(score_forecasts(found, read))
        scores.store_scores(connection, start, new)
        changed.update(own.issue.series_id for own in new)
    recent = {
        own.series_id: own.grid.start(own.origin - scores.RECENT)
        for own in fleet
        if own.series_id in changed
    }
    return scores.summarise_scores(connection, recent)


def _span(own: ClosedPeriods, period: int) -> tuple[int, int]:
    """Return the period's start, and the earliest origin whose forecasts reach it."""
    return own.grid.start(period), own.grid.start(period - own.series.reach(own.grid.period) + 1)


def _readings(own: ClosedPeriods, period: int) -> Readings:
    return own.actual.between(own.grid.cutoff(period), own.grid.cutoff(period + 1))


def _with_excluded_spans(fleet: Sequence[ClosedPeriods]) -> Iterator[tuple[int, int]]:
    """Yield the series and start of each closed period that may have scores of such readings."""
    for own in fleet:
        for period in own.periods if own.series.excluded else ():
            start, end = own.grid.start(period), own.grid.start(period + 1)
            if any(first < end and start < after for first, after in own.series.excluded):
                yield own.series_id, start
