"""What the paths say of a period as a whole. Importing this loads no compiled code."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from phasecast.models.arrays import Floats, Integers
from phasecast.models.forecast.result import LEVELS, drawn


@dataclass(frozen=True)
class PeriodSummary:
    """Quantiles at ``LEVELS``, each of shape (7, horizon).

    Attributes:
        peak: The highest value.
        peak_point: The index of the point where it is reached.
        total: The weighted sum over the points.
    """

    peak: Floats
    peak_point: Integers
    total: Floats


def summarise_paths(paths: Floats, weights: Floats | float = 1.0) -> PeriodSummary:
    """Return the distribution of each period's peak and total.

    Args:
        paths: Shape (n_paths, horizon, n_points), as in ``ProbabilisticForecast``.
        weights: What each point counts for in the total; shape (n_points,) or (horizon,
            n_points). A point of weight 0, such as an hour that the clocks skip, is no peak.
    """
    count, horizon, n_points = paths.shape
    counted = np.full((horizon, n_points), weights, np.float64)
    candidates = paths if counted.all() else np.where(counted != 0, paths, -np.inf)
    points = candidates.argmax(axis=2).T
    starts, ranks, shares = _places(paths.shape)
    ranked = np.empty((3, horizon, count))
    ranked[0], ranked[1] = candidates.take(starts + points), points
    np.matmul(paths.transpose(1, 0, 2), counted[:, :, None], out=ranked[2, :, :, None])
    ranked = ranked.take(drawn(count), axis=2)
    ranked.sort()
    low, high, nearest = ranked.take(ranks, axis=2).transpose(2, 0, 3, 1)
    peak, _, total = low + shares * (high - low)
    return PeriodSummary(peak, nearest[1].astype(np.int64), total)


@lru_cache(maxsize=8)
def _places(shape: tuple[int, int, int]) -> tuple[Integers, Integers, Floats]:
    """Return where each curve begins, the ranks around and nearest each level, and its place."""
    count, horizon, n_points = shape
    starts = n_points * np.arange(count * horizon).reshape(count, horizon).T.copy()
    ranks = np.array(LEVELS) * (len(drawn(count)) - 1)
    around = np.array([np.floor(ranks), np.ceil(ranks), np.rint(ranks)], np.int64)
    return starts, around, (ranks % 1)[:, None]
