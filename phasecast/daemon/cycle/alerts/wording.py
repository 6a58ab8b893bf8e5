"""Word each detection as one line, in the series' unit and on its local clock."""

import math
from dataclasses import dataclass
from datetime import datetime

from phasecast.daemon.series import Series
from phasecast.daemon.timegrid.grid import MONTH, Grid
from phasecast.daemon.timegrid.zones import DAY
from phasecast.instants import moment
from phasecast.models.monitor.anomaly import Anomaly
from phasecast.models.monitor.change import Aspect, Change, Estimate
from phasecast.models.monitor.flatline import Flatline

# A line with a root mean square of 1 rises by this much from end to end.
_RISE_OF_TILT = math.sqrt(12)


def period_seconds(grid: Grid) -> int:
    """Return the length of the longest period."""
    return grid.n_points * grid.step


def instant_of(grid: Grid, place: int) -> int:
    """Return the stamp of a point, counted from the first point of period 0."""
    period, point = divmod(place, grid.n_points)
    instants = grid.instants(period)
    index = int(grid.locate(instants)[1].searchsorted(point))
    return int(instants[min(index, len(instants) - 1)])


@dataclass(frozen=True)
class Wording:
    """The messages of one series."""

    series: Series
    grid: Grid

    def change(self, change: Change, began: str) -> str:
        """Give the size with its 95% interval, the onset, and what did or did not come with it."""
        aspect, estimate = change.aspect, change.estimate
        clauses = [f"{self._what(change)} since {began}"]
        if aspect in (Aspect.TIMING, Aspect.SHAPE) and not math.isnan(estimate.level):
            moved = f"{_either(estimate.level, 'up', 'down')} {abs(estimate.level):.1%}"
            clauses.append(f"level {moved if estimate.level else 'unchanged'}")
        # Timing is that of whole periods, and a longer period's level is judged sooner.
        told = self.grid.period == "day" or aspect != Aspect.LEVEL
        if told and aspect != Aspect.TIMING and not math.isnan(estimate.delay):
            moved = f"{self._delay(estimate.delay)} {_either(estimate.delay, 'later', 'earlier')}"
            clauses.append(f"timing {moved if estimate.delay else 'unchanged'}")
        if estimate.relative:
            after = estimate.unit * math.exp(estimate.size)
            clauses.append(f"mean from {_number(estimate.unit)} to {self._amount(after)}")
        return f"{self.series.name}: {'; '.join(clauses)}"

    def size(self, change: Change) -> tuple[float, str]:
        """Return the message's first figure, with its sign, and what that is measured in."""
        estimate = change.estimate
        if estimate.relative:
            return math.expm1(estimate.size), "share"
        if change.aspect == Aspect.TIMING:
            return estimate.size * (period_seconds(self.grid) - self.grid.step), "seconds"
        factor = _RISE_OF_TILT if change.aspect == Aspect.TILT else 1
        return factor * estimate.size * estimate.unit, "amount"

    def anomaly(self, anomaly: Anomaly, *, complete: bool) -> str:
        tense, mean = ("was", "mean") if complete else ("is", "mean so far")
        return (
            f"{self.series.name}: {self.period(anomaly.period)} {tense} far from its forecast: "
            f"{self._amount(anomaly.value)} {self._within(anomaly.point)} against "
            f"{_number(anomaly.expected_value)} expected; "
            f"{mean} {self._amount(anomaly.mean)} against {_number(anomaly.expected_mean)}"
        )

    def flatline(self, flatline: Flatline) -> str:
        first, last = self._instant(flatline.first), self._instant(flatline.last)
        span = f"since {first}" if flatline.ongoing else f"from {first} to {last}"
        value = f"{flatline.value:.7g} {self.series.settings.unit}".rstrip()
        return f"{self.series.name}: stuck at {value} {span}; check the meter"

    def date(self, instant: int) -> str:
        """Name the day of a reading, or its month if it is as long as that."""
        wall = moment(instant, self.series.tzinfo)
        return f"{wall:%B %Y}" if self.grid.step >= MONTH else _date(wall)

    def _what(self, change: Change) -> str:
        estimate, period = change.estimate, self.grid.period
        if change.aspect == Aspect.TIMING:
            return self._timing(estimate)
        if change.aspect == Aspect.SHAPE:
            place = self._within(int(estimate.place * self.grid.n_points))
            height = _either(estimate.size, "higher", "lower")
            return f"shape {height} {place} by {self._amounts(estimate)}"
        direction = _either(estimate.size, "up", "down")
        if change.aspect == Aspect.TILT:
            amount = self._amounts(estimate, _RISE_OF_TILT)
            return f"trend from the start to the end of the {period} {direction} {amount}"
        if not estimate.relative:
            return f"level {direction} {self._amounts(estimate)}"
        reach = math.copysign(estimate.margin, estimate.size)
        size, low, high = (
            math.copysign(100, estimate.size) * math.expm1(estimate.size + k * reach)
            for k in (0, -1, 1)
        )
        return f"level {direction} {size:.1f}% ({low:.1f} to {high:.1f})"

    def _timing(self, estimate: Estimate) -> str:
        half = f"{'first' if estimate.place < 0.5 else 'second'} half of the {self.grid.period}"
        subject = "peaks" if math.isnan(estimate.place) else half
        scale, unit, digits = self._time_unit(estimate.size)
        size, low, high = (f"{value:.{digits}f}" for value in _interval(estimate, scale))
        direction = _either(estimate.size, "later", "earlier")
        return f"{subject} {size} {unit} {direction} ({low} to {high})"

    def _amounts(self, estimate: Estimate, factor: float = 1.0) -> str:
        size, low, high = _interval(estimate, factor * estimate.unit)
        return f"{self._amount(size)} ({_number(low)} to {_number(high)})"

    def _amount(self, value: float) -> str:
        return f"{_number(value)} {self.series.settings.unit}".rstrip()

    def _delay(self, share: float) -> str:
        scale, unit, digits = self._time_unit(share)
        return f"{abs(share) * scale:.{digits}f} {unit}"

    def _time_unit(self, share: float) -> tuple[float, str, int]:
        """Return how many of a fitting unit a warp spans, the unit, and the decimals to show."""
        seconds = period_seconds(self.grid) - self.grid.step
        if abs(share) * seconds < 2 * 3600:
            return seconds / 60, "min", 0
        if abs(share) * seconds < 2 * DAY:
            return seconds / 3600, "hours", 1
        return seconds / DAY, "days", 1

    def _start(self, period: int) -> datetime:
        return moment(self.grid.start(period), self.series.tzinfo)

    def period(self, period: int) -> str:
        start = self._start(period)
        names = {
            "day": _date(start),
            "week": f"the week of {_date(start)}",
            "month": f"{start:%B %Y}",
            "year": f"{start:%Y}",
        }
        return names[self.grid.period]

    def _within(self, point: int) -> str:
        """Name a point that every period has."""
        grid = self.grid
        wall = grid.wall_of(point)
        if grid.step >= MONTH:
            return f"in {wall:%B}"
        days = {"week": f"on {wall:%a}", "month": f"on day {wall.day}"}
        day = days.get(grid.period, f"around {wall.day} {wall:%B}")
        time = f"at {wall:%H:%M}"
        if grid.period == "day":
            return time
        return day if grid.step >= DAY else f"{day} {time}"

    def _instant(self, place: int) -> str:
        instant = instant_of(self.grid, place)
        time = f" {moment(instant, self.series.tzinfo):%H:%M}" if self.grid.step < DAY else ""
        return self.date(instant) + time


def _date(wall: datetime) -> str:
    return f"{wall:%a} {wall.day} {wall:%B}"


def _either(size: float, positive: str, negative: str) -> str:
    return positive if size > 0 else negative


def _interval(estimate: Estimate, scale: float) -> tuple[float, float, float]:
    size, margin = abs(estimate.size) * scale, estimate.margin * scale
    return size, size - margin, size + margin


def _number(value: float) -> str:
    """Give three significant digits, and every digit before the point."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e12 else f"{value:.3g}"
