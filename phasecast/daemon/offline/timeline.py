"""A file's readings as they would have become known, as time went by."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import structlog

from phasecast.config.series import Period
from phasecast.daemon.ingest.read_once import LoadedSeries
from phasecast.daemon.series import Series
from phasecast.daemon.timegrid.curves import MemoryArchive
from phasecast.daemon.timegrid.grid import Grid
from phasecast.daemon.timegrid.spacing import find_origin, grid_of, without_stray_stamps
from phasecast.errors import InputError
from phasecast.models.arrays import Integers
from phasecast.readings import ALL_TIME, Changes, Readings, SeriesData, Versions

log = structlog.get_logger()


@dataclass(frozen=True)
class Timeline:
    """The origins at which a series is replayed.

    Attributes:
        first: The series' first period.
        origins: From the first of the replayed periods to the one after the last.
        shared: The named covariates.
    """

    series: Series
    data: SeriesData
    grid: Grid
    first: int
    origins: range
    shared: Mapping[str, Versions]

    @property
    def starts(self) -> list[int]:
        return [self.grid.start(origin) for origin in self.origins]

    def known_at(self, instant: int, *, since: int | None = None) -> SeriesData:
        """Return the readings that have ended by ``instant``, less those that had by ``since``.

        A file holds no old forecasts of its columns, so their observed values stand in.
        """
        grid, regression = self.grid, self.series.settings.regression

        def ahead(moment: int) -> int:
            return grid.cutoff(grid.period_at(moment) + self.series.reach(grid.period))

        def part(readings: Readings, end: Callable[[int], int]) -> Readings:
            return readings.between(None if since is None else end(since), end(instant))

        lagged = self.series.linked if regression and regression.lag else None
        covariates = {
            name: part(own, grid.ended_by if name == lagged else ahead)
            for name, own in self.data.covariates.items()
        }
        return SeriesData(self.data.name, part(self.data.readings, grid.ended_by), covariates)

    def archive_at(self, instant: int) -> MemoryArchive:
        return MemoryArchive(self.known_at(instant).channels, self.shared, instant)

    def news_at(self, instant: int, since: int | None) -> Changes:
        """Return what has arrived between the two."""
        channels = self.known_at(instant, since=since).channels
        news = {k: (int(r.times[0]), int(r.times[-1])) for k, r in channels.items() if len(r)}
        return news | dict.fromkeys(self.series.shared, ALL_TIME)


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
        grid = grid_of(series, times)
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
    return Timeline(series, feed.data, grid, first, origins, feed.shared)


def _period_of(times: Integers, series: Series) -> Period | None:
    try:
        return grid_of(series, times).period
    except InputError:
        return None


def _fewer(most: int) -> str:
    return f"pass --periods {most} or fewer" if most > 0 else "add history"
