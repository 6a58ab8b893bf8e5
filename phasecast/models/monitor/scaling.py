"""Sort the periods into types, such as weekdays, and express them in the series' usual size."""

import math
from typing import NamedTuple

import numpy as np

from phasecast.models.arrays import Floats, Integers
from phasecast.models.compiled import inner, strict

_FEWEST_OF_A_TYPE = 3
# Places in the season are types if those that have recurred enough make up this share of the rows.
_RECURRING = 0.8


class Scaled(NamedTuple):
    """The periods that have a type.

    Attributes:
        rows: Which they are, of those given.
        learnt: How many of them say what is normal. Those from ``typical`` on make the templates.
        curves: In units of ``size``, which is the typical ones' root mean square.
        relative: Whether the level is far enough above zero for percentages to have a meaning.
    """

    rows: Integers
    types: Integers
    typical: int
    learnt: int
    curves: Floats
    size: float
    relative: bool


def scale(curves: Floats, numbers: Integers, season: int, learnt: int, most: int) -> Scaled:
    """Learn from the first ``learnt`` rows, of which the last ``most`` are typical if enough."""
    rows, types, typical, learnt, curves, size, relative = _scale(
        np.require(curves, np.float64, ("C", "W")), numbers, season, learnt, most
    )
    return Scaled(rows, types, int(typical), int(learnt), curves, float(size), bool(relative))


@strict
def _scale(
    curves: Floats, numbers: Integers, season: int, learnt: int, most: int
) -> tuple[Integers, Integers, int, int, Floats, float, bool]:
    rows, types, n_types, learnt = _types(numbers, season, learnt)
    typical, counts = max(learnt - most, 0), np.zeros(n_types, np.int64)
    for row in range(typical, learnt):
        counts[types[row]] += 1
    for count in counts:
        if count < _FEWEST_OF_A_TYPE:
            typical = 0
    size = _size(curves, rows[typical:learnt]) or _size(curves, rows) or 1.0
    scaled, negative, total = np.empty((len(rows), curves.shape[1])), 0, 0.0
    for row in range(len(rows)):
        source, own = rows[row], 0.0
        for t in range(curves.shape[1]):
            scaled[row, t] = value = curves[source, t] / size
            own += value
        negative += 1 if own < 0 and row < learnt else 0
        total += own if typical <= row < learnt else 0.0
    relative = total / ((learnt - typical) * curves.shape[1]) > 0.2 and negative / learnt < 0.02
    return rows, types, typical, learnt, scaled, size, relative


@inner
def _types(numbers: Integers, season: int, learnt: int) -> tuple[Integers, Integers, int, int]:
    """Return the rows that are not at a rare place, their types, and how many types and learnt."""
    counts, of_place = np.zeros(season, np.int64), np.zeros(season, np.int64)
    for row in range(learnt):
        counts[numbers[row] % season] += 1
    n_types = common = 0
    for place in range(season):
        of_place[place] = -1
        if counts[place] >= _FEWEST_OF_A_TYPE:
            of_place[place], n_types, common = n_types, n_types + 1, common + counts[place]
    alike = common / learnt < _RECURRING
    rows, types, kept = np.empty(len(numbers), np.int64), np.empty(len(numbers), np.int64), 0
    for row in range(len(numbers)):
        rows[kept], types[kept] = row, 0 if alike else of_place[numbers[row] % season]
        kept += 1 if types[kept] >= 0 else 0
    return rows[:kept], types[:kept], 1 if alike else n_types, learnt if alike else common


@inner
def _size(curves: Floats, rows: Integers) -> float:
    """Return the root mean square, of readings whose own squares may overflow or vanish."""
    n_points, highest, total = curves.shape[1], 0.0, 0.0
    highs, squares = np.zeros(n_points), np.zeros(n_points)
    for row in rows:
        for t in range(n_points):
            highs[t] = max(highs[t], abs(curves[row, t]))
    for high in highs:
        highest = max(highest, high)
    if highest == 0:
        return 0.0
    for row in rows:
        for t in range(n_points):
            share = curves[row, t] / highest
            squares[t] += share * share
    for square in squares:
        total += square
    return highest * math.sqrt(total / (len(rows) * n_points))
