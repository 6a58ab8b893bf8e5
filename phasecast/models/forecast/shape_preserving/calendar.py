"""What the calendar fixes, and registration must leave alone."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from phasecast.models.arrays import Floats, Integers
from phasecast.models.forecast.baseline.holidays import find_rest_day
from phasecast.models.forecast.model import ForecastTask
from phasecast.models.forecast.training_data import TrainingData

_WEEK = 7

Values = TypeVar("Values", Floats, NDArray[np.complex128])


def less_place_means(values: Values, places: Integers) -> Values:
    """Return each row less the mean of the rows that share its place in the season."""
    members = np.eye(places.max() + 1)[places]
    means: Values = members.T @ values / np.maximum(members.sum(axis=0), 1)[:, None]
    return values - means[places]


def season_places(task: ForecastTask) -> Integers:
    """Return each period's place in the season, past and to come. A special day is a rest day."""
    past = task.past
    places = (past.start + np.arange(len(past) + task.horizon)) % past.season
    special = past.special_periods[: len(places)]
    return np.where(special, find_rest_day(past, task.first), places) if special.any() else places


def weekday_part(curves: Floats, past: TrainingData, rows: Integers) -> Floats | float:
    """Return what months or years hold beyond their weekly means; 0 for other periods.

    Weekdays and holidays fall on other dates each time, so they are no matter of timing. Each
    mean is over seven distinct dates within the period, although a short month repeats some.

    Args:
        curves: Shape (*rows.shape, n_points). ``rows`` are their rows in the calendar.
    """
    if past.season not in (1, 12) or (past.weekday < 0).any():
        return 0.0
    dates = past.dates[rows.ravel()]
    days = dates - dates[:, :1]
    width = days.max() + 2
    starts = width * np.arange(len(days))[:, None]
    totals, counts = (
        np.bincount((starts + days + 1).ravel(), weights, width * len(days))
        for weights in (curves.ravel(), None)
    )
    read = (counts > 0).cumsum()
    sums = (totals / np.maximum(counts, 1)).cumsum()
    low = starts + np.maximum(np.minimum(days - _WEEK // 2, days[:, -1:] + 1 - _WEEK), 0)
    high = np.minimum(low + _WEEK, starts + width - 1)
    means = (sums[high] - sums[low]) / (read[high] - read[low])
    return np.asarray(curves - means.reshape(curves.shape))
