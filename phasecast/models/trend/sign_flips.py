"""Curves under a null hypothesis, made by turning residuals upside down at random."""

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.trend.bases import Basis
from phasecast.models.trend.descent import Fit, Settings, fit_cold

# A randomisation test holds its level for any statistic, so its fits need not converge.
_QUICK = Settings(searches=0, max_rounds=4)


def draw_signs(n_curves: int, block: int, count: int, random: np.random.Generator) -> Floats:
    """Return ±1, shape (count, n_curves), equal within each block of consecutive curves."""
    signs = random.choice([-1.0, 1.0], size=(count, -(-n_curves // block)))
    return np.repeat(signs, block, axis=1)[:, :n_curves]


def quick_fit(curves: Floats, basis: Basis) -> Fit:
    """Fit from nothing, in a few rounds."""
    return fit_cold(curves, basis, _QUICK)
