"""Compare the Trend-L2 trends of two windows, each estimated in full."""

from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.robust import NORMAL_SPREAD, median
from phasecast.models.trend.bases import make_basis
from phasecast.models.trend.descent import fit_cold
from phasecast.models.trend.windows import WINDOW_SETTINGS

_FURTHEST = 3.0
# Fewer points have no seasonal shape to part from the trend.
_FEWEST_POINTS = 4


@dataclass(frozen=True)
class TrendDifference:
    """Two trends h, each a level and a tilt, in the curves' unit.

    Attributes:
        before: The reference window's level.
        after: The recent window's.
        tilt: The root mean square of the change about its level; positive if it rises.
    """

    before: float
    after: float
    tilt: float


def compare_trends(reference: Floats, recent: Floats) -> TrendDifference:
    """Decompose each window of curves by itself, and subtract the trends."""
    n_points = reference.shape[1]
    if n_points < _FEWEST_POINTS:
        old, new = (float(_winsorised(curves).mean()) for curves in (reference, recent))
        return TrendDifference(old, new, 0.0)
    basis = make_basis("legendre", 2, n_points)
    before, after = (
        basis.coefficients(fit_cold(_winsorised(curves), basis, WINDOW_SETTINGS).trend)
        for curves in (reference, recent)
    )
    return TrendDifference(float(before[0]), float(after[0]), float((after - before)[1:].sum()))


def _winsorised(curves: Floats) -> Floats:
    """Pull in odd periods, to which least squares would give too much weight."""
    centre = median(curves)
    distances = np.sqrt(((curves - centre) ** 2).mean(axis=1))
    reach = _FURTHEST * NORMAL_SPREAD * median(distances) + 1e-12
    return np.asarray(centre + (curves - centre) * (reach / np.maximum(distances, reach))[:, None])
