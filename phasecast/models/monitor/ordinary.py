"""Choose the periods that say something about a lasting change, and fill their gaps."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from phasecast.models.arrays import Floats, Integers, Mask
from phasecast.models.forecast.baseline.yearly import around_new_year
from phasecast.models.gaps import fill_gaps, well_read
from phasecast.models.history import History
from phasecast.models.monitor.flatline import stuck_periods
from phasecast.models.monitor.paces import dates_of
from phasecast.models.trend.day_types import WEEK, ordinary_curves

_MOST_POINTS_A_DAY, _MOST_POINTS = 48, 168
# From Christmas Eve to 2 January, as days before and from New Year's Day.
_YEAR_END = (8, 2)


@dataclass(frozen=True)
class OrdinaryPeriods:
    """The periods that were not holidays, stuck or unread.

    Attributes:
        numbers: Counted as ``History.start`` is.
        curves: Shape (n_periods, n_points), without gaps.
        covariates: Each period's mean of each, shape (n_periods, n_covariates). NaN if unknown.
    """

    numbers: Integers
    curves: Floats
    covariates: Floats

    def between(self, start: int, stop: int) -> "OrdinaryPeriods":
        rows = slice(self.numbers.searchsorted(start), self.numbers.searchsorted(stop))
        return OrdinaryPeriods(self.numbers[rows], self.curves[rows], self.covariates[rows])


def ordinary_periods(history: History, most: int) -> OrdinaryPeriods:
    """Return the ordinary ones among the last ``most`` periods."""
    count = min(most, len(history.values))
    rows = slice(len(history.values) - count, len(history.values))
    values, numbers = history.values[rows], np.arange(history.origin - count, history.origin)
    keep, complete = ~stuck_periods(values, history.season), np.isfinite(values).all()
    if not complete:
        keep &= well_read(values)
    if not np.count_nonzero(keep):
        numbers, curves = numbers[keep], values[keep]
    elif history.season == WEEK:
        if np.count_nonzero(special := history.special[rows]):
            keep &= ~_days_off(int(numbers[0]), count, special.tobytes())
        curves = coarsen(values, _MOST_POINTS_A_DAY)
        curves = curves if complete else fill_gaps(curves, WEEK)
        if np.count_nonzero(keep) < count:
            numbers, curves = numbers[keep], curves.compress(keep, axis=0)
    else:
        working = np.where(keep[:, None], values, np.nan)
        weekday, special = history.weekday[rows], history.special[rows]
        cut = replace(history, start=numbers[0], values=working, weekday=weekday, special=special)
        ordinary = ordinary_curves(cut, count)
        numbers, curves = ordinary.numbers, coarsen(ordinary.curves + ordinary.weekly, _MOST_POINTS)
    covariates = np.empty((len(numbers), len(history.covariates)))
    for k, own in enumerate(history.covariates):
        covariates[:, k] = coarsen(own[numbers - history.start], 1)[:, 0]
    return OrdinaryPeriods(numbers, curves, covariates)


def coarsen(values: Floats, most: int) -> Floats:
    """Average neighbouring points until there are at most ``most``."""
    if values.shape[-1] <= most:
        return values
    members, counts = _members(values.shape[-1], most)
    means = values @ members / counts
    if np.isnan(means).any():
        rows = np.isnan(means).any(axis=-1)
        read = np.isfinite(values[rows])
        counts = read @ members
        means[rows] = np.where(read, values[rows], 0) @ members / np.where(counts, counts, np.nan)
    return np.asarray(means)


@lru_cache(maxsize=8)
def _members(n_points: int, n_parts: int) -> tuple[Floats, Floats]:
    """Return 1 where a point (row) is in a part (column), and how many each part has."""
    edges, points = np.arange(n_parts + 1) * n_points // n_parts, np.arange(n_points)[:, None]
    members = ((edges[:-1] <= points) & (points < edges[1:])).astype(np.float64)
    return members, members.sum(axis=0)


@lru_cache(maxsize=32)
def _days_off(first: int, count: int, special: bytes) -> Mask:
    """Return the holidays, and the days that many people take off with them.

    Args:
        special: Those rows of ``History.special``. Many series share one calendar.
    """
    days, points = first + np.arange(count), np.frombuffer(special, np.bool_).reshape(count, -1)
    holidays = np.asarray(2 * points.sum(axis=1) >= points.shape[1])
    if not holidays.any():
        return holidays
    friday_after = np.append(False, holidays[:-1]) & (days % WEEK == 4)
    year_end = around_new_year(dates_of(days), *_YEAR_END)
    keeps_it = (holidays & year_end).any() or not year_end[:-1].any()
    return np.asarray(holidays | friday_after | (year_end & keeps_it))
