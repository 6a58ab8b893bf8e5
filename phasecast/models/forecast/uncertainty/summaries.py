"""What the paths say of a period as a whole. Importing this loads no compiled code."""

from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats, Integers
from phasecast.models.forecast.result import LEVELS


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
    counted = np.broadcast_to(np.asarray(weights, np.float64), paths.shape[1:])
    candidates = paths if counted.all() else np.where(counted != 0, paths, -np.inf)
    points = candidates.argmax(axis=2)
    starts = np.arange(0, paths.size, paths.shape[2]).reshape(points.shape)
    ranked = np.array([candidates.take(starts + points), points, np.vecdot(paths, counted)])
    ranked.sort(axis=1)
    ranks = np.array(LEVELS) * (len(paths) - 1)
    low, high = ranked[:, np.floor(ranks).astype(int)], ranked[:, np.ceil(ranks).astype(int)]
    peak, _, total = low + (ranks % 1)[:, None] * (high - low)
    return PeriodSummary(peak, ranked[1, np.rint(ranks).astype(int)].astype(np.int64), total)
