"""The usual curve of each type of period, and each period's level against its own type's."""

import math

import numpy as np

from phasecast.models.arrays import Floats, Integers
from phasecast.models.compiled import inner, strict

# A curve is brought to the common level by the median level of this many periods about it.
_AROUND = 7


def fit_templates(
    curves: Floats, types: Integers, typical: slice, relative: bool
) -> tuple[Floats, Floats, float]:
    """Average each type at a common level, without the highest and the lowest sixth.

    Args:
        typical: The rows to average. Every type must be among them.
        relative: Whether a level is the logarithm of a ratio, and not a difference.

    Returns:
        The templates, shape (n_types, n_points); each curve's level; the templates' mean range.
    """
    sizes = np.bincount(types[typical])
    table = _tabulate(curves[typical], types[typical], sizes, relative)
    table.sort()
    return _average(table, sizes, curves, types, relative)


def at_level_zero(curves: Floats, levels: Floats, relative: bool) -> Floats:
    return curves * np.exp(-levels)[:, None] if relative else curves - levels[:, None]


@strict
def _tabulate(curves: Floats, types: Integers, sizes: Integers, relative: bool) -> Floats:
    """Return the curves at a common level, shape (n_types, n_points, most). Infinity pads it."""
    most, means = 0, _means(curves)
    for size in sizes:
        most = max(most, size)
    ranked, places = np.empty((len(sizes), most)), np.empty(len(types), np.int64)
    counts, usual = np.zeros(len(sizes), np.int64), np.empty(len(sizes))
    for row in range(len(types)):
        places[row] = counts[types[row]]
        _insert(ranked[types[row]], places[row], means[row])
        counts[types[row]] += 1
    for kind in range(len(sizes)):
        usual[kind] = _trimmed_mean(ranked[kind], sizes[kind])
    around = _running_median(_levels(means, usual, types, relative))
    table = np.empty((len(sizes), curves.shape[1], most))
    for row in range(len(types)):
        kind, place = types[row], places[row]
        gain, offset = (math.exp(-around[row]), 0.0) if relative else (1.0, around[row])
        for t in range(curves.shape[1]):
            table[kind, t, place] = gain * curves[row, t] - offset
    for kind in range(len(sizes)):
        for place in range(sizes[kind], most):
            for t in range(curves.shape[1]):
                table[kind, t, place] = math.inf
    return table


@strict
def _average(
    table: Floats, sizes: Integers, curves: Floats, types: Integers, relative: bool
) -> tuple[Floats, Floats, float]:
    n_types, n_points, _ = table.shape
    templates, ranges = np.empty((n_types, n_points)), 0.0
    for kind in range(n_types):
        low, high = math.inf, -math.inf
        for t in range(n_points):
            templates[kind, t] = own = _trimmed_mean(table[kind, t], sizes[kind])
            low, high = min(low, own), max(high, own)
        ranges += high - low
    return templates, _levels(_means(curves), _means(templates), types, relative), ranges / n_types


@inner
def _means(curves: Floats) -> Floats:
    means = np.empty(len(curves))
    for row in range(len(curves)):
        total = 0.0
        for t in range(curves.shape[1]):
            total += curves[row, t]
        means[row] = total / curves.shape[1]
    return means


@inner
def _levels(means: Floats, usual: Floats, types: Integers, relative: bool) -> Floats:
    total = 0.0
    for mean in usual:
        total += mean
    # A type that is nearly idle, such as Sunday in an office, must not count in percentages.
    least, levels = max(total / len(usual) / 2, 0.01), np.empty(len(means))
    for row in range(len(means)):
        own = usual[types[row]]
        rise = means[row] - own
        levels[row] = math.log(max(1 + rise / max(own, least), 0.02)) if relative else rise
    return levels


@inner
def _running_median(levels: Floats) -> Floats:
    """The first and the last are repeated."""
    medians, ranked = np.empty(len(levels)), np.empty(_AROUND)
    for row in range(len(levels)):
        for k in range(_AROUND):
            _insert(ranked, k, levels[min(max(row + k - _AROUND // 2, 0), len(levels) - 1)])
        medians[row] = ranked[_AROUND // 2]
    return medians


@inner
def _insert(ranked: Floats, count: int, value: float) -> None:
    """Add ``value`` to the first ``count``, which stay sorted. No branch is there to mispredict."""
    for k in range(count):
        ranked[k], value = min(ranked[k], value), max(ranked[k], value)
    ranked[count] = value


@inner
def _trimmed_mean(ranked: Floats, count: int) -> float:
    cut, total = (count + 1) // 6, 0.0
    for k in range(cut, count - cut):
        total += ranked[k]
    return total / (count - 2 * cut)
