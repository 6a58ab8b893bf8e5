"""The public protocol by which another package adds an expert to ``auto``."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True, kw_only=True)
class ExpertInput:
    """What is known of one series at one origin. Later releases may add fields.

    Attributes:
        curves: The complete periods, oldest first and in the series' unit, with gaps filled in;
            shape (n_periods, n_points).
        observed: The same shape. False where a value was filled in.
        horizon: The number of periods to forecast.
        season: Periods in a cycle of the calendar: 7 days, 52 weeks, 12 months or 1 year.
        weekday: Shape (n_periods + horizon, n_points). Monday is 0; -1 if a point spans days.
        special: The same shape. True on holidays and special days.
        covariates: Shape (n_covariates, n_periods + horizon, n_points), each centred and scaled.
            NaN in the periods ahead for which one is not known.
    """

    curves: NDArray[np.float64]
    observed: NDArray[np.bool_]
    horizon: int
    season: int
    weekday: NDArray[np.int8]
    special: NDArray[np.bool_]
    covariates: NDArray[np.float64]


class Expert(Protocol):
    """Made once in each process, by calling its entry point without arguments."""

    def predict(self, batch: Sequence[ExpertInput]) -> Sequence[ArrayLike]:
        """Return a forecast of shape (horizon, n_points) for each input, from that input alone.

        A batch may mix series, shapes and origins, so one input may hold another's future.
        """
