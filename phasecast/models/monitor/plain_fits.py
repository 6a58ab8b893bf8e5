"""Fit each smoothed curve's tilt and delays by ordinary least squares, and find what is left."""

import math

import numpy as np

from phasecast.models.arrays import Floats, Integers
from phasecast.models.compiled import inner, strict
from phasecast.models.monitor.warps import tilt_line
from phasecast.models.robust import median

_PARTS = 12
# The share of the variance within a period that the templates must explain to have a timing.
_CLEAR_PATTERN = 0.4


def plain_fits(
    curves: Floats,
    levels: Floats,
    templates: Floats,
    types: Integers,
    typical: slice,
    relative: bool,
) -> tuple[Floats, Floats, bool]:
    """Regress the curves, without their ``levels``, on their templates.

    Returns:
        The tilts and the delays of the whole and of each half, shape (4, n_curves). What those
        leave in each part of the period, shape (n_parts, n_curves). And whether the ``typical``
        curves follow their templates closely enough to have a timing.
    """
    line, start, stop = tilt_line(curves.shape[1]), typical.start, typical.stop
    fits, parts, variances = _fit(curves, levels, templates, types, line, start, stop, relative)
    left, whole = median(variances.T).tolist()
    return fits, parts, left < (1 - _CLEAR_PATTERN) * whole


@strict
def _fit(
    curves: Floats,
    levels: Floats,
    templates: Floats,
    types: Integers,
    line: Floats,
    start: int,
    stop: int,
    relative: bool,
) -> tuple[Floats, Floats, Floats]:
    """The last result is each typical curve's variance: of what is left, and of the whole."""
    count, n_points = curves.shape
    usual, own, rest = np.empty(templates.shape), np.empty(n_points), np.empty(n_points)
    for kind in range(len(templates)):
        _smooth(templates, kind, 1.0, 0.0, usual[kind])
    design, shares = _design(usual, line)
    solvers, edges = _solvers(design), np.empty(min(n_points, _PARTS) + 1, np.int64)
    for part in range(len(edges)):
        edges[part] = part * n_points // (len(edges) - 1)
    fits, parts = np.empty((4, count)), np.empty((len(edges) - 1, count))
    variances = np.empty((2, stop - start))
    for row in range(count):
        kind, offset, tilt, gain, early, late = types[row], 0.0, 0.0, 0.0, 0.0, 0.0
        factor, rise = (math.exp(-levels[row]), 0.0) if relative else (1.0, levels[row])
        _smooth(curves, row, factor, rise, own)
        for t in range(n_points):
            residual = own[t] - usual[kind, t]
            offset += solvers[kind, 0, t] * residual
            tilt += solvers[kind, 1, t] * residual
            gain += solvers[kind, 2, t] * residual
            early += solvers[kind, 3, t] * residual
            late += solvers[kind, 4, t] * residual
        fits[0, row], fits[1, row] = tilt, early * shares[kind] + late * (1 - shares[kind])
        fits[2, row], fits[3, row] = early, late
        for t in range(n_points):
            unmoved = usual[kind, t] + offset + tilt * line[t] + gain * design[kind, 2, t]
            rest[t] = own[t] - unmoved - early * design[kind, 3, t] - late * design[kind, 4, t]
        _average_parts(rest, edges, parts, row)
        if start <= row < stop:
            variances[0, row - start], variances[1, row - start] = _variance(rest), _variance(own)
    return fits, parts, variances


@inner
def _average_parts(rest: Floats, edges: Integers, parts: Floats, column: int) -> None:
    part, total = 0, 0.0
    for t in range(len(rest)):
        total += rest[t]
        if t + 1 == edges[part + 1]:
            parts[part, column] = total / (t + 1 - edges[part])
            part, total = part + 1, 0.0


@inner
def _design(usual: Floats, line: Floats) -> tuple[Floats, Floats]:
    """Return each type's offset, tilt, gain and two delays, and the first half's share of those."""
    n_types, n_points = usual.shape
    design, shares = np.zeros((n_types, 5, n_points)), np.empty(n_types)
    for kind in range(n_types):
        total, steepness = 0.0, np.zeros(2)
        for t in range(n_points):
            total += usual[kind, t]
        for t in range(n_points):
            half, before, after = 2 * t // n_points, max(t - 1, 0), min(t + 1, n_points - 1)
            slope = (usual[kind, before] - usual[kind, after]) / (after - before) * (n_points - 1)
            design[kind, 0, t], design[kind, 1, t] = 1.0, line[t]
            design[kind, 2, t] = usual[kind, t] - total / n_points
            design[kind, 3 + half, t] = slope
            steepness[half] += slope * slope
        shares[kind] = (steepness[0] + 1e-12) / (steepness[0] + steepness[1] + 2e-12)
    return design, shares


@inner
def _solvers(design: Floats) -> Floats:
    """Return (X Xᵀ + ridge)⁻¹ X for each type, in the first n_points columns."""
    n_types, n_terms, n_points = design.shape
    system, ridge = np.empty((n_types, n_terms, n_points + n_terms)), np.zeros(n_terms)
    for kind in range(n_types):
        for i in range(n_terms):
            for t in range(n_points):
                system[kind, i, t] = design[kind, i, t]
            for j in range(n_terms):
                total = 0.0
                for t in range(n_points):
                    total += design[kind, i, t] * design[kind, j, t]
                system[kind, i, n_points + j] = total
            # A type with next to no pattern has its estimates shrunk toward zero.
            ridge[i] += 0.01 * system[kind, i, n_points + i] / n_types
    for kind in range(n_types):
        for i in range(n_terms):
            system[kind, i, n_points + i] += ridge[i] + 1e-9
        _eliminate(system[kind], n_points)
    return system


@inner
def _eliminate(system: Floats, first: int) -> None:
    """By Gauss-Jordan, divide by the positive definite matrix in the columns from ``first`` on."""
    for i in range(len(system)):
        scale = 1 / system[i, first + i]
        for t in range(system.shape[1]):
            system[i, t] *= scale
        for j in range(len(system)):
            if j != i:
                factor = system[j, first + i]
                for t in range(system.shape[1]):
                    system[j, t] -= factor * system[i, t]


@inner
def _smooth(curves: Floats, row: int, factor: float, rise: float, blurred: Floats) -> None:
    """Blur factor · curve − rise, as ``warps.smooth`` does."""
    last = len(blurred) - 1
    blurred[0], blurred[last] = factor * curves[row, 0] - rise, factor * curves[row, last] - rise
    for t in range(last - 1):
        total = curves[row, t] + 2 * curves[row, t + 1] + curves[row, t + 2]
        blurred[t + 1] = factor / 4 * total - rise


@inner
def _variance(values: Floats) -> float:
    total = squares = 0.0
    for value in values:
        total += value - values[0]
        squares += (value - values[0]) * (value - values[0])
    return (squares - total * total / len(values)) / len(values)
