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
from phasecast.models.compiled import inner, strict
from phasecast.models.smoothing import smoother

# The usual error is a mean over periods, with this half-life and more weight for the same place in
# the season, and over points, within this fraction of the period.
_HALF_LIFE = 30
WIDTH = 1 / 24
_SAME_PLACE_WEIGHT = 2.0
# Periods whose forecasts lie within this many amplitudes of each other count most for each other.
_LIKE_REACH = 0.45
_UNLIKE_WEIGHT = 0.03
# Errors grow with this power of a curve's amplitude, until they show another.
_POWER, _POWER_STRENGTH = 0.5, 2.0
# And with this power of the forecast's distance from the last curve.
_MOVE_POWER = 0.2
_VOLATILITY_HALF_LIFE = 1.0
_VOLATILITY_PRIOR = 3.0
_VOLATILITY_KEPT = 0.9
# Until some have been seen, a special day is taken to be this many times as hard as another.
_SPECIAL_PRIOR = 2.0
# One outlying period must not widen the next weeks' bands. These are in usual errors.
_LARGEST_USUAL = 2.0
_LARGEST_COUNTED = 5.0
# What an error gains with the lead it shares with its neighbours, so such errors say less than
# their number suggests. Bands are this much wider if all of it is gained.
_OVERLAP = 0.2
_TINY = 1e-12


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
    """Errors, with how many of each curve's are known and their absolute sum: (horizon, n)."""

    errors: Floats
    counts: Floats
    totals: Floats


def tally(earlier: OutOfSampleErrors) -> Tally:
    errors = np.ascontiguousarray(earlier.errors.mT, np.float64)
    return Tally(errors, *_count_and_sum(errors))


def expected_sizes(earlier: OutOfSampleErrors, known: Tally) -> Floats:
    """Return the absolute error to be expected of each forecast, without looking at its own.

    Args:
        known: Of the first periods ahead, each of which has several errors.
    """
    errors, counts, totals = known
    horizon, n_points, _ = errors.shape
    forecasts = np.ascontiguousarray(earlier.forecasts[:horizon].mT, np.float64)
    centred, squares, reaches, scales, means = _describe(forecasts, counts, totals)
    absolute, moves, typical = _scaled_errors(forecasts, errors, scales, means, np.sort(means))
    ages = (earlier.origins[-1] - earlier.origins).astype(np.int64)
    weights = centred.mT @ centred
    evidence = _weigh(weights, squares, reaches, _nearness(ages.tobytes(), earlier.season), counts)
    sharing = _sharing(n_points)
    if (counts % n_points).any():
        evidence = sharing @ (np.isfinite(errors).astype(np.float32) @ weights)
    sums, by_move = sharing @ (absolute @ weights), _by_move(sharing @ moves, weights[0])
    sizes, ratios = _usual_sizes(sums, evidence, typical, scales, by_move, errors, totals)
    special = np.array(earlier.special[:horizon], order="C")
    _apply_volatility(sizes, ratios, counts, special, ages, typical, float(earlier.first_share))
    return sizes


@strict
def _count_and_sum(errors: Floats) -> tuple[Floats, Floats]:
    horizon, n_points, n = errors.shape
    counts, totals = np.zeros((horizon, n)), np.zeros((horizon, n))
    for lead in range(horizon):
        for t in range(n_points):
            for i in range(n):
                size = abs(errors[lead, t, i])
                counts[lead, i] += 1.0 if size < math.inf else 0.0
                totals[lead, i] += size if size < math.inf else 0.0
    return counts, totals


@strict
def _describe(
    forecasts: Floats, counts: Floats, totals: Floats
) -> tuple[Singles, Floats, Floats, Floats, Floats]:
    """Return the forecasts about the present one's level, and four figures for each.

    These are its sum of squares, how far another may be to count as alike, the scale of its errors,
    and their mean on that scale, which is infinite if there are none.
    """
    horizon, n_points, n = forecasts.shape
    # Centred, so that single precision holds after a change of unit.
    level, least = 0.0, math.inf
    for t in range(n_points):
        level += forecasts[0, t, n - 1] / n_points
    for i in range(n):
        least = min(least, totals[0, i] / counts[0, i]) if counts[0, i] else least
    centred, squares = np.empty(forecasts.shape, np.float32), np.zeros((horizon, n))
    sums, amplitudes, means = np.zeros((horizon, n)), np.empty((horizon, n)), np.empty((horizon, n))
    for lead in range(horizon):
        for t in range(n_points):
            for i in range(n):
                centred[lead, t, i] = forecasts[lead, t, i] - level
            for i in range(n):
                value = float(centred[lead, t, i])
                sums[lead, i] += value
                squares[lead, i] += value * value
        for i in range(n):
            variance = (squares[lead, i] - sums[lead, i] * sums[lead, i] / n_points) / n_points
            amplitudes[lead, i] = math.sqrt(max(variance, 0.0)) + least + _TINY
    scales, reaches = _scales(amplitudes, counts[0], totals[0]), np.empty((horizon, n))
    for lead in range(horizon):
        for i in range(n):
            reach, count = _LIKE_REACH * amplitudes[lead, i], counts[lead, i]
            reaches[lead, i] = n_points * reach * reach
            means[lead, i] = totals[lead, i] / count / scales[lead, i] if count else math.inf
    return centred, squares, reaches, scales, means


@inner
def _scales(amplitudes: Floats, counts: Floats, totals: Floats) -> Floats:
    """Return how errors grow with the forecasts' amplitudes, by the power that has fitted them.

    After a change of unit that power is 1, so the errors from before it are converted.

    Args:
        counts: With ``totals``, of the errors one period ahead.
    """
    horizon, n = amplitudes.shape
    logs, mean, seen, lowest, highest = np.empty(n), 0.0, 0, math.inf, -math.inf
    for i in range(n):
        logs[i] = math.log(amplitudes[0, i])
        if counts[i]:
            mean, seen = mean + logs[i], seen + 1
            lowest, highest = min(lowest, logs[i]), max(highest, logs[i])
    product, square = _POWER_STRENGTH * _POWER, _POWER_STRENGTH
    for i in range(n):
        if counts[i]:
            offset = logs[i] - mean / seen
            product += offset * math.log(totals[i] / counts[i] + 1e-3 * amplitudes[0, i])
            square += offset * offset
    excess, scales = min(max(product / square, 0.0), 1.0) - 1, np.empty((horizon, n))
    # Far beyond the amplitudes that have been scored, only a change of scale is likely.
    present = logs[n - 1] + excess * min(max(logs[n - 1], lowest - 1), highest + 1)
    for lead in range(horizon):
        for i in range(n):
            log = math.log(amplitudes[lead, i])
            scales[lead, i] = math.exp(
                log + excess * min(max(log, lowest - 1), highest + 1) - present
            )
    return scales


@strict
def _scaled_errors(
    forecasts: Floats, errors: Floats, scales: Floats, means: Floats, ordered: Floats
) -> tuple[Singles, Singles, Floats]:
    """Return the absolute errors, each forecast's distance from the last curve, and typical means.

    All are on a common scale. A typical mean is the upper quartile of a lead's ``ordered`` ones.
    """
    horizon, n_points, n = errors.shape
    absolute, moves = np.empty(errors.shape, np.float32), np.empty((n_points, n), np.float32)
    typical, factors = np.empty(horizon), np.empty(n)
    for lead in range(horizon):
        seen = n
        while ordered[lead, seen - 1] == math.inf:
            seen -= 1
        rank = 0.75 * (seen + 1) - 1
        low, high = ordered[lead, int(rank)], ordered[lead, int(rank) + 1]
        typical[lead] = low + (rank - int(rank)) * (high - low) + _TINY
        for i in range(n):
            kept = min(1.0, _LARGEST_USUAL * typical[lead] / (means[lead, i] + _TINY))
            factors[i] = kept / scales[lead, i]
        for t in range(n_points):
            for i in range(n):
                size = abs(errors[lead, t, i])
                absolute[lead, t, i] = (size if size < math.inf else 0.0) * factors[i]
    for t in range(n_points):
        moves[t, 0] = 0.0
        for i in range(n - 1):
            last = forecasts[0, t, i] + (errors[0, t, i] if abs(errors[0, t, i]) < math.inf else 0)
            moves[t, i + 1] = abs(forecasts[0, t, i + 1] - last) / scales[0, i + 1]
    return absolute, moves, typical


@strict
def _weigh(
    products: Singles, squares: Floats, reaches: Floats, nearness: Floats, counts: Floats
) -> Singles:
    """Turn the forecasts' ``products``, shape (horizon, n, n), into weights, in place.

    Returns:
        The sum for each origin of the weights of those that have errors, shape (horizon, 1, n).
    """
    horizon, n = squares.shape
    evidence = np.empty((horizon, 1, n), np.float32)
    for lead in range(horizon):
        square, reach, sums = squares[lead], reaches[lead], np.zeros(n)
        for i in range(n):
            own_square, own_reach, scored = square[i], reach[i], min(counts[lead, i], 1.0)
            for j in range(n):
                apart = abs(own_square + square[j] - 2 * float(products[lead, i, j]))
                least = own_reach if own_reach < reach[j] else reach[j]
                weight = nearness[i, j] * (least / (least + apart) + _UNLIKE_WEIGHT)
                products[lead, i, j] = weight
                sums[j] += scored * weight
        for j in range(n):
            evidence[lead, 0, j] = sums[j]
    return evidence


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


def _by_move(moves: Singles, weights: Singles) -> Singles:
    """A forecast far from the last curve is less sure, as on a Monday or after an odd day."""
    usual = moves @ weights / weights.sum(axis=0)
    floor = usual.sum(axis=0) / len(usual) + _TINY
    ratios = np.minimum((moves + floor) / (usual + floor), _LARGEST_COUNTED)
    return np.asarray(np.exp(_MOVE_POWER * np.log(ratios)))


@strict
def _usual_sizes(
    sums: Singles,
    evidence: Singles,
    typical: Floats,
    scales: Floats,
    by_move: Singles,
    errors: Floats,
    totals: Floats,
) -> tuple[Floats, Floats]:
    """Return the weighted means on each forecast's scale, and each curve's error over them."""
    horizon, n_points, n = errors.shape
    sizes, ratios = np.empty(errors.shape), np.zeros((horizon, n))
    for lead in range(horizon):
        least = 1e-3 * typical[lead]
        for t in range(n_points):
            weights = evidence[lead, t % evidence.shape[1]]
            for i in range(n):
                mean = float(sums[lead, t, i]) / (float(weights[i]) + 1e-9)
                factor = scales[lead, i] * (1.0 if lead else float(by_move[t, i]))
                size = sizes[lead, t, i] = (mean + least) * factor
                ratios[lead, i] += size if abs(errors[lead, t, i]) < math.inf else 0.0
        for i in range(n):
            ratios[lead, i] = totals[lead, i] / (ratios[lead, i] + 1e-30)
    return sizes, ratios


@strict
def _apply_volatility(
    sizes: Floats,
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
        lasting = min(ratios[0, i - 1], ratios[0, i - 2]) if i > 1 else 0.0
        counted[i] = min(ratios[0, i], max(lasting, _LARGEST_COUNTED))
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
                sizes[lead, t, i] *= factors[i]
