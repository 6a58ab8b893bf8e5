"""The instants at which a series' ``issue_at`` times fall."""

from collections.abc import Sequence
from datetime import datetime
from functools import lru_cache

from phasecast.config.calendar import recurrence
from phasecast.daemon.series import Series
from phasecast.daemon.timegrid.grid import Grid
from phasecast.daemon.timegrid.zones import DAY
from phasecast.instants import moment
from phasecast.storage.series import SeriesRow

# A series that has had no deadline yet still meets one that passed while it was starting.
_GRACE_SECONDS = 300
# A mark this far ahead was made by a clock that was wrong.
_IMPLAUSIBLE_SECONDS = 2 * DAY


def is_due(series: Series, row: SeriesRow, now: int) -> bool:
    """Tell whether the series has something new to take in, or a deadline to meet."""
    meets = series.settings.issue_at and not row.paused and deadlines_due(series, row, now)
    return series.has_work(row) or bool(meets)


def deadlines_due(series: Series, row: SeriesRow, now: int) -> Sequence[int]:
    """Return the deadlines to publish, in order. Of each time, only the latest is made up for."""
    since = _met_until(row, now) or now - _GRACE_SECONDS
    passed = {_around(text, series.zone, now)[0] for text in series.settings.issue_at}
    return sorted(deadline for deadline in passed if deadline > since)


def deadlines_met(series: Series, row: SeriesRow, now: int) -> datetime | None:
    """Return the mark to store once those are published. A clock that is set back repeats none."""
    return moment(max(_met_until(row, now) or now, now)) if series.settings.issue_at else None


def next_deadline(series: Series, now: int) -> int | None:
    return min((_around(t, series.zone, now)[1] for t in series.settings.issue_at), default=None)


def _met_until(row: SeriesRow, now: int) -> float | None:
    mark = row.deadlines_met_at.timestamp() if row.deadlines_met_at else None
    return mark if mark and mark <= now + _IMPLAUSIBLE_SECONDS else None


@lru_cache(maxsize=256)
def _around(text: str, zone: str, now: int) -> tuple[int, int]:
    """Return the last occurrence up to ``now``, and the next.

    A time that the clocks repeat counts the first time, and one that they skip comes an hour late.
    """
    time = recurrence(text)
    grid = Grid(time.period or "day", DAY, zone, period_start=time)
    near = grid.period_at(now)
    starts = [grid.start(period) for period in range(near - 1, near + 3)]
    return max(s for s in starts if s <= now), min(s for s in starts if s > now)
