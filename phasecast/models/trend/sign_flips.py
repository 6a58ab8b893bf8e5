"""Curves under a null hypothesis, made by turning residuals upside down at random."""

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.trend.bases import Basis
from phasecast.models.trend.descent import Fit, Settings, fit_cold


def draw_signs(n_curves: int, block: int, count: int, random: np.random.Generator) -> Floats:
    """Return ±1, shape (count, n_curves), equal within each block of consecutive curves."""
    signs = random.choice([-1.0, 1.0], size=(count, -(-n_curves // block)))
    return np.repeat(signs, block, axis=1)[:, :n_curves]


def quick_fit(curves: Floats, basis: Basis, *, own_levels: bool = False) -> Fit:
    """Fit in a few rounds: a randomisation test holds its level whether or not they converge."""
    return fit_cold(curves, basis, Settings(own_levels=own_levels, searches=0, max_rounds=4))
