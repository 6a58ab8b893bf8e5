"""Learn the times at which a series never has readings, such as a shop's nights."""

import math
from dataclasses import dataclass, replace

import numpy as np

from phasecast.config.series import Period, SeriesSettings
from phasecast.daemon.timegrid.grid import MOST_DAYS, Grid, weekdays_of
from phasecast.daemon.timegrid.special_days import special_points
from phasecast.daemon.timegrid.zones import DAY
from phasecast.models.arrays import Floats, Mask

# The fewest cycles that show a time to be closed, and how many of the latest must lack it.
_DAYS, _WEEKS, _YEARS = (4, 56), (3, 8), (3, 5)
_FEWEST_HOLIDAYS = 3
# The chance that readings lost at random make some time look closed.
_RISK = 0.01
_PERIODS_SEARCHED = 16
# Many sources deliver a whole period at once, and not always punctually.
_PERIODS_OF_PATIENCE = 1.5


@dataclass(frozen=True)
class OpeningHours:
    """When a series is closed.

    Attributes:
        weekly: By weekday and slot of the day. None if it is always open, or slots span days.
        yearly: By point of the period. None if it is always open.
    """

    grid: Grid
    settings: SeriesSettings
    weekly: Mask | None = None
    yearly: Mask | None = None
    on_holidays: bool = False

    def closed(self, first: int, count: int) -> Mask:
        """Tell which points of ``count`` periods have no readings, shape (count, n_points)."""
        grid = self.grid
        closed = np.zeros((count, grid.n_points), np.bool_)
        if self.weekly is not None:
            slots = np.arange(grid.n_points) % self.weekly.shape[1]
            closed |= self.weekly[grid.weekdays(first, count), slots]
        if self.yearly is not None:
            closed |= self.yearly
        if self.on_holidays:
            closed |= special_points(grid, first, count, self.settings)
        return closed

    def closure_after(self, last: int, within: float = 0) -> tuple[int, int] | None:
        """Return when the first closure after the reading at ``last`` begins and ends.

        It must follow that reading directly, or begin ``within`` so many seconds of it.
        """
        if self.weekly is None and self.yearly is None and not self.on_holidays:
            return None
        grid, instants, closed = self.grid, np.empty(0, np.int64), np.empty(0, np.bool_)
        current = grid.period_at(last)
        point = grid.locate(np.array([last]))[1][0]
        for period in range(current, current + _PERIODS_SEARCHED):
            own = grid.instants(period)
            points = grid.locate(own)[1]
            later = (points > point) | (period > current)
            instants = np.append(instants, own[later])
            closed = np.append(closed, self.closed(period, 1)[0, points[later]])
            if not len(instants):
                continue
            begins = int(closed.argmax()) if closed.any() else len(closed) - 1
            if begins and instants[begins] > last + within:
                return None
            if closed[begins] and not closed[begins:].all():
                return int(instants[begins]), int(instants[begins + closed[begins:].argmin()])
        return None


def stale_after(settings: SeriesSettings, period: Period) -> float:
    """Return for how many seconds a series that is open may go without a reading."""
    usual = _PERIODS_OF_PATIENCE * 24 * MOST_DAYS[period]
    return 3600 * (settings.alerts.stale_after_hours or usual)


def learn_opening_hours(
    grid: Grid, first: int, values: Floats, settings: SeriesSettings
) -> OpeningHours:
    """Return what the curves from period ``first`` on show."""
    read = np.isfinite(values)
    if read.all() or _always_open(grid, read, settings):
        return OpeningHours(grid, settings)
    never = _never_read(read, *_YEARS) if grid.period == "year" else None
    yearly = never if never is not None and never.any() else None
    if grid.step > DAY:
        return OpeningHours(grid, settings, None, yearly)
    per_day, daily = DAY // grid.step, replace(grid, step=DAY)
    # A short month repeats some days on the grid.
    dates = daily.dates(first, len(values)).ravel()
    once = np.diff(dates, prepend=dates[0] - 1) > 0
    days, weekdays = read.reshape(-1, per_day)[once], weekdays_of(dates[once])
    weeks = days[len(days) % 7 :].reshape(-1, 7 * per_day)
    weekly = np.roll(_never_read(weeks, *_WEEKS).reshape(7, per_day), weekdays[-1] + 1, axis=0)
    weekly |= _never_read(days, *_DAYS)
    working = np.asarray(~weekly.all(axis=1))[weekdays]
    had_readings, on_holidays = np.asarray(days.any(axis=1))[working], False
    if np.count_nonzero(~had_readings) >= _FEWEST_HOLIDAYS:
        special = special_points(daily, first, len(values), settings).ravel()[once][working]
        needed = max(_FEWEST_HOLIDAYS, _beyond_chance(had_readings[~special], 1))
        on_holidays = bool(special.sum() >= needed and not had_readings[special].any())
    return OpeningHours(grid, settings, weekly if weekly.any() else None, yearly, on_holidays)


def _always_open(grid: Grid, read: Mask, settings: SeriesSettings) -> bool:
    """Tell quickly if days lack only stray readings: recent weeks have had every time of each."""
    days = 7 * _WEEKS[1]
    if grid.period != "day" or len(read) < days:
        return False
    if (settings.holidays or settings.special_days) and not read.any(axis=1).all():
        return False
    return bool(read[-days:].reshape(_WEEKS[1], -1).any(axis=0).all())


def _never_read(cycles: Mask, fewest: int, latest: int) -> Mask:
    """Tell which columns no recent row has, if that is beyond chance. Empty rows are outages."""
    cycles = cycles[cycles.any(axis=1)]
    ever = cycles[-latest:].any(axis=0)
    needed = max(fewest, _beyond_chance(cycles[-latest:, ever], cycles.shape[1]))
    return np.asarray(~cycles[-max(needed, latest) :].any(axis=0) & (len(cycles) >= needed))


def _beyond_chance(read: Mask, tries: int) -> int:
    """Return how many misses in a row none of ``tries`` shows, at the rate of those in ``read``."""
    rate = (read.size - np.count_nonzero(read) + 1) / (read.size + 2)
    return math.ceil(math.log(_RISK / tries) / math.log(rate))
