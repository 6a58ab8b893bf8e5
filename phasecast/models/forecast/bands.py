"""Quantiles and whole-curve bands, from out-of-sample errors resampled as whole curves.

Each earlier error is divided by the size that was to be expected of it, and multiplied by the
size to be expected now. So a quiet Sunday's error can stand for a hard Monday's.
"""

from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats, Integers, Mask
from phasecast.models.forecast.outlook import LEVELS
from phasecast.models.forecast.ridge import smoother

N_PATHS = 200
BAND_COVERAGE = 0.9
_FEWEST_ERRORS = 12
_HALF_LIFE = 40
_WIDTH = 1 / 24
_UNLIKE_SAY = 0.1
_SAME_PLACE_SAY = 2.0
_HEIGHT_POWER = 0.4
_SPELL_HALF_LIFE = 3.0
_SPELL_DOUBT = 3.0
_SPECIAL_PRIOR = 2.0
# One wild period must not widen the next weeks' bands.
_LARGEST_COUNTED = 3.0
_LARGEST_RESAMPLED = 10.0
_POOLED_SHARE = 0.5


@dataclass(frozen=True)
class Precedents:
    """Forecasts made equally far ahead, oldest first. The last is the one that needs bands.

    Attributes:
        forecasts: Shape (n, n_points), in units of the series' spread.
        errors: The same shape: actual − forecast. NaN where unknown, as in the last row.
        periods: The number of the period that each is about.
        special: Whether that is a special day.
        lead: How many periods lay between each origin and its period; 0 for the next one.
    """

    forecasts: Floats
    errors: Floats
    periods: Integers
    special: Mask
    season: int
    lead: int = 0

    @property
    def scored(self) -> Mask:
        """Which of them have an error."""
        return np.asarray(np.isfinite(self.errors).any(axis=1))


@dataclass(frozen=True)
class Spread:
    """How far one period's curve may lie from its forecast. The fields are as in ``Outlook``."""

    quantiles: Floats
    band: Floats
    paths: Floats


def spread_of(precedents: Precedents, widening: Floats, seed: int) -> Spread:
    """Resample the precedents' errors.

    Args:
        widening: Factors for the quantiles and for the whole-curve band.
        seed: With the same one, the paths of all periods ahead follow the same earlier origins.
    """
    scored = precedents.scored
    rng = np.random.default_rng(seed)
    if scored.sum() < _FEWEST_ERRORS:
        sizes, pool = _guess_from_few(precedents.errors[scored], precedents.forecasts[-1], rng)
        picks = np.arange(N_PATHS)
    else:
        expected = _expected_sizes(precedents, scored)
        sizes, pool = expected[-1], _bridge(precedents.errors[scored] / expected[scored])
        pool *= np.minimum(1, _LARGEST_RESAMPLED / (np.abs(pool).mean(axis=1) + 1e-12))[:, None]
        # Each curve is drawn equally often, as near as can be, which adds no sampling noise.
        picks = rng.permutation(N_PATHS) % len(pool)
    levels = np.array(LEVELS)
    standard = (1 - _POOLED_SHARE) * _quantiles(pool, levels)
    standard += _POOLED_SHARE * _quantiles(pool.reshape(-1, 1), levels)
    quantiles = widening[0] * sizes * standard
    # Errors are often lopsided, so each side is measured in its own reach.
    reach = np.maximum(np.abs(_quantiles(pool.reshape(-1, 1), np.array([0.01, 0.99]))), 1e-12)
    worst = np.maximum(-pool.min(axis=1) / reach[0], pool.max(axis=1) / reach[1])
    half_widths = (
        widening[1] * _quantiles(worst[:, None], np.array([BAND_COVERAGE])) * reach * sizes
    )
    band = np.stack(
        [np.minimum(-half_widths[0], quantiles[0]), np.maximum(half_widths[1], quantiles[-1])]
    )
    return Spread(quantiles, band, widening[0] * sizes * pool[picks])


def _expected_sizes(precedents: Precedents, scored: Mask) -> Floats:
    """Return the absolute error to be expected of each forecast, without looking at its own."""
    forecasts, errors = precedents.forecasts, precedents.errors[scored]
    known = np.isfinite(errors)
    absolute = np.where(known, np.abs(errors), 0)
    means = absolute.sum(axis=1) / known.sum(axis=1)
    typical = float(np.sort(means)[len(means) * 3 // 4]) + 1e-9
    tamed = absolute * np.minimum(1, _LARGEST_COUNTED * typical / (means + 1e-12))[:, None]

    apart = precedents.periods[:, None] - precedents.periods[scored]
    weights = _likeness(forecasts, forecasts[scored]) + _UNLIKE_SAY
    weights *= _by_distance(apart, precedents.season)
    weights /= weights.sum(axis=1, keepdims=True)
    sharing = (smoother(errors.shape[1], _WIDTH).T + np.eye(errors.shape[1])) / 2
    sizes = (weights @ (tamed @ sharing) + 1e-5 * typical) / (weights @ (known @ sharing) + 1e-5)
    sizes += 1e-3 * typical
    # Higher curves err more: solar in June, traffic at noon.
    heights = forecasts - forecasts.min()
    heights += 0.1 * heights.mean() + 1e-9
    sizes *= (heights / (weights @ heights[scored])) ** _HEIGHT_POWER

    ratios = absolute.sum(axis=1) / (sizes[scored] * known).sum(axis=1)
    ratios = np.minimum(ratios, _LARGEST_COUNTED)
    special = precedents.special[scored]
    on_special = (ratios[special].sum() + 2 * _SPECIAL_PRIOR) / (special.sum() + 2)
    hardness = np.where(precedents.special, on_special, 1.0)
    # Hard periods come in spells.
    recency = np.exp2(-np.abs(apart) / _SPELL_HALF_LIFE) * (apart > precedents.lead)
    spell = (recency @ (ratios / hardness[scored]) + _SPELL_DOUBT) / (
        recency.sum(axis=1) + _SPELL_DOUBT
    )
    return np.asarray(sizes * (hardness * spell)[:, None])


def _by_distance(apart: Integers, season: int) -> Floats:
    """Favour near periods and the same place in the season, and leave out the period itself."""
    distances = np.arange(np.abs(apart).max() + 1)
    weights = 0.5 ** (distances / _HALF_LIFE) * np.where(distances % season, 1, _SAME_PLACE_SAY)
    weights[0] = 0
    return np.asarray(weights[np.abs(apart)])


def _likeness(curves: Floats, others: Floats) -> Floats:
    squared = (curves**2).sum(axis=1)[:, None] + (others**2).sum(axis=1) - 2 * curves @ others.T
    return np.asarray(np.exp(-3 * np.abs(squared) / (squared.mean() + 1e-9)))


def _bridge(rows: Floats) -> Floats:
    """Replace each NaN by the value before it in its row, or else by the row's first."""
    known = np.isfinite(rows)
    if known.all():
        return rows
    sources = np.where(known, np.arange(rows.shape[1]), known.argmax(axis=1)[:, None])
    return np.take_along_axis(rows, np.maximum.accumulate(sources, axis=1), axis=1)


def _quantiles(rows: Floats, levels: Floats) -> Floats:
    """Return each column's value of rank p(n + 1), which a new one stays under with chance p."""
    ordered = np.sort(rows, axis=0)
    ranks = np.clip(levels * (len(rows) + 1) - 1, 0, len(rows) - 1)
    below = np.minimum(ranks.astype(np.int64), len(rows) - 2)
    share = (ranks - below)[:, None]
    return np.asarray(ordered[below] + share * (ordered[below + 1] - ordered[below]))


def _guess_from_few(
    errors: Floats, forecast: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Stand in for too few errors: smooth random curves of their size, with heavy tails."""
    sizes = np.sqrt(np.nanmean(errors**2, axis=1))
    # One imagined error of a third of the series' spread keeps a lucky start from looking sure.
    size = (sizes.sum() + 1 / 3 / (1 + len(sizes))) / (len(sizes) + 1 / (1 + len(sizes)))
    mixing = smoother(len(forecast), 2 * _WIDTH)
    mixing = mixing / np.linalg.norm(mixing, axis=1, keepdims=True)
    freedom = 3 + len(sizes) // 2
    half = rng.standard_normal((N_PATHS // 2, len(forecast))) @ mixing.T
    half /= np.sqrt(rng.chisquare(freedom, (N_PATHS // 2, 1)) / freedom)
    return np.full(len(forecast), size), np.vstack([half, -half])
