"""Quantiles and whole-curve bands, from out-of-sample errors resampled as whole curves.

Each earlier error is divided by the size that was to be expected of it, and multiplied by the
size to be expected now. So a quiet Sunday's error can stand for a hard Monday's, and an error in
watts for one in kilowatts. That size is learnt most from recent periods with a like forecast.

Within this module the origins are the last axis, along which sorts and sums are quickest.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from phasecast.models.arrays import Floats, Integers, Mask, Singles
from phasecast.models.compiled import looped
from phasecast.models.forecast.result import LEVELS
from phasecast.models.forecast.scores import l2
from phasecast.models.smoothing import smoother

N_PATHS = 200
BAND_COVERAGE = 0.9
_FEWEST_ERRORS = 12
# The usual error is a mean over periods, with this half-life and more weight for the same place in
# the season, and over points, within this fraction of the period.
_HALF_LIFE = 30
_WIDTH = 1 / 24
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
_LARGEST_RESAMPLED = 10.0
# A point's own errors are few, so its quantiles lean on those of all points together.
_POOLED_SHARE = 0.6
# The median of the errors is in part their chance, so only this share of it is expected again.
_BIAS_KEPT = 0.5
# What an error gains with the lead it shares with its neighbours, so such errors say less than
# their number suggests. Bands are this much wider if all of it is gained.
_OVERLAP = 0.2
_TAILS = (0.01, 0.99)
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


@dataclass(frozen=True)
class Spread:
    """How far the curves may lie from their forecast. Each ends in (horizon, n_points)."""

    quantiles: Floats
    band: Floats
    paths: Floats

    def moved(self, offsets: Floats) -> "Spread":
        """Return the same curves as seen from a forecast that is lower by ``offsets``."""
        low, high = self.band + offsets
        band = np.array([np.minimum(low, 0), np.maximum(high, 0)])
        return Spread(self.quantiles + offsets, band, self.paths + offsets)


def bootstrap_spread(earlier: OutOfSampleErrors, widening: Floats, seed: int) -> Spread:
    """Resample the earlier errors. A path follows one earlier origin for as long as it can.

    Args:
        widening: Factors for the quantiles and for the whole-curve band.
    """
    rng = np.random.default_rng(seed)
    errors = earlier.errors.mT.astype(np.float32, order="C")
    known = np.isfinite(errors)
    scored = np.asarray(known.any(axis=1))
    # Each period ahead has fewer errors than the one before; these have enough.
    enough = int((scored.sum(axis=1) >= _FEWEST_ERRORS).cumprod().sum())
    spreads = []
    if enough:
        errors, known, near = errors[:enough], known[:enough], scored[:enough]
        sizes = _expected_sizes(earlier, errors, known, near)
        pool = _bridge(errors / sizes, known, near)
        reach = _LARGEST_RESAMPLED * pool.shape[1]
        # The further beyond that, the less is kept: a change of unit says nothing of tomorrow.
        pool *= np.minimum(1, reach / (np.abs(pool).sum(axis=1, keepdims=True) + 1e-12)) ** 2
        spreads.append(_resample(pool, near, sizes[..., -1], widening, rng))
    for lead in range(enough, len(scored)):
        size, guesses = _guess_from_few(earlier.errors[: lead + 1].astype(np.float64), rng)
        pool, everything = guesses.T[None].astype(np.float32), np.ones((1, len(guesses)), np.bool_)
        spreads.append(
            _resample(pool, everything, np.full((1, 1), size, np.float32), widening, rng)
        )
    if len(spreads) == 1:
        return spreads[0]
    return Spread(
        np.concatenate([spread.quantiles for spread in spreads], axis=1),
        np.concatenate([spread.band for spread in spreads], axis=1),
        np.concatenate([spread.paths for spread in spreads], axis=1),
    )


def _resample(
    pool: Singles, scored: Mask, sizes: Singles, widening: Floats, rng: np.random.Generator
) -> Spread:
    """Scale errors of shape (horizon, n_points, n), NaN unless ``scored``, to ``sizes``."""
    counts, (horizon, n_points, n_origins) = scored.sum(axis=1), pool.shape
    own = _quantiles(pool, counts, LEVELS)
    pooled = _quantiles(pool.reshape(horizon, 1, -1), counts * n_points, LEVELS + _TAILS)
    scales = widening[0] * sizes
    quantiles = scales * (own + _POOLED_SHARE * (pooled[: len(LEVELS)] - own))
    quantiles -= (1 - _BIAS_KEPT) * quantiles[LEVELS.index(0.5)]
    # Errors are often lopsided, so each side is measured in its own reach.
    below, above = np.maximum(np.abs(pooled[len(LEVELS) :]), 1e-12)
    worst = np.maximum(-pool.min(axis=1) / below, pool.max(axis=1) / above)
    width = widening[1] * sizes * _quantiles(worst[:, None], counts, (BAND_COVERAGE,))[0]
    low = np.minimum(np.minimum(-below * width, quantiles[0]), 0)
    high = np.maximum(np.maximum(above * width, quantiles[-1]), 0)
    # Each curve is drawn equally often, as near as can be, which adds no sampling noise.
    ranks = rng.permutation(N_PATHS)[:, None] % counts[0] % counts
    picks = scored.ravel().nonzero()[0].take(ranks + (counts.cumsum() - counts))
    curves = (pool * scales[..., None]).mT.reshape(horizon * n_origins, n_points)
    return Spread(quantiles, np.array([low, high]), curves.take(picks, axis=0))


def _expected_sizes(
    earlier: OutOfSampleErrors, errors: Singles, known: Mask, scored: Mask
) -> Singles:
    """Return the absolute error to be expected of each forecast, without looking at its own."""
    horizon, n_points, _ = known.shape
    absolute, counted = np.fmax(np.abs(errors), 0), known.astype(np.float32)
    ones = np.ones(n_points, np.float32)
    totals, counts = ones @ absolute, ones @ counted
    means = totals / np.maximum(counts, 1)
    # Centred on the present forecast, so that single precision holds after a change of unit.
    forecasts = (earlier.forecasts[:horizon] - earlier.forecasts[0, -1].mean()).astype(np.float32)
    shapes = forecasts - (forecasts @ ones / n_points)[..., None]
    amplitudes = np.sqrt(np.vecdot(shapes, shapes) / n_points) + (means[0, scored[0]].min() + _TINY)
    scales = _scales(amplitudes, means[0], scored[0])
    means = np.where(scored, means / scales, np.nan)
    typical = (_quantiles(means[:, None], scored.sum(axis=1), (0.75,))[0] + _TINY).astype(
        np.float32
    )
    absolute *= (np.fmin(1, _LARGEST_USUAL * typical / (means + _TINY)) / scales)[:, None]

    ages = earlier.origins[-1] - earlier.origins
    nearness, recency = _weights(tuple(ages.tolist()), earlier.season)
    weights = forecasts @ forecasts.mT.copy()
    reaches = n_points * (_LIKE_REACH * amplitudes) ** 2
    _weigh_by_likeness(weights, np.vecdot(forecasts, forecasts), reaches, nearness)
    sharing = _sharing(n_points)
    sizes = sharing @ (absolute @ weights)
    if (counts[scored] == n_points).all():
        sizes /= scored[:, None].astype(np.float32) @ weights + 1e-9
    else:
        sizes /= sharing @ (counted @ weights) + 1e-9
    sizes += 1e-3 * typical[..., None]
    sizes *= scales[:, None]
    # A forecast far from the last curve is less sure, as on a Monday or after an odd day.
    moves = np.zeros_like(sizes[0])
    moves[:, 1:] = sharing @ np.abs(
        np.diff(forecasts[0].T) - np.where(known[0], errors[0], 0)[:, :-1]
    )
    moves /= scales[0]
    usual = moves @ weights[0] / weights[0].sum(axis=0)
    floor = usual.mean(axis=0) + _TINY
    sizes[0] *= np.minimum((moves + floor) / (usual + floor), _LARGEST_COUNTED) ** _MOVE_POWER

    ratios = totals / (ones @ (sizes * counted) + 1e-30)
    volatility = _volatility(ratios, scored, earlier.special[:horizon], recency)
    unshared = typical[0, 0] / earlier.first_share
    volatility[:, -1] *= 1 + _OVERLAP * np.maximum(1 - (unshared / typical[:, 0]) ** 2, 0)
    sizes *= volatility[:, None].astype(np.float32)
    return np.asarray(sizes, np.float32)


def _scales(amplitudes: Singles, sizes: Singles, scored: Mask) -> Singles:
    """Return how errors grow with the forecasts' amplitudes, by the power that has fitted them.

    After a change of unit that power is 1, so the errors from before it are converted.

    Args:
        amplitudes: Shape (horizon, n).
        sizes: Of the errors one period ahead, shape (n,).
    """
    logs = np.log(amplitudes)
    seen = logs[0, scored]
    spread = seen - seen.mean()
    errors = np.log(sizes[scored] + 1e-3 * amplitudes[0, scored])
    power = (spread @ errors + _POWER_STRENGTH * _POWER) / (spread @ spread + _POWER_STRENGTH)
    # Far beyond the amplitudes that have been scored, only a change of scale is likely.
    within = logs.clip(seen.min() - 1, seen.max() + 1)
    logs += (power.clip(0, 1) - 1) * within
    return np.asarray(np.exp(logs - logs[0, -1]), np.float32)


@looped
def _weigh_by_likeness(
    products: Singles, squares: Singles, reaches: Singles, nearness: Singles
) -> None:
    """Turn the forecasts' ``products``, shape (horizon, n, n), into weights, in place."""
    for lead in range(len(products)):
        square, reach = squares[lead], reaches[lead]
        for i in range(len(nearness)):
            row, near = products[lead, i], nearness[i]
            for j in range(len(row)):
                apart = abs(square[i] + square[j] - row[j] - row[j])
                least = min(reach[i], reach[j])
                row[j] = near[j] * (least / (least + apart) + np.float32(_UNLIKE_WEIGHT))


@lru_cache(maxsize=1)
def _weights(ages: tuple[int, ...], season: int) -> tuple[Singles, Floats]:
    """Return each origin's weight in the others' usual errors, and its weight in later spells."""
    apart = np.array(ages) - np.array(ages)[:, None]
    distances = np.arange(ages[0] + 1)
    influence = np.where(distances % season, 1, _SAME_PLACE_WEIGHT) * (distances > 0)
    weights = (influence * np.exp2(-distances / _HALF_LIFE))[np.abs(apart)]
    recency = np.exp2(-distances / _VOLATILITY_HALF_LIFE)[np.abs(apart)] * (apart > 0)
    return (weights / weights.sum(axis=0)).astype(np.float32), recency


@lru_cache(maxsize=8)
def _sharing(n_points: int) -> Singles:
    # Weights near underflow would be very slow in single precision.
    return ((smoother(n_points, _WIDTH) + np.eye(n_points)) / 2).round(9).astype(np.float32)


def _volatility(ratios: Singles, scored: Mask, special: Mask, recency: Floats) -> Floats:
    """Return how much harder than usual each period looked at its origin.

    Args:
        ratios: Of each error to its usual size, shape (horizon, n); 0 unless ``scored``.
    """
    # A huge error counts in full only if the two before it were as large.
    lasting = np.zeros(ratios.shape, np.float32)
    lasting[:, 2:] = np.minimum(ratios[:, 1:-1], ratios[:, :-2])
    ratios = np.minimum(ratios, np.maximum(lasting, _LARGEST_COUNTED))
    seen = special[0] & scored[0]
    on_special = (ratios[0, seen].sum() + 2 * _SPECIAL_PRIOR) / (seen.sum() + 2)
    by_calendar = np.where(special, on_special, 1.0)
    # Hard periods come in spells. The next period's errors show one first, and it fades with time.
    spell = (recency @ (ratios[0] / by_calendar[0]) + _VOLATILITY_PRIOR) / (
        recency @ scored[0] + _VOLATILITY_PRIOR
    )
    return np.asarray(by_calendar * spell ** (_VOLATILITY_KEPT ** np.arange(len(ratios)))[:, None])


def _bridge(curves: Singles, known: Mask, scored: Mask) -> Singles:
    """In each scored curve, replace a NaN by the value before it, or else by the curve's first."""
    holed = scored & ~known.all(axis=1)
    if holed.any():
        rows = known.mT[holed]
        sources = np.where(rows, np.arange(rows.shape[1]), rows.argmax(axis=1)[:, None])
        sources = np.maximum.accumulate(sources, axis=1)
        curves.mT[holed] = curves.mT[holed][np.arange(len(rows))[:, None], sources]
    return curves


def _quantiles(samples: Floats | Singles, counts: Integers, levels: tuple[float, ...]) -> Floats:
    """Return the values of rank p(n + 1), which a new one stays under with chance p.

    Args:
        samples: Shape (horizon, m, n), of which ``counts[h]`` along the last axis are not NaN.

    Returns:
        Shape (n_levels, horizon, m).
    """
    # NaN would make the sort take its slow path.
    ordered = np.fmin(samples, np.inf, order="C")
    ordered.sort(axis=2)
    below, shares = _ranks(tuple(counts.tolist()), levels)
    leads = np.arange(len(counts))
    low, high = ordered[leads, :, below], ordered[leads, :, below + 1]
    return np.asarray(low + shares * (high.astype(np.float64) - low))


@lru_cache(maxsize=16)
def _ranks(counts: tuple[int, ...], levels: tuple[float, ...]) -> tuple[Integers, Floats]:
    """Return the rank below each quantile, and how far that lies toward the next."""
    sizes = np.array(counts)
    ranks = np.clip(np.multiply.outer(levels, sizes + 1) - 1, 0, sizes - 1)
    below = np.minimum(ranks.astype(np.int64), sizes - 2)
    return below, (ranks - below)[..., None]


def _guess_from_few(errors: Floats, rng: np.random.Generator) -> tuple[float, Floats]:
    """Stand in for too few errors with smooth random curves: return a size, and the curves.

    Args:
        errors: Of the period in question and all nearer ones, shape (n_leads, n, n_points).
    """
    sizes = l2(np.zeros_like(errors), errors)
    counts = np.isfinite(sizes).sum(axis=1)
    # An imagined error of a third of the series' spread keeps a lucky start from looking sure.
    doubt = 1 / (1 + counts[0])
    size = float(np.max((np.nansum(sizes, axis=1) + doubt / 3) / (counts + doubt)))
    mixing = smoother(errors.shape[2], 2 * _WIDTH)
    half = rng.standard_normal((N_PATHS // 2, len(mixing))) @ mixing.T
    freedom = 3 + counts[0] // 2
    half /= np.linalg.norm(mixing, axis=1) * np.sqrt(
        rng.chisquare(freedom, (len(half), 1)) / freedom
    )
    return size, np.vstack([half, -half])
