"""Word each detection as one line, in the series' unit and on its local clock."""

import math
from dataclasses import dataclass
from datetime import datetime

from phasecast.daemon.series import Series
from phasecast.daemon.timegrid.grid import MONTH, Grid
from phasecast.daemon.timegrid.zones import DAY
from phasecast.instants import moment
from phasecast.models.monitor.anomaly import Anomaly
from phasecast.models.monitor.change_state import Change
from phasecast.models.monitor.flatline import Flatline
from phasecast.models.monitor.measures import FIRST_HALF, LEVEL, WHOLE
from phasecast.models.monitor.statistics import Aspect

# A line with a root mean square of 1 rises by this much from end to end.
_RISE_OF_TILT = math.sqrt(12)


def period_seconds(grid: Grid) -> int:
    """Return the length of the longest period."""
    return grid.n_points * grid.step


@dataclass(frozen=True)
class Wording:
    """The messages of one series."""

    series: Series
    grid: Grid

    def change(self, aspect: Aspect, change: Change) -> str:
        """Give the size with its 95% interval, the onset, and what did or did not come with it."""
        what = {"trend": self._trend, "timing": self._timing, "shape": self._shape}[aspect](change)
        clauses = [f"{what} since {self._period(change.onset)}"]
        if aspect != "trend" and not math.isnan(change.level):
            moved = f"{_either(change.level, 'up', 'down')} {abs(change.level):.1%}"
            clauses.append(f"level {moved if change.level else 'unchanged'}")
        if aspect != "timing" and not math.isnan(change.delay):
            moved = f"{self._delay(change.delay)} {_either(change.delay, 'later', 'earlier')}"
            clauses.append(f"timing {moved if change.delay else 'unchanged'}")
        if aspect == "trend" and change.relative:
            after = change.unit * math.exp(change.size)
            clauses.append(f"mean from {_number(change.unit)} to {self._amount(after)}")
        return f"{self.series.name}: {'; '.join(clauses)}"

    def anomaly(self, anomaly: Anomaly) -> str:
        return (
            f"{self.series.name}: {self._period(anomaly.period)} was far from its forecast: "
            f"{self._amount(anomaly.value)} {self._within(anomaly.point)} against "
            f"{_number(anomaly.expected_value)} expected; "
            f"mean {self._amount(anomaly.mean)} against {_number(anomaly.expected_mean)}"
        )

    def flatline(self, flatline: Flatline) -> str:
        first, last = self._instant(flatline.first), self._instant(flatline.last)
        span = f"since {first}" if flatline.ongoing else f"from {first} to {last}"
        value = f"{flatline.value:.7g} {self.series.settings.unit}".rstrip()
        return f"{self.series.name}: stuck at {value} {span}; check the meter"

    def _trend(self, change: Change) -> str:
        direction = _either(change.size, "up", "down")
        if change.column != LEVEL:
            amount = self._amounts(change, _RISE_OF_TILT)
            return f"trend from the start to the end of the {self.grid.period} {direction} {amount}"
        if not change.relative:
            return f"level {direction} {self._amounts(change)}"
        reach = math.copysign(change.margin, change.size)
        size, low, high = (
            math.copysign(100, change.size) * math.expm1(change.size + k * reach)
            for k in (0, -1, 1)
        )
        return f"level {direction} {size:.1f}% ({low:.1f} to {high:.1f})"

    def _timing(self, change: Change) -> str:
        subject = "peaks"
        if change.column != WHOLE:
            half = "first" if change.column == FIRST_HALF else "second"
            subject = f"{half} half of the {self.grid.period}"
        scale, unit, digits = self._time_unit(change.size)
        size, low, high = (f"{value:.{digits}f}" for value in _interval(change, scale))
        direction = _either(change.size, "later", "earlier")
        return f"{subject} {size} {unit} {direction} ({low} to {high})"

    def _shape(self, change: Change) -> str:
        place = self._within(int(change.place * self.grid.n_points))
        return f"shape {_either(change.size, 'higher', 'lower')} {place} by {self._amounts(change)}"

    def _amounts(self, change: Change, factor: float = 1.0) -> str:
        size, low, high = _interval(change, factor * change.unit)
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

    def _period(self, period: int) -> str:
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
        """Name a point of one period, counted from the first point of period 0."""
        period, point = divmod(place, self.grid.n_points)
        instants = self.grid.instants(period)
        index = min(int(self.grid.locate(instants)[1].searchsorted(point)), len(instants) - 1)
        wall = moment(int(instants[index]), self.series.tzinfo)
        if self.grid.step >= MONTH:
            return f"{wall:%B %Y}"
        return _date(wall) if self.grid.step >= DAY else f"{_date(wall)} {wall:%H:%M}"


def _date(wall: datetime) -> str:
    return f"{wall:%a} {wall.day} {wall:%B}"


def _either(size: float, positive: str, negative: str) -> str:
    return positive if size > 0 else negative


def _interval(change: Change, scale: float) -> tuple[float, float, float]:
    size, margin = abs(change.size) * scale, change.margin * scale
    return size, size - margin, size + margin


def _number(value: float) -> str:
    """Give three significant digits, and every digit before the point."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e12 else f"{value:.3g}"
