"""A file's readings as they would have become known, period by period."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import structlog

from phasecast.config.series import Period
from phasecast.daemon.ingest.read_once import LoadedSeries
from phasecast.daemon.series import Series
from phasecast.daemon.timegrid.grid import Grid
from phasecast.daemon.timegrid.spacing import find_grid, find_origin, without_stray_stamps
from phasecast.errors import InputError
from phasecast.models.arrays import Integers
from phasecast.readings import Changes, SeriesData

log = structlog.get_logger()


@dataclass(frozen=True)
class Timeline:
    """The origins at which a series is replayed.

    Attributes:
        first: The series' first period.
        origins: From the first of the replayed periods to the one after the last.
    """

    series: Series
    data: SeriesData
    grid: Grid
    first: int
    origins: range

    def known_at(self, origin: int, *, since: int | None = None) -> SeriesData:
        """Return what is known at ``origin``, less what was at the origin ``since``.

        A file holds no old forecasts of its covariates, so their observed values stand in.
        """
        reach, regression = self.series.reach(self.grid.period), self.series.settings.regression

        def span(ahead: int) -> tuple[int | None, int]:
            start = None if since is None else self.grid.cutoff(since + ahead)
            return start, self.grid.cutoff(origin + ahead)

        lagged = self.series.linked if regression and regression.lag else None
        covariates = {
            name: own.between(*span(0 if name == lagged else reach))
            for name, own in self.data.covariates.items()
        }
        return SeriesData(self.data.name, self.data.readings.between(*span(0)), covariates)

    def news_at(self, origin: int) -> Changes:
        """Return what has arrived since the origin before."""
        channels = self.known_at(origin, since=origin - 1).channels
        return {k: (int(r.times[0]), int(r.times[-1])) for k, r in channels.items() if len(r)}


def timelines(feeds: Sequence[LoadedSeries], count: int) -> list[Timeline]:
    """Return the timelines of the last ``count`` complete periods.

    A series that is too short is logged and left out. If all are, InputError is raised.
    """
    found, errors = [], []
    for feed in feeds:
        try:
            found.append(_last_periods(feed, count))
        except InputError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    for left_out in errors:
        log.error("left out", reason=str(left_out))
    return found


def _last_periods(feed: LoadedSeries, count: int) -> Timeline:
    series, times = feed.series, feed.data.readings.times
    try:
        grid = find_grid(times, series.zone, series.settings.period)
    except InputError as error:
        raise InputError(f"series '{series.name}': {error}") from None
    times = without_stray_stamps(grid, times, None)
    first, end = grid.period_at(int(times[0])), find_origin(grid, times)
    if count >= end - first:
        raise InputError(
            f"series '{series.name}' has {end - first} complete {grid.period}s, and the first "
            f"forecast needs one before it; {_fewer(end - first - 1)}"
        )
    origins = range(end - count, end + 1)
    if _period_of(times[times < grid.cutoff(origins[0])], series) != grid.period:
        # The readings were once further apart, but periods must mean the same throughout.
        series = replace(
            series, settings=series.settings.model_copy(update={"period": grid.period})
        )
    return Timeline(series, feed.data, grid, first, origins)


def _period_of(times: Integers, series: Series) -> Period | None:
    try:
        return find_grid(times, series.zone, series.settings.period).period
    except InputError:
        return None


def _fewer(most: int) -> str:
    return f"pass --periods {most} or fewer" if most > 0 else "add history"
