"""How often a series is judged, and how far back each part of the detection looks."""

from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Integers
from phasecast.models.forecast.training_data import DAYS_IN_A_PERIOD
from phasecast.models.history import MONDAY_SHIFT, History
from phasecast.models.trend.day_types import WEEK


@dataclass(frozen=True)
class Pace:
    """Lengths, in the days, weeks, months, quarters or years that are judged one by one.

    Attributes:
        windows: The recent windows that are tried, shortest first.
        brief: A window shorter than this needs more evidence, and one over twice as long too.
        reference: The longest reference window, which ends where the recent one begins.
        fewest: The record that it takes to know how much the series varies by itself.
        typical: The most that the usual curves are learnt from.
        record: The most that the limits are learnt from.
        stride: The most that are judged before the limits are learnt anew.
    """

    per_year: float
    windows: tuple[int, ...]
    brief: int
    reference: int
    fewest: int
    typical: int
    record: int
    stride: int

    @property
    def longest(self) -> int:
        return self.windows[-1]


# By ``History.season``.
PACES = {
    7: Pace(365.25, (2, 3, 4, 5, 6, 7, 9, 12, 16, 21, 28), 6, 56, 28, 112, 364, 31),
    52: Pace(52.18, (2, 3, 4, 6, 8), 3, 16, 16, 312, 156, 13),
    12: Pace(12, (2, 3, 4, 6), 3, 24, 18, 120, 120, 6),
    4: Pace(4, (2, 3, 4), 2, 12, 16, 40, 60, 4),
    1: Pace(1, (2, 3, 4), 2, 12, 10, 60, 60, 4),
}


def at_reading_pace(history: History, n_read: int = 0) -> History:
    """Cut weeks, months or years into days, or into single readings if those are further apart.

    Days are numbered as periods of a day are, and readings from the first point of period 0.

    Args:
        history: Its last row may be a period that has only begun.
        n_read: In that case, how many of that row's points have passed. A day that is not over is
            left out.
    """
    count, n_points = history.values.shape
    total = count * n_points - (n_points - n_read if n_read else 0)
    if history.weekday[0, 0] < 0:
        width, season = 1, n_points if n_points in PACES else 1
        numbers = history.start * n_points + np.arange(total)
    else:
        assert history.dates is not None
        width, season = n_points // DAYS_IN_A_PERIOD[history.season], WEEK
        numbers = history.dates.ravel()[:total:width] + MONDAY_SHIFT
    # A short month repeats some days.
    rows = np.flatnonzero(np.diff(numbers, prepend=numbers[:1] - 1))
    rows = rows[:-1] if total % width else rows
    shape = len(history.covariates), count * n_points // width, width
    return History(
        int(numbers[0]),
        history.values.reshape(-1, width)[rows],
        season,
        history.weekday.reshape(-1, width)[rows],
        history.special.reshape(-1, width)[rows],
        history.covariates[:, :count].reshape(shape)[:, rows],
    )


def dates_of(days: Integers) -> Integers:
    """Return periods of a day as days since 1970."""
    return days - MONDAY_SHIFT
