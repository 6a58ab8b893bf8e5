"""The size that was to be expected of each out-of-sample error, and of the present forecast's.

It is learnt most from recent periods with a like forecast. Here the origins are the last axis,
along which sorts and sums are quickest: curves have shape (horizon, n_points, n_origins).
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from phasecast.models.arrays import Floats, Integers, Mask, Singles
from phasecast.models.compiled import strict
from phasecast.models.forecast.uncertainty.error_scales import TINY, on_one_scale
from phasecast.models.smoothing import smoother

# The usual error is a mean over periods, with this half-life and more weight for the same place in
# the season, and over points, within this fraction of the period.
_HALF_LIFE = 30
WIDTH = 1 / 24
_SAME_PLACE_WEIGHT = 2.0
# Periods whose forecasts lie within this many amplitudes of each other count most for each other.
_LIKE_REACH = 0.45
_UNLIKE_WEIGHT = 0.03
# Errors grow with this power of the forecast's distance from the last curve.
_MOVE_POWER = 0.2
_VOLATILITY_HALF_LIFE = 1.0
_VOLATILITY_PRIOR = 3.0
_VOLATILITY_KEPT = 0.9
# Until some have been seen, a special day is taken to be this many times as hard as another.
_SPECIAL_PRIOR = 2.0
# One outlying period must not widen the next weeks' bands. This is in usual errors.
_LARGEST_COUNTED = 5.0
# What an error gains with the lead it shares with its neighbours, so such errors say less than
# their number suggests. Bands are this much wider if all of it is gained.
_OVERLAP = 0.2
_FEWEST_ERRORS = 12


@dataclass(frozen=True)
class OutOfSampleErrors:
    """Forecasts from n origins, oldest first. The last origin's are the ones that need bands.

    Attributes:
        forecasts: Shape (horizon, n, n_points), in units of the series' spread.
        errors: The same shape: actual − forecast. NaN where unknown, as from the last origin.
        origins: Period numbers, shape (n,).
        special: Shape (horizon, n). Whether the period that was forecast is a special day, or may
            turn out to be one.
        first_share: In a revision, the size of the first period's errors over what it was before.
    """

    forecasts: Floats | Singles
    errors: Floats | Singles
    origins: Integers
    special: Mask
    season: int
    first_share: float = 1.0


class Tally(NamedTuple):
    """The errors of the periods ahead that have enough to be resampled, which are the nearest.

    Attributes:
        counts: How many of each curve's errors are known, shape (horizon, n).
        totals: Their absolute sum.
        has_gaps: Whether any curve is known only in part.
    """

    errors: Singles
    counts: Floats
    totals: Floats
    has_gaps: bool


def tally(earlier: OutOfSampleErrors) -> Tally:
    errors = np.ascontiguousarray(earlier.errors.mT, np.float32)
    enough, counts, totals, has_gaps = _count_and_sum(errors)
    return Tally(errors[:enough], counts[:enough], totals[:enough], has_gaps)


def expected_sizes(earlier: OutOfSampleErrors, known: Tally) -> Singles:
    """Return the absolute error to be expected of each forecast, without looking at its own."""
    errors, counts, totals, has_gaps = known
    horizon, n_points, _ = errors.shape
    forecasts = np.ascontiguousarray(earlier.forecasts[:horizon].mT, np.float64)
    centred, squares, amplitudes, scales, absolute, typical = on_one_scale(
        forecasts, errors, counts, totals
    )
    ages = np.subtract(earlier.origins[-1], earlier.origins, dtype=np.int64)
    nearness, sharing = _nearness(ages.tobytes(), earlier.season), _sharing(n_points)
    weights, reach = centred.mT @ centred, n_points * _LIKE_REACH**2
    evidence, all_weights = _weigh(weights, squares, amplitudes, reach, nearness, counts)
    if has_gaps:
        evidence = sharing @ (np.isfinite(errors).astype(np.float32) @ weights)
    absolute = sharing @ absolute
    sizes, moves = absolute[:-1] @ weights, absolute[-1]
    by_move = _move_ratios(moves, moves @ weights[0], all_weights) ** _MOVE_POWER
    ratios = _to_means(sizes, evidence, typical, scales, by_move, errors, totals)
    special = np.array(earlier.special[:horizon], order="C")
    _apply_volatility(sizes, ratios, counts, special, ages, typical, float(earlier.first_share))
    return np.asarray(sizes)


@strict
def _count_and_sum(errors: Singles) -> tuple[int, Floats, Floats, bool]:
    """Return how many leads have enough errors, and the rest of a ``Tally`` for them."""
    horizon, n_points, n = errors.shape
    counts, totals, has_gaps = np.zeros((horizon, n)), np.zeros((horizon, n)), False
    for lead in range(horizon):
        for t in range(n_points):
            for i in range(n):
                size = abs(float(errors[lead, t, i]))
                counts[lead, i] += 1.0 if size < math.inf else 0.0
                totals[lead, i] += size if size < math.inf else 0.0
        scored = 0
        for i in range(n):
            scored += 1 if counts[lead, i] else 0
            if 0 < counts[lead, i] < n_points:
                has_gaps = True
        if scored < _FEWEST_ERRORS:
            return lead, counts, totals, has_gaps
    return horizon, counts, totals, has_gaps


@strict
def _weigh(
    products: Singles,
    squares: Floats,
    amplitudes: Floats,
    reach: float,
    nearness: Floats,
    counts: Floats,
) -> tuple[Singles, Floats]:
    """Turn the forecasts' ``products``, shape (horizon, n, n), into weights, in place.

    Args:
        reach: The squared distance, in amplitudes, at which two forecasts count as half alike.

    Returns:
        For each forecast the sum of the weights of those that have errors, shape (horizon, 1, n),
        and for each of the first lead the sum of all.
    """
    horizon, n = squares.shape
    evidence, totals, reaches = np.empty((horizon, 1, n), np.float32), np.zeros(n), np.empty(n)
    for lead in range(horizon):
        square, sums = squares[lead], np.zeros(n)
        for i in range(n):
            reaches[i] = reach * amplitudes[lead, i] * amplitudes[lead, i]
        for i in range(n):
            own_square, own_reach, scored = square[i], reaches[i], min(counts[lead, i], 1.0)
            for j in range(n):
                apart = abs(own_square + square[j] - 2 * float(products[lead, i, j]))
                least = own_reach if own_reach < reaches[j] else reaches[j]
                weight = nearness[i, j] * (least / (least + apart) + _UNLIKE_WEIGHT)
                products[lead, i, j] = weight
                sums[j] += scored * weight
        for j in range(n):
            evidence[lead, 0, j] = sums[j]
    for i in range(n):
        for j in range(n):
            totals[j] += float(products[0, i, j])
    return evidence, totals


@lru_cache(maxsize=4)
def _nearness(ages: bytes, season: int) -> Floats:
    """Return each origin's weight in the others' usual errors, by the calendar alone."""
    each = np.frombuffer(ages, np.int64)
    distances = np.arange(each[0] + 1)
    influence = np.where(distances % season, 1, _SAME_PLACE_WEIGHT) * (distances > 0)
    weights = (influence * np.exp2(-distances / _HALF_LIFE))[np.abs(each - each[:, None])]
    return np.asarray(weights / weights.sum(axis=0))


@lru_cache(maxsize=8)
def _sharing(n_points: int) -> Singles:
    # Weights near underflow would be very slow in single precision.
    return ((smoother(n_points, WIDTH) + np.eye(n_points)) / 2).round(9).astype(np.float32)


@strict
def _move_ratios(moves: Singles, sums: Singles, weights: Floats) -> Singles:
    """Return how far each forecast is from the last curve, over how far its like are.

    Such a forecast is less sure, as on a Monday or after an odd day.
    """
    n_points, n = moves.shape
    floors, ratios = np.zeros(n), np.empty(moves.shape, np.float32)
    for t in range(n_points):
        for i in range(n):
            floors[i] += float(sums[t, i]) / n_points
    for t in range(n_points):
        for i in range(n):
            floor = floors[i] + TINY * weights[i]
            ratio = (float(moves[t, i]) * weights[i] + floor) / (float(sums[t, i]) + floor)
            ratios[t, i] = ratio if ratio < _LARGEST_COUNTED else _LARGEST_COUNTED
    return ratios


@strict
def _to_means(
    sizes: Singles,
    evidence: Singles,
    typical: Floats,
    scales: Floats,
    by_move: Singles,
    errors: Singles,
    totals: Floats,
) -> Floats:
    """Turn weighted sums into means on each forecast's own scale, in place.

    Returns:
        The ratio to them of each error one period ahead; 0 if there is none.
    """
    horizon, n_points, n = errors.shape
    for lead in range(horizon):
        least = 1e-3 * typical[lead]
        for t in range(n_points):
            weights = evidence[lead, t % evidence.shape[1]]
            for i in range(n):
                mean = float(sizes[lead, t, i]) / (float(weights[i]) + 1e-9)
                sizes[lead, t, i] = (mean + least) * scales[lead, i]
    ratios = np.zeros(n)
    for t in range(n_points):
        for i in range(n):
            size = sizes[0, t, i] = np.float64(sizes[0, t, i]) * np.float64(by_move[t, i])
            ratios[i] += size if abs(float(errors[0, t, i])) < math.inf else 0.0
    for i in range(n):
        ratios[i] = totals[0, i] / (ratios[i] + 1e-30)
    return ratios


@strict
def _apply_volatility(
    sizes: Singles,
    ratios: Floats,
    counts: Floats,
    special: Mask,
    ages: Integers,
    typical: Floats,
    first_share: float,
) -> None:
    """Multiply ``sizes`` by how much harder than usual each period looked at its origin."""
    horizon, n_points, n = sizes.shape
    counted, on_special, seen = np.empty(n), 2 * _SPECIAL_PRIOR, 2
    for i in range(n):
        # A huge error counts in full only if the two before it were as large.
        lasting = min(ratios[i - 1], ratios[i - 2]) if i > 1 else 0.0
        counted[i] = min(ratios[i], max(lasting, _LARGEST_COUNTED))
        if special[0, i] and counts[0, i]:
            on_special, seen = on_special + counted[i], seen + 1
    on_special /= seen
    # Hard periods come in spells. The next period's errors show one first, and it fades with time.
    spells, total, weight = np.zeros(n), 0.0, 0.0
    for i in range(n - 1):
        fading = math.pow(0.5, (ages[i] - ages[i + 1]) / _VOLATILITY_HALF_LIFE)
        total = fading * (total + counted[i] / (on_special if special[0, i] else 1.0))
        weight = fading * (weight + min(counts[0, i], 1.0))
        spells[i + 1] = math.log((total + _VOLATILITY_PRIOR) / (weight + _VOLATILITY_PRIOR))
    factors, kept = np.empty(n), 1.0
    for lead in range(horizon):
        for i in range(n):
            factors[i] = math.exp(kept * spells[i]) * (on_special if special[lead, i] else 1.0)
        unshared = typical[0] / first_share / typical[lead]
        factors[n - 1] *= 1 + _OVERLAP * max(1 - unshared * unshared, 0.0)
        kept *= _VOLATILITY_KEPT
        for t in range(n_points):
            for i in range(n):
                sizes[lead, t, i] = float(sizes[lead, t, i]) * factors[i]
