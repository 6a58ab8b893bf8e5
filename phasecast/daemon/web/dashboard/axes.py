"""Time axes. Points lie at their real instants, so a day of 25 hours is drawn as long as that."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC
from zoneinfo import ZoneInfo

import numpy as np

from phasecast.config.series import Period
from phasecast.daemon.timegrid.grid import MONTH, WEEK, Grid
from phasecast.daemon.timegrid.zones import DAY, to_wall
from phasecast.instants import moment
from phasecast.models.arrays import Integers

_HOUR, _YEAR = 3600, 12 * MONTH
_TICK_STEPS = (
    *(900, _HOUR, 3 * _HOUR, 6 * _HOUR, 12 * _HOUR, DAY, 2 * DAY, WEEK, 2 * WEEK),
    *(MONTH, 3 * MONTH, 6 * MONTH, _YEAR, 2 * _YEAR, 10 * _YEAR),
)
_MOST_TICKS = 400


@dataclass(frozen=True)
class Axis:
    """Where a chart's points lie, and what they are called.

    Attributes:
        ticks: Sets of (position, text), finest first. The browser takes the first that fits.
    """

    title: str
    x: Integers
    labels: list[str]
    ticks: list[list[tuple[int, str]]]


def time_axis(instants: Integers, zone: str, step: int) -> Axis:
    """Return an axis of instants that are about ``step`` seconds apart."""
    clock = "%H:%M:%S" if step < 60 else "%H:%M"
    pattern = f"%a %-d %b %Y, {clock} %Z" if step < DAY else "%a %-d %b %Y"
    labels = [spell(t, zone, "%b %Y" if step >= MONTH else pattern) for t in instants.tolist()]
    return Axis("Time", instants, labels, _ticks(instants, zone, step, _calendar_tick))


def periods_axis(grid: Grid, periods: range) -> Axis:
    """Return an axis with one point for each of ``periods``."""
    starts = np.array([grid.start(period) for period in periods], np.int64)
    step = {"day": DAY, "week": WEEK, "month": MONTH, "year": _YEAR}[grid.period]
    labels = [period_name(start, grid.zone, grid.period) for start in starts.tolist()]
    ticks = _ticks(starts, grid.zone, step, _calendar_tick)
    return Axis(grid.period.capitalize(), starts, labels, ticks)


def within_axis(grid: Grid) -> Axis:
    """Return an axis of the points that every period has, without a date."""
    plain = replace(grid, zone="UTC")
    longest = plain.period_at(int(grid.wall_of(0).replace(tzinfo=UTC).timestamp()))
    instants = plain.instants(longest)[: grid.n_points]
    day = {"day": "", "week": "%a", "month": "day %-d", "year": "%-d %b"}[grid.period]

    def tick(step: int, midnight: bool) -> str:
        return "%b" if step >= MONTH else day if midnight and day else "%H:%M"

    pattern = "%B" if grid.step >= MONTH else day if grid.step >= DAY else f"{day} %H:%M".strip()
    labels = [spell(instant, "UTC", pattern) for instant in instants.tolist()]
    ticks = _ticks(instants, "UTC", grid.step, tick)
    return Axis(f"Time of {grid.period}", instants, labels, ticks)


def period_name(start: float, zone: str, period: Period) -> str:
    names = {"day": "%a %-d %b %Y", "week": "Week of %-d %b %Y", "month": "%B %Y", "year": "%Y"}
    return spell(start, zone, names[period])


def spell(instant: float, zone: str, pattern: str) -> str:
    """Format ``instant`` on the zone's clock. Not every platform's strftime knows %-d."""
    wall = moment(instant, ZoneInfo(zone))
    return wall.strftime(pattern.replace("%-d", str(wall.day)))


def _calendar_tick(step: int, midnight: bool) -> str:
    if step < DAY:
        return "%a %-d" if midnight else "%H:%M"
    return "%-d %b" if step < MONTH else "%b %Y" if step < _YEAR else "%Y"


def _ticks(
    instants: Integers, zone: str, step: int, pattern: Callable[[int, bool], str]
) -> list[list[tuple[int, str]]]:
    """Put a tick on the first point of each hour, day, month and so on."""
    walls = to_wall(instants, zone)
    walls = np.concatenate([walls[:1] - min(step, WEEK), walls])
    months = walls.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)
    found = []
    for size in (size for size in _TICK_STEPS if size >= step):
        # Weeks begin on Monday, and 1970 began on a Thursday.
        spans = months // (size // MONTH) if size >= MONTH else (walls + 3 * DAY) // size
        firsts = np.flatnonzero(np.diff(spans) > 0)
        if 0 < len(firsts) <= _MOST_TICKS:
            early = walls[firsts + 1] % DAY < min(size, DAY)
            pairs = zip(instants[firsts].tolist(), early.tolist(), strict=True)
            found.append([(t, spell(t, zone, pattern(size, midnight))) for t, midnight in pairs])
    return found
