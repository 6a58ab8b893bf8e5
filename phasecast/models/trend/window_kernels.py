"""The light steps of a window's day, each of which would take NumPy many small calls."""

import math

import numpy as np
from numpy.typing import NDArray

from phasecast.models.arrays import Floats, Integers
from phasecast.models.compiled import strict

Rises = NDArray[np.uint16]


@strict
def extent(values: Floats) -> tuple[float, float]:
    """Return the largest absolute reading, and the widest range of one row's."""
    height = widest = 0.0
    for row in range(len(values)):
        low, high = math.inf, -math.inf
        for t in range(values.shape[1]):
            if math.isfinite(values[row, t]):
                low, high = min(low, values[row, t]), max(high, values[row, t])
        height, widest = max(height, max(high, -low)), max(widest, high - low)
    return height, widest


@strict
def to_rises(warps: Floats, ages: Integers, periods: int) -> Rises:
    """Return a row for each age: each cell's rise in 16-bit shares of the steepest, or zeros.

    All warps change each period, so they are saved in few bytes.
    """
    cells = warps.shape[1] - 1
    rises = np.zeros((periods, cells), np.uint16)
    for row in range(len(warps)):
        steepest = 0.0
        for cell in range(cells):
            steepest = max(steepest, warps[row, cell + 1] - warps[row, cell])
        unit = 65534 / steepest
        for cell in range(cells):
            # Never 0, since no step could leave a flat stretch.
            rises[ages[row], cell] = 1 + int(unit * (warps[row, cell + 1] - warps[row, cell]))
    return rises


@strict
def from_rises(rises: Rises, ages: Integers) -> tuple[Floats, int]:
    """Return the warps of these ages, NaN if unknown, and the first such row or else the last."""
    cells, first = rises.shape[1], len(ages) - 1
    warps = np.empty((len(ages), cells + 1))
    for row in range(len(ages)):
        total, warps[row, 0] = 0, 0.0
        for cell in range(cells if 0 <= ages[row] < len(rises) else 0):
            total += int(rises[ages[row], cell])
            warps[row, cell + 1] = total
        first = first if total else min(first, row)
        for node in range(cells + 1):
            warps[row, node] = warps[row, node] / total if total else math.nan
    return warps, first


@strict
def largest_errors(errors: Floats, functions: Floats) -> tuple[Floats, Floats]:
    """Return each point's standard error, and each replicate's largest error in those.

    Args:
        errors: Of the coefficients, shape (n_functions, replicates).
    """
    (size, replicates), n_points = errors.shape, functions.shape[1]
    products = np.empty((size, size))
    for i in range(size):
        for j in range(i + 1):
            total = 0.0
            for replicate in range(replicates):
                total += errors[i, replicate] * errors[j, replicate]
            products[i, j] = products[j, i] = total / replicates
    scales, own, largest = np.empty(n_points), np.zeros(replicates), np.zeros(replicates)
    for t in range(n_points):
        variance = 0.0
        for i in range(size):
            weight = functions[i, t]
            for replicate in range(replicates):
                own[replicate] += weight * errors[i, replicate]
            for j in range(size):
                variance += weight * products[i, j] * functions[j, t]
        scales[t] = math.sqrt(max(variance, 0.0))
        unit = 1 / scales[t] if scales[t] else 0.0
        for replicate in range(replicates):
            error, own[replicate] = unit * abs(own[replicate]), 0.0
            largest[replicate] = error if error > largest[replicate] else largest[replicate]
    return scales, largest
