"""The covariance of periods in a Gaussian process, and its Cholesky factor.

Two periods have the covariance

    shared·shared' + (similar + nearby + local·local') / (1 + ‖position − position'‖²).

It is never stored. Each tile is made from the features as the factorisation reaches it, which
keeps the work in the processor's cache.
"""

import math
from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats, Integers, Singles
from phasecast.models.compiled import inner, looped, strict
from phasecast.models.lanes import WIDTH, greater, in_lanes, lesser, total

# Variances: of what similar periods share, and of what they share besides if they are near in time.
_SIMILAR, _NEARBY = 30.0, 0.8
# In periods.
_NEARBY_REACH = 40
# Features are kept within this, and mostly far within, or single precision would lose the noise
# beside them and the covariance of a very regular series would be singular.
LARGEST_FEATURE = 100.0
# A tile is this many rows of a strip: as many as the registers hold.
_TILE = 4


@dataclass(frozen=True)
class Features:
    """What describes each period.

    Attributes:
        table: A row for each period: its position, its local features, and its shared ones.
        periods: Their numbers, which must rise.
    """

    table: Singles
    n_positions: int
    n_local: int
    periods: Integers


def influences(features: Features, noise: Floats) -> Singles | None:
    """Return the weight of each period with a ``noise`` in the prediction of each later one.

    None if their covariance is singular.
    """
    factor, solved, begin = _factor_and_solve(features, noise, len(features.periods) - len(noise))
    return None if factor is None else solved[:, begin : begin + len(noise)]


def cholesky_factor(features: Features, noise: Floats) -> Singles | None:
    """Return the lower factor of the covariance plus diag(noise); None if that is singular."""
    factor, _, begin = _factor_and_solve(features, noise, 0)
    return (
        None if factor is None else np.tril(factor.mT.reshape(factor.shape[1], -1)[begin:, begin:])
    )


def _factor_and_solve(
    features: Features, noise: Floats, n_later: int
) -> tuple[Singles | None, Singles, int]:
    """Return the factor, the solutions, and the lane of the first period.

    The padding comes before that, since the first strip of a triangle costs the least.
    """
    periods, (count, n_features) = features.periods, features.table.shape
    begin = -count % WIDTH
    n_strips = (begin + count) // WIDTH
    described = np.zeros((n_strips, n_features + 3, WIDTH), np.float32)
    factor = np.empty((n_strips, begin + len(noise), WIDTH), np.float32)
    solved = np.zeros((n_later, begin + count), np.float32)
    tiles, inverses = np.empty((4, _TILE, WIDTH), np.float32), np.empty(begin + count, np.float32)
    ends = features.n_positions, features.n_positions + features.n_local, n_features
    _lay_out(features.table, periods, begin, described)
    is_positive = _factorise(described, ends, begin, noise, tiles, inverses, factor, solved)
    return factor if is_positive else None, solved, begin


@strict
def _lay_out(table: Singles, periods: Integers, begin: int, described: Singles) -> None:
    """Put each period's features in its lane, and then two factors of the variance from nearness.

    Of two periods, the later one gives the first factor and the earlier one the second.
    """
    n_features = table.shape[1]
    for row in range(len(table)):
        strip, lane = (begin + row) // WIDTH, (begin + row) % WIDTH
        for k in range(n_features):
            described[strip, k, lane] = table[row, k]
        staleness = math.exp(min((periods[-1] - periods[row]) / _NEARBY_REACH, 50.0))
        described[strip, n_features, lane] = staleness
        described[strip, n_features + 1, lane] = _NEARBY / staleness


@looped
def _factorise(
    features: Singles,
    ends: tuple[int, int, int],
    begin: int,
    noise: Floats,
    tiles: Singles,
    inverses: Singles,
    factor: Singles,
    solved: Singles,
) -> bool:
    """Fill the last two arguments, and tell whether the covariance is positive definite.

    Args:
        features: From ``_lay_out``, with room for the squared position. The three groups have
            these ``ends``.
        factor: The upper factor in strips of columns. Below its diagonal is nothing of use.
    """
    described, upper, products = in_lanes(features), in_lanes(factor), in_lanes(tiles)
    later, earlier, square, n_known = ends[2], ends[2] + 1, ends[2] + 2, begin + len(noise)
    for strip in range(len(factor)):
        own, column = described[strip], upper[strip]
        for k in range(ends[2]):
            own[k, 0] = lesser(greater(own[k, 0], -LARGEST_FEATURE), LARGEST_FEATURE)
            if k < ends[0]:
                own[square, 0] += own[k, 0] * own[k, 0]
        n_rows = min(n_known, (strip + 1) * WIDTH)
        for top in range(begin - begin % _TILE, n_rows, _TILE):
            home, at = top // WIDTH, top % WIDTH
            spans = (0, ends[0]), (ends[0], ends[1]), (ends[1], ends[2]), (begin, top)
            for k in range(4):
                source = features if k < 3 else factor
                _multiply(source[home], at, source[strip], spans[k], tiles[k])
            highest = max(top, begin)
            for row in range(highest, min(top + _TILE, n_rows)):
                r, lane = row - top, row - top + at
                nearby = features[home, earlier, lane] * own[later, 0]
                apart = own[square, 0] + (1 + features[home, square, lane]) - 2 * products[0, r, 0]
                rest = products[2, r, 0] - products[3, r, 0]
                rest += (_SIMILAR + nearby + products[1, r, 0]) / apart
                for above in range(highest, row):
                    rest -= factor[home, above, lane] * column[above, 0]
                if home == strip:
                    column[row, 0] = rest
                    pivot = factor[strip, row, lane] + noise[row - begin]
                    if not pivot > 0:
                        return False
                    inverses[row], factor[strip, row, lane] = 1 / math.sqrt(pivot), pivot
                    rest = column[row, 0]
                column[row, 0] = rest * inverses[row]

    # By back substitution. The −1 brings in the right-hand side, which is a column of the factor.
    weights = in_lanes(solved)
    for origin in range(len(solved)):
        solved[origin, n_known + origin] = -1
        for row in range(n_known - 1, begin - 1, -1):
            home = row // WIDTH
            sums = upper[home, row, 0] * weights[origin, home]
            for strip in range(home + 1, len(factor)):
                sums += upper[strip, row, 0] * weights[origin, strip]
            solved[origin, row] = -inverses[row] * total(sums)
    return True


@inner
def _multiply(left: Singles, at: int, right: Singles, span: tuple[int, int], tile: Singles) -> None:
    """Set ``tile`` to the products of four columns of ``left`` with ``right``, over some rows."""
    strips, products = in_lanes(right), in_lanes(tile)
    products[0, 0] = 0
    a = b = c = d = products[0, 0]
    for k in range(span[0], span[1]):
        strip = strips[k, 0]
        a = a + left[k, at] * strip
        b = b + left[k, at + 1] * strip
        c = c + left[k, at + 2] * strip
        d = d + left[k, at + 3] * strip
    products[0, 0], products[1, 0], products[2, 0], products[3, 0] = a, b, c, d
