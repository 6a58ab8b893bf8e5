"""Quantiles and whole-curve bands, from out-of-sample errors resampled as whole curves.

Each earlier error is divided by the size that was to be expected of it, and multiplied by the
size to be expected now. So a quiet Sunday's error can stand for a hard Monday's.
"""

from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats, Integers, Mask
from phasecast.models.forecast.outlook import LEVELS
from phasecast.models.forecast.scores import l2
from phasecast.models.forecast.smoothing import smoother

N_PATHS = 200
BAND_COVERAGE = 0.9
_FEWEST_ERRORS = 12
# The usual error is a mean over periods, with this half-life and more say for the same place in
# the season, and over points, within this fraction of the period.
_HALF_LIFE = 30
_WIDTH = 1 / 24
_SAME_PLACE_SAY = 2.0
_HEIGHT_POWER = 0.5
_SPELL_HALF_LIFE = 2.5
_SPELL_DOUBT = 3.0
_SPELL_KEPT = 0.9
# Until some have been seen, a special day is taken to be this many times as hard as another.
_SPECIAL_PRIOR = 2.0
# One wild period must not widen the next weeks' bands. These are in usual errors.
_LARGEST_COUNTED = 3.0
_LARGEST_RESAMPLED = 10.0
# A point's own errors are few, so its quantiles lean on those of all points together.
_POOLED_SHARE = 0.6
_TAILS = (0.01, 0.99)


@dataclass(frozen=True)
class Precedents:
    """Forecasts from n origins, oldest first. The last origin's are the ones that need bands.

    Attributes:
        forecasts: Shape (horizon, n, n_points), in units of the series' spread.
        errors: The same shape: actual − forecast. NaN where unknown, as from the last origin.
        origins: Period numbers, shape (n,).
        special: Shape (horizon, n). Whether the period that was forecast is a special day.
    """

    forecasts: Floats
    errors: Floats
    origins: Integers
    special: Mask
    season: int


@dataclass(frozen=True)
class Spread:
    """How far the curves may lie from their forecast. Each ends in (horizon, n_points)."""

    quantiles: Floats
    band: Floats
    paths: Floats


def spread_of(precedents: Precedents, widening: Floats, seed: int) -> Spread:
    """Resample the precedents' errors. A path follows one earlier origin for as long as it can.

    Args:
        widening: Factors for the quantiles and for the whole-curve band.
    """
    rng = np.random.default_rng(seed)
    known = np.isfinite(precedents.errors)
    scored = np.asarray(known.any(axis=2))
    # Each period ahead has fewer errors than the one before; these have enough.
    enough = int(np.cumprod(scored.sum(axis=1) >= _FEWEST_ERRORS).sum())
    spreads = []
    if enough:
        near = slice(enough)
        sizes = _expected_sizes(precedents, known[near], scored[near])
        pool = _bridge(precedents.errors[near] / sizes, known[near], scored[near])
        pool *= np.minimum(1, _LARGEST_RESAMPLED / (np.abs(pool).mean(axis=2) + 1e-12))[..., None]
        spreads.append(_resample(pool, scored[near], sizes[:, -1], widening, rng))
    for lead in range(enough, len(scored)):
        size, pool = _guess_from_few(precedents.errors[: lead + 1], rng)
        everything = np.ones((1, len(pool)), np.bool_)
        spreads.append(_resample(pool[None], everything, np.full((1, 1), size), widening, rng))
    return Spread(
        np.concatenate([spread.quantiles for spread in spreads], axis=1),
        np.concatenate([spread.band for spread in spreads], axis=1),
        np.concatenate([spread.paths for spread in spreads], axis=1),
    )


def _resample(
    pool: Floats, scored: Mask, sizes: Floats, widening: Floats, rng: np.random.Generator
) -> Spread:
    """Scale errors of shape (horizon, n, n_points), NaN unless ``scored``, to ``sizes``."""
    counts, (horizon, _, n_points) = scored.sum(axis=1), pool.shape
    own = _quantiles(pool.transpose(0, 2, 1), counts, LEVELS)
    pooled = _quantiles(pool.reshape(horizon, 1, -1), counts * n_points, LEVELS + _TAILS)
    quantiles = widening[0] * sizes * (own + _POOLED_SHARE * (pooled[: len(LEVELS)] - own))
    # Errors are often lopsided, so each side is measured in its own reach.
    below, above = np.maximum(np.abs(pooled[len(LEVELS) :]), 1e-12)
    worst = np.maximum(-pool.min(axis=2) / below, pool.max(axis=2) / above)
    width = widening[1] * sizes * _quantiles(worst[:, None], counts, (BAND_COVERAGE,))[0]
    low = np.minimum(np.minimum(-below * width, quantiles[0]), 0)
    high = np.maximum(np.maximum(above * width, quantiles[-1]), 0)
    # Each curve is drawn equally often, as near as can be, which adds no sampling noise.
    ranks = rng.permutation(N_PATHS)[:, None] % counts[0] % counts
    leads = np.arange(horizon)
    picks = np.argsort(~scored, axis=1, kind="stable")[leads, ranks]
    return Spread(quantiles, np.stack([low, high]), widening[0] * sizes * pool[leads, picks])


def _expected_sizes(precedents: Precedents, known: Mask, scored: Mask) -> Floats:
    """Return the absolute error to be expected of each forecast, without looking at its own."""
    horizon, _, n_points = known.shape
    absolute = np.fmax(np.abs(precedents.errors[:horizon]), 0)
    totals = absolute.sum(axis=2)
    means = np.where(scored, totals / np.maximum(known.sum(axis=2), 1), np.nan)
    typical = _quantiles(means[:, None], scored.sum(axis=1), (0.75,))[0] + 1e-9
    absolute *= np.fmin(1, _LARGEST_COUNTED * typical / (means + 1e-12))[..., None]

    apart = precedents.origins[:, None] - precedents.origins
    distances = np.arange(apart[-1, 0] + 1)
    say = np.where(distances % precedents.season, 1, _SAME_PLACE_SAY) * (distances > 0)
    weights = (say * 0.5 ** (distances / _HALF_LIFE))[np.abs(apart)]
    sharing = (smoother(n_points, _WIDTH).T + np.eye(n_points)) / 2
    sizes = weights @ absolute @ sharing / (weights @ known @ sharing + 1e-9)
    sizes += 1e-3 * typical[..., None]
    # Higher curves err more: solar in June, traffic at noon.
    heights = precedents.forecasts[:horizon] - precedents.forecasts[0].min()
    heights = np.maximum(heights, 0) + (0.1 * heights[0].mean() + 1e-9)
    sizes *= (heights / (weights / weights.sum(axis=1, keepdims=True) @ heights)) ** _HEIGHT_POWER

    ratios = totals / ((sizes * known).sum(axis=2) + 1e-300)
    return np.asarray(
        sizes * _hardness(ratios, scored, precedents.special[:horizon], apart)[..., None]
    )


def _hardness(ratios: Floats, scored: Mask, special: Mask, apart: Integers) -> Floats:
    """Return how much harder than usual each period looked at its origin.

    Args:
        ratios: Of each error to its usual size, shape (horizon, n); 0 unless ``scored``.
    """
    # A huge error counts in full only if the two before it were as large.
    lasting = np.zeros_like(ratios)
    lasting[:, 2:] = np.minimum(ratios[:, 1:-1], ratios[:, :-2])
    ratios = np.minimum(ratios, np.maximum(lasting, _LARGEST_COUNTED))
    seen = special[0] & scored[0]
    on_special = (ratios[0, seen].sum() + 2 * _SPECIAL_PRIOR) / (seen.sum() + 2)
    by_calendar = np.where(special, on_special, 1.0)
    # Hard periods come in spells. The next period's errors show one first, and it fades with time.
    recency = np.exp2(-np.abs(apart) / _SPELL_HALF_LIFE) * (apart > 0)
    spell = (recency @ (ratios[0] / by_calendar[0]) + _SPELL_DOUBT) / (
        recency @ scored[0] + _SPELL_DOUBT
    )
    return np.asarray(by_calendar * spell ** (_SPELL_KEPT ** np.arange(len(ratios)))[:, None])


def _bridge(curves: Floats, known: Mask, scored: Mask) -> Floats:
    """In each scored curve, replace a NaN by the value before it, or else by the curve's first."""
    holed = scored & ~known.all(axis=2)
    rows = known[holed]
    sources = np.where(rows, np.arange(rows.shape[1]), rows.argmax(axis=1)[:, None])
    curves[holed] = np.take_along_axis(curves[holed], np.maximum.accumulate(sources, axis=1), 1)
    return curves


def _quantiles(samples: Floats, counts: Integers, levels: tuple[float, ...]) -> Floats:
    """Return the values of rank p(n + 1), which a new one stays under with chance p.

    Args:
        samples: Shape (horizon, m, n), of which ``counts[h]`` along the last axis are not NaN.

    Returns:
        Shape (n_levels, horizon, m).
    """
    ordered = np.sort(samples, axis=2)
    ranks = np.clip(np.multiply.outer(levels, counts + 1) - 1, 0, counts - 1)
    below, leads = np.minimum(ranks.astype(np.int64), counts - 2), np.arange(len(counts))
    low, high = ordered[leads, :, below], ordered[leads, :, below + 1]
    return np.asarray(low + (ranks - below)[..., None] * (high - low))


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
