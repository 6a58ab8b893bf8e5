"""When a daemon that got each reading as it ended would next have raised or resolved an alert."""

from collections.abc import Hashable
from functools import cache

import numpy as np

from phasecast.daemon.cycle.alerts.detection import summary
from phasecast.daemon.cycle.state import SeriesState
from phasecast.daemon.cycle.step import check_alerts
from phasecast.daemon.offline.timeline import Timeline
from phasecast.daemon.timegrid.grid import MONTH, Grid
from phasecast.daemon.timegrid.opening_hours import stale_after
from phasecast.models.arrays import Integers


def next_alert(timeline: Timeline, state: SeriesState, now: int) -> int | None:
    """Return the next arrival that changes an alert, if there is one before the period ends."""
    grid, origin = state.curves.grid, state.curves.origin
    readings = timeline.data.readings.between(grid.cutoff(origin), grid.cutoff(origin + 1))
    due = _ends(grid, origin)
    moments = [now, *due[(due > now) & (due < grid.start(origin + 1))].tolist()]

    @cache
    def seen(index: int) -> Hashable:
        begun = readings.between(None, grid.ended_by(moments[index]))
        return summary(check_alerts(timeline.series, state.curves, state.memories, begun))

    # Nothing that has begun in a period is undone without a trace, so bisection finds the first.
    low, high = 0, len(moments) - 1
    if not high or seen(low) == seen(high):
        return None
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if seen(middle) == seen(0) else (low, middle)
    return int(moments[high])


def pauses(timeline: Timeline) -> dict[int, int]:
    """Return the arrivals that are their period's last or precede a long silence, with the next."""
    grid, times, origins = timeline.grid, timeline.data.readings.times, timeline.origins
    ends = np.concatenate([_ends(grid, origin) for origin in range(origins[0], origins.stop)])
    stamps = times[times >= grid.cutoff(origins[0])] + grid.lead
    arrivals = ends[ends.searchsorted(stamps[stamps < ends[-1]], side="right")]
    arrivals = np.unique(np.append(grid.start(origins[0]), arrivals))
    periods = grid.locate(arrivals - grid.lead - 1)[0]
    paused = np.diff(arrivals) > stale_after(timeline.series.settings, grid.period)
    paused |= np.diff(periods) > 0
    # The file's end is a pause too.
    following = np.append(arrivals[1:], ends[-1])
    chosen = np.append(paused, True)
    return dict(zip(arrivals[chosen].tolist(), following[chosen].tolist(), strict=True))


def _ends(grid: Grid, period: int) -> Integers:
    """Return when each of a period's slots has ended."""
    starts = grid.instants(period)[1:]
    if grid.step >= MONTH:
        starts = np.array([grid.ended_by(at) + grid.lead for at in starts.tolist()], np.int64)
    return np.append(starts, grid.start(period + 1))
