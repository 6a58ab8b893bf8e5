"""Cut readings into curves on the local wall clock, and lead points back to real instants.

Periods are numbered from 1970, such that a day's number modulo 7 is its weekday and a month's
number modulo 12 its month. Within a period, a *slot* is one step of the wall clock. The *points*
of the models' grid are the slots of the longest period, so a short month repeats some days.
Where periods begin at 06:00, so do their days, and each has the date on which it begins.
"""

import math
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from phasecast.config.calendar import MIDNIGHT, Period, Recurrence
from phasecast.daemon.timegrid.zones import DAY, every_instant, first_instant, to_wall
from phasecast.models.arrays import Floats, Integers, Mask
from phasecast.models.history import MONDAY_SHIFT
from phasecast.properties import cached_property
from phasecast.readings import Readings

WEEK = 7 * DAY
# A step of one calendar month goes by its mean length.
MONTH = 2_629_746
MOST_DAYS: dict[Period, int] = {"day": 1, "week": 7, "month": 31, "year": 366}
SEASON: dict[Period, int] = {"day": 7, "week": 52, "month": 12, "year": 1}
# A fleet's series share the stamps of their new readings. Longer stretches would hold memory.
_MOST_CACHED = 10_000


@dataclass(frozen=True)
class Grid:
    """How a series' time is divided. Equal grids make the same curves.

    Attributes:
        step: Seconds a slot: a divisor of a day, or WEEK, or a multiple of MONTH.
        offset: Seconds from the start of a slot to its usual stamp. For weekly steps, counted
            from Thursday.
        spacing: Seconds between readings, if several are averaged into each slot.
        offset_months: Whole months before ``offset``, as when March stands for its quarter.
    """

    period: Period
    step: int
    zone: str = "UTC"
    offset: int = field(default=0, compare=False)
    spacing: int | None = field(default=None, compare=False)
    period_start: Recurrence = MIDNIGHT
    offset_months: int = field(default=0, compare=False)

    @cached_property
    def n_points(self) -> int:
        if self.step >= MONTH:
            return 12 * MONTH // self.step
        return MOST_DAYS[self.period] * DAY // self.step

    @property
    def lead(self) -> int:
        """Seconds by which a stamp may be early, as a logger's often is, and keep its slot."""
        early = min(self.step // 10, 30)
        return 0 if self.spacing or self.offset % min(self.step, DAY) else early

    @property
    def calendar(self) -> dict[str, str | None]:
        """Its periods, in the words of the settings."""
        begins = None if self.period_start == MIDNIGHT else str(self.period_start)
        return {"period": self.period, "period_start": begins}

    def start(self, period: int) -> int:
        """Return the period's first instant."""
        return _start(self, period)

    def cutoff(self, period: int) -> int:
        """Return the earliest stamp that counts towards the period."""
        return self.start(period) - self.lead

    def ended_by(self, instant: int) -> int:
        """Return the earliest stamp of the readings whose intervals have not ended by then."""
        period = self.period_at(instant - self.lead)
        if self.step >= MONTH:
            month = self.dates(period, 1)[0, self.locate(np.array([instant - self.lead]))[1][0]]
            return self._instant(int(month) * DAY) - self.lead
        last = instant - (self.spacing or self.step)
        if self.step >= DAY:
            last = self._instant(int(self._walls(np.array([instant]))[0]) - self.step)
        return max(last + self.lead + 1, self.cutoff(period))

    def after_start(self, period: int, seconds: int) -> int:
        """Return when the wall clock is so far past the period's start."""
        return self._instant(int(self._first_days(np.array(period))) * DAY + seconds)

    def wall_of(self, point: int) -> datetime:
        """Return the wall clock at a point of the longest period, without regard to the year."""
        begins = self.period_start
        # 2024 begins on a Monday, and the year that holds its 29 February has every date.
        year = 2023 if begins.months > 1 else 2024
        months = begins.months + point * (self.step // MONTH)
        first = datetime.fromisoformat(f"{year + months // 12}-{months % 12 + 1:02}-01")
        elapsed = 0 if self.step >= MONTH else point * self.step
        return first + timedelta(begins.days, begins.seconds + elapsed)

    def period_at(self, instant: int) -> int:
        """Return the period that a stamp counts towards."""
        return _period_at(self, instant + self.lead)

    def locate(self, instants: Integers) -> tuple[Integers, Integers]:
        """Return the period and the point of each stamp."""
        periods, slots = self._slots(instants + self.lead)
        if self._has_a_point_a_slot:
            return periods, slots
        day, within = np.divmod(slots, DAY // self.step)
        day = _stretch(day, self._day_counts(periods), MOST_DAYS[self.period])
        return periods, day * (DAY // self.step) + within

    def cut(self, readings: Readings, first: int, count: int) -> Floats:
        """Return ``count`` curves from period ``first`` on, with NaN where nothing was read."""
        times = readings.times.astype(np.int64, copy=False) + self.lead
        find = _cells if len(times) <= _MOST_CACHED else _cells.__wrapped__
        inside, cells, counts = find(self, times.tobytes(), first, count)
        totals = np.bincount(cells, readings.values[inside], len(counts))
        curves: Floats = (totals / counts).reshape(count, self.n_points)
        if self._has_a_point_a_slot:
            return curves
        within = np.arange(self.n_points) % (DAY // self.step)
        sources = self._days_into(first, count) * (DAY // self.step) + within
        return np.take_along_axis(curves, sources, axis=1)

    def instants(self, first: int, count: int = 1) -> Integers:
        """Return the instants at which readings are due in ``count`` periods."""
        start, end = self._first_days(np.array([first, first + count])) * DAY
        if self.step >= MONTH:
            months = np.arange(12 * first, 12 * (first + count), self.step // MONTH)
            months += self.period_start.months + self.offset_months
            walls = months.astype("datetime64[M]").astype("datetime64[s]").astype(np.int64)
            walls += self.offset
        else:
            walls = np.arange(start + (self.offset - start) % self.step, end, self.step)
        if self.step <= 3600:
            return every_instant(walls + self.period_start.seconds, self.zone)
        return np.unique([self._instant(int(wall)) for wall in walls])

    def values_at(self, readings: Readings, instants: Integers) -> Floats:
        """Return what was read in each instant's slot, or NaN. A repeated hour stays two."""
        if self.step > 3600:
            periods, points = self.locate(instants)
            first = int(periods[0])
            curves = self.cut(readings, first, int(periods[-1]) - first + 1)
            return np.asarray(curves[periods - first, points])
        starts = instants - self.offset - self.lead
        low, high = np.searchsorted(readings.times, [starts, starts + self.step])
        if (high - low == 1).all():
            return np.asarray(readings.values[low])
        slices = zip(low.tolist(), high.tolist(), strict=True)
        values = readings.values.tolist()
        return np.array([math.fsum(values[a:b]) / (b - a) if b > a else np.nan for a, b in slices])

    def dates(self, first: int, count: int) -> Integers:
        """Return each point's first local date, as days since 1970."""
        if self.step <= DAY:
            return _daily_dates(self, first, count).copy()
        periods, points = first + np.arange(count)[:, None], np.arange(self.n_points)
        if self.step >= MONTH:
            months = 12 * periods + points * (self.step // MONTH) + self.period_start.months
            return np.asarray(months.astype("datetime64[M]").astype("datetime64[D]"), np.int64)
        starts = self._first_days(periods)
        return np.asarray(starts + (self.offset // DAY - starts) % 7 + 7 * points)

    def weekdays(self, first: int, count: int) -> NDArray[np.int8]:
        """Return each point's weekday, Monday being 0; -1 if points span several days."""
        if self.step > DAY:
            return np.full((count, self.n_points), -1, np.int8)
        return weekdays_of(self.dates(first, count))

    def _walls(self, instants: Integers) -> Integers:
        """Return the wall clock, set back so that periods begin at midnight."""
        return to_wall(instants, self.zone) - self.period_start.seconds

    def _instant(self, wall: int) -> int:
        return first_instant(wall + self.period_start.seconds, self.zone)

    def _slots(self, instants: Integers) -> tuple[Integers, Integers]:
        """Return the period and the slot of each stamp, to which ``lead`` has been added."""
        walls = self._walls(instants)
        periods = self._periods(walls // DAY)
        if self.step >= MONTH:
            months = walls.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)
            return periods, (months - self.period_start.months) % 12 // (self.step // MONTH)
        slots = (walls - self._first_days(periods) * DAY) // self.step
        # A year's 53rd week joins its 52nd.
        return periods, np.minimum(slots, self.n_points - 1)

    def _days_into(self, first: int, count: int) -> Integers:
        """Return, for each point of each period, how many days into the period it lies."""
        day = np.arange(self.n_points) // (DAY // self.step)
        lengths = self._day_counts(first + np.arange(count))[:, None]
        return _stretch(day, MOST_DAYS[self.period], lengths)

    def _day_counts(self, periods: Integers) -> Integers:
        return self._first_days(periods + 1) - self._first_days(periods)

    def _first_days(self, periods: Integers) -> Integers:
        _, months, days, _ = self.period_start
        if self.period in ("day", "week"):
            return np.asarray(periods * MOST_DAYS[self.period] - MONDAY_SHIFT + days)
        first = np.asarray(periods * self._months + months).astype("datetime64[M]")
        return np.asarray(first.astype("datetime64[D]").astype(np.int64) + days)

    def _periods(self, days: Integers) -> Integers:
        days = days - self.period_start.days
        if self.period in ("day", "week"):
            return (days + MONDAY_SHIFT) // MOST_DAYS[self.period]
        months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
        return (months - self.period_start.months) // self._months

    @property
    def _has_a_point_a_slot(self) -> bool:
        return self.step > DAY or self.period in ("day", "week")

    @property
    def _months(self) -> int:
        return 1 if self.period == "month" else 12


def weekdays_of(dates: Integers) -> NDArray[np.int8]:
    return ((dates + MONDAY_SHIFT) % 7).astype(np.int8)


@lru_cache(maxsize=1024)
def _start(grid: Grid, period: int) -> int:
    """Cached, as a fleet's series ask for the same few periods."""
    return grid.after_start(period, 0)


@lru_cache(maxsize=1024)
def _period_at(grid: Grid, instant: int) -> int:
    return int(grid._periods(grid._walls(np.array([instant])) // DAY)[0])


@lru_cache(maxsize=16)
def _cells(grid: Grid, instants: bytes, first: int, count: int) -> tuple[Mask, Integers, Floats]:
    """Return which stamps lie in the periods, their cells, and each cell's count or else NaN."""
    periods, slots = grid._slots(np.frombuffer(instants, np.int64))
    inside = (periods >= first) & (periods < first + count)
    cells = (periods[inside] - first) * grid.n_points + slots[inside]
    counts = np.bincount(cells, minlength=count * grid.n_points)
    return inside, cells, np.where(counts > 0, counts, np.nan)


@lru_cache(maxsize=8)
def _daily_dates(grid: Grid, first: int, count: int) -> Integers:
    return grid._first_days(first + np.arange(count))[:, None] + grid._days_into(first, count)


def _stretch(day: Integers, among: Integers | int, onto: Integers | int) -> Integers:
    """Return the nearest of ``onto`` days. There and back from fewer days loses nothing."""
    return np.asarray(np.rint(day * (onto - 1) / np.maximum(among - 1, 1)), np.int64)
