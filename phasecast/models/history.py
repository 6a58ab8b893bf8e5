"""A series as the models see it: consecutive curves on one grid, and their calendar."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phasecast.models.arrays import Floats, Integers, Mask

# 1 January 1970 was a Thursday, and day 0 is to be a Monday.
MONDAY_SHIFT = 3


@dataclass(frozen=True)
class History:
    """The complete periods before an origin, and what is known of the periods after it.

    The calendar and the covariates have a row for each past period, and then one for each
    period to be forecast.

    Attributes:
        start: The number of the first period. Numbers count from a fixed epoch, so they tell
            which rows a saved state has seen although the window slides.
        values: Shape (n_periods, n_points). NaN where nothing was read; whole rows may be.
        season: Periods after which the calendar repeats: 7 for days, 52 for weeks, 12 for
            months, 1 for years. Period ``k`` has place ``k % season``; 0 is Monday or January.
        weekday: Shape (n_periods + n_ahead, n_points). Each point's local weekday, Monday
            being 0, or -1 if a point spans more than a day.
        special: The same shape. True on holidays and the operator's special days.
        covariates: Shape (n_covariates, n_periods + n_ahead, n_points), as known at the
            origin. NaN where unknown.
        dates: The shape of ``weekday``. Each point's first local date, in days since 1970. A
            short month repeats some. None for curves that have no dates.
        holiday: The same shape. 0, or a number for the first holiday or special day within the
            point. One holiday has the same number in every year. None if none is set.
        covariates_at: Returns the covariates of the periods from an earlier origin on, as they were
            known then: shape (n_covariates, n_ahead, n_points), NaN where no version is kept.
    """

    start: int
    values: Floats
    season: int
    weekday: NDArray[np.int8]
    special: Mask
    covariates: Floats
    dates: Integers | None = None
    holiday: Integers | None = None
    covariates_at: Callable[[int], Floats] | None = None

    @property
    def origin(self) -> int:
        """The number of the first period that is not complete."""
        return self.start + len(self.values)
