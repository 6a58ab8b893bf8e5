"""Averages down the rows of an array that a few wild rows cannot move."""

import numpy as np

from phasecast.models.arrays import Floats

# A normal variable's standard deviation over the median of its absolute value.
NORMAL_SPREAD = 1.4826


def median(rows: Floats) -> Floats:
    """Return what ``np.median(rows, axis=0)`` does, in a fifth of the time on small arrays."""
    ranked = np.sort(rows, axis=0)
    return np.asarray((ranked[len(rows) // 2] + ranked[(len(rows) - 1) // 2]) / 2)


def trimmed_mean(rows: Floats) -> Floats:
    """Return each column's mean without its highest and its lowest sixth."""
    cut = (len(rows) + 1) // 6
    return np.asarray(np.sort(rows, axis=0)[cut : len(rows) - cut].mean(axis=0))


def usual_mean(rows: Floats, reach: Floats) -> Floats:
    """Return each column's mean over the rows within ``reach`` of its median."""
    centre = median(rows)
    usual = np.abs(rows - centre) <= reach
    totals = (usual * (rows - centre)).sum(axis=0)
    return np.asarray(centre + totals / np.maximum(usual.sum(axis=0), 1))
