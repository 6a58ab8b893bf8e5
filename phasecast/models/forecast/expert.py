"""The public protocol by which another package adds an expert to ``auto``."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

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
        steps: Shaped like ``weekday``. Each point's place in the series as one even sequence,
            from 0. A short month or year repeats some days. None: every point is a step.
        partial: Shape (n_points,). The readings so far of the first period to forecast, NaN
            elsewhere. None before it has begun.
    """

    curves: NDArray[np.float64]
    observed: NDArray[np.bool_]
    horizon: int
    season: int
    weekday: NDArray[np.int8]
    special: NDArray[np.bool_]
    covariates: NDArray[np.float64]
    steps: NDArray[np.int64] | None = None
    partial: NDArray[np.float64] | None = None


class Expert(Protocol):
    """Made once in each process, by calling its entry point without arguments."""

    def predict(self, batch: Sequence[ExpertInput]) -> Sequence[ArrayLike]:
        """Return a forecast of shape (horizon, n_points) for each input, from that input alone.

        A batch may mix series, shapes and origins, so one input may hold another's future.
        """


@runtime_checkable
class QuantileExpert(Protocol):
    """An ``Expert`` with this method is asked through it alone, and for few earlier origins.

    Its attribute ``version``, if it has one, is stored with each forecast.
    """

    def predict_quantiles(self, batch: Sequence[ExpertInput]) -> Sequence[ArrayLike]:
        """Return shape (7, horizon, n_points) for each input: the quantiles q05 to q95."""
