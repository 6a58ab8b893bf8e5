"""What the paths say of a period as a whole. Importing this loads no compiled code."""

from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats, Integers
from phasecast.models.forecast.outlook import LEVELS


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
        paths: Shape (n_paths, horizon, n_points), as in ``Outlook``.
        weights: What each point counts for in the total; shape (n_points,) or (horizon,
            n_points). A point of weight 0, such as an hour that the clocks skip, is no peak.
    """
    candidates = np.where(np.asarray(weights) != 0, paths, -np.inf)
    return PeriodSummary(
        np.quantile(candidates.max(axis=2), LEVELS, axis=0),
        np.quantile(candidates.argmax(axis=2), LEVELS, axis=0, method="nearest").astype(np.int64),
        np.quantile((paths * weights).sum(axis=2), LEVELS, axis=0),
    )
