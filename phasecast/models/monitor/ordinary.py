"""Choose the periods that say something about a lasting change, and fill their gaps."""

from dataclasses import dataclass, replace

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
        rows = slice(*self.numbers.searchsorted([start, stop]))
        return OrdinaryPeriods(self.numbers[rows], self.curves[rows], self.covariates[rows])


def ordinary_periods(history: History, most: int) -> OrdinaryPeriods:
    """Return the ordinary ones among the last ``most`` periods."""
    count = min(most, len(history.values))
    rows = slice(len(history.values) - count, len(history.values))
    values, numbers = history.values[rows], history.origin + np.arange(-count, 0)
    keep = ~stuck_periods(values, history.season) & well_read(values)
    if not keep.any():
        numbers, curves = numbers[keep], values[keep]
    elif history.season == WEEK:
        keep &= ~_days_off(numbers, 2 * history.special[rows].sum(axis=1) >= values.shape[1])
        numbers, curves = numbers[keep], fill_gaps(coarsen(values, _MOST_POINTS_A_DAY), WEEK)[keep]
    else:
        working = np.where(keep[:, None], values, np.nan)
        weekday, special = history.weekday[rows], history.special[rows]
        cut = replace(history, start=numbers[0], values=working, weekday=weekday, special=special)
        ordinary = ordinary_curves(cut, count)
        numbers, curves = ordinary.numbers, coarsen(ordinary.curves + ordinary.weekly, _MOST_POINTS)
    covariates = [coarsen(own[numbers - history.start], 1)[:, 0] for own in history.covariates]
    return OrdinaryPeriods(
        numbers, curves, np.reshape(covariates, (len(covariates), len(numbers))).T
    )


def coarsen(values: Floats, most: int) -> Floats:
    """Average neighbouring points until there are at most ``most``."""
    n_points = values.shape[1]
    if n_points <= most:
        return values
    firsts, read = np.arange(most) * n_points // most, np.isfinite(values)
    totals = np.add.reduceat(np.where(read, values, 0), firsts, axis=1)
    counts = np.add.reduceat(read, firsts, axis=1, dtype=np.float64)
    return np.asarray(totals / np.where(counts > 0, counts, np.nan))


def _days_off(days: Integers, holidays: Mask) -> Mask:
    """Add to a calendar of holidays the days that many people take off with them."""
    if not holidays.any():
        return holidays
    friday_after = np.append(False, holidays[:-1]) & (days % WEEK == 4)
    year_end = around_new_year(dates_of(days), *_YEAR_END)
    keeps_it = (holidays & year_end).any() or not year_end[:-1].any()
    return np.asarray(holidays | friday_after | (year_end & keeps_it))
