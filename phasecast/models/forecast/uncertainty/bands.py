"""Quantiles and whole-curve bands, from out-of-sample errors resampled as whole curves.

Each earlier error is divided by the size that was to be expected of it, and multiplied by the
size to be expected now. So a quiet Sunday's error can stand for a hard Monday's, and an error in
watts for one in kilowatts.

A pool of such errors has shape (horizon, n_points, n_origins), and is infinite at the origins
that have none, so that these sort last.
"""

import math
from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats, Singles
from phasecast.models.compiled import inner, strict
from phasecast.models.forecast.result import LEVELS, N_PATHS
from phasecast.models.forecast.scores import l2
from phasecast.models.forecast.uncertainty.error_sizes import (
    WIDTH,
    OutOfSampleErrors,
    expected_sizes,
    tally,
)
from phasecast.models.smoothing import smoother

BAND_COVERAGE = 0.9
# An outlying period must not widen the next weeks' bands. This is in usual errors.
_LARGEST_RESAMPLED = 10.0
# A point's own errors are few, so its quantiles lean on those of all points together.
_POOLED_SHARE = 0.6
# The median of the errors is in part their chance, so only this share of it is expected again.
_BIAS_KEPT = 0.5
_MEDIAN = LEVELS.index(0.5)
_LOWER_TAIL, _UPPER_TAIL = 0.01, 0.99


@dataclass(frozen=True)
class Spread:
    """How far the curves may lie from their forecast. Each ends in (horizon, n_points).

    Attributes:
        paths: Up to ``N_PATHS``.
    """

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
    known, spreads = tally(earlier), []
    (horizon, _, n_points), enough = earlier.errors.shape, len(known.errors)
    if enough:
        sizes = expected_sizes(earlier, known)
        pool = _standardise(known.errors, sizes, known.counts)
        spreads.append(_resample(pool, sizes[..., -1].astype(np.float64), widening))
    if enough == horizon:
        return spreads[0]
    # The further periods' paths are made apart from the nearer ones', and are paired by chance.
    rng = np.random.default_rng(seed)
    paths = [spread.paths[rng.permutation(N_PATHS) % len(spread.paths)] for spread in spreads]
    for lead in range(enough, horizon):
        size, guesses = _guess_from_few(earlier.errors[: lead + 1].astype(np.float64), rng)
        pool = guesses.T[None].astype(np.float32, order="C")
        spreads.append(_resample(pool, np.full((1, n_points), size), widening))
        paths.append(spreads[-1].paths[rng.permutation(N_PATHS)])
    return Spread(
        np.concatenate([spread.quantiles for spread in spreads], axis=1),
        np.concatenate([spread.band for spread in spreads], axis=1),
        np.concatenate(paths, axis=1),
    )


@strict
def _standardise(errors: Singles, sizes: Singles, counts: Floats) -> Singles:
    """Return the pool. A gap in a curve takes the value before it, or else the curve's first."""
    horizon, n_points, n = errors.shape
    pool, ratios = np.empty(errors.shape, np.float32), np.empty((n_points, n))
    for lead in range(horizon):
        for t in range(n_points):
            for i in range(n):
                ratios[t, i] = np.float64(errors[lead, t, i]) / np.float64(sizes[lead, t, i])
        for i in range(n):
            if 0 < counts[lead, i] < n_points:
                source = 0
                while not math.isfinite(errors[lead, source, i]):
                    source += 1
                for t in range(n_points):
                    source = t if math.isfinite(errors[lead, t, i]) else source
                    ratios[t, i] = ratios[source, i]
        kept = np.zeros(n)
        for t in range(n_points):
            for i in range(n):
                kept[i] += abs(ratios[t, i])
        # The further out a curve, the less is kept: a change of unit says nothing of tomorrow.
        for i in range(n):
            share = min(1.0, _LARGEST_RESAMPLED * n_points / (kept[i] + 1e-12))
            kept[i] = share * share
        for t in range(n_points):
            for i in range(n):
                pool[lead, t, i] = ratios[t, i] * kept[i] if counts[lead, i] else math.inf
    return pool


def _resample(pool: Singles, sizes: Floats, widening: Floats) -> Spread:
    """Scale a pool to ``sizes``, shape (horizon, n_points)."""
    by_point = np.sort(pool)
    together = np.sort(by_point.reshape(len(pool), -1))
    return Spread(*_spread(pool, by_point, together, sizes, *widening.tolist()))


@strict
def _spread(
    pool: Singles,
    by_point: Singles,
    together: Singles,
    sizes: Floats,
    widening: float,
    band_widening: float,
) -> tuple[Floats, Floats, Floats]:
    """Return a ``Spread``'s curves. ``by_point`` and ``together`` are the pool, sorted."""
    horizon, n_points, n = pool.shape
    quantiles, band = np.empty((len(LEVELS), horizon, n_points)), np.empty((2, horizon, n_points))
    scored, paths = np.empty(n, np.int64), np.empty((0, horizon, n_points))
    for lead in range(horizon):
        count = 0
        for i in range(n):
            if pool[lead, 0, i] < math.inf:
                scored[count], count = i, count + 1
        for k in range(len(LEVELS)):
            pooled = _quantile(together[lead], count * n_points, LEVELS[k])
            for t in range(n_points):
                own = _quantile(by_point[lead, t], count, LEVELS[k])
                quantiles[k, lead, t] = own + _POOLED_SHARE * (pooled - own)
        # Errors are often lopsided, so each side is measured in its own reach.
        below = max(abs(_quantile(together[lead], count * n_points, _LOWER_TAIL)), 1e-12)
        above = max(abs(_quantile(together[lead], count * n_points, _UPPER_TAIL)), 1e-12)
        width = band_widening * _quantile(_worst(pool[lead], below, above), count, BAND_COVERAGE)
        if not lead:
            paths = np.empty((count, horizon, n_points))
        for t in range(n_points):
            size, bias = sizes[lead, t], (1 - _BIAS_KEPT) * quantiles[_MEDIAN, lead, t]
            for k in range(len(LEVELS)):
                quantiles[k, lead, t] = widening * size * (quantiles[k, lead, t] - bias)
            band[0, lead, t] = min(min(-below * width * size, quantiles[0, lead, t]), 0.0)
            band[1, lead, t] = max(max(above * width * size, quantiles[-1, lead, t]), 0.0)
        for path in range(len(paths)):
            errors = pool[lead, :, scored[path % count]]
            for t in range(n_points):
                paths[path, lead, t] = widening * sizes[lead, t] * float(errors[t])
    return quantiles, band, paths


@inner
def _worst(pool: Singles, below: float, above: float) -> Singles:
    """Return in rising order how far each curve of one lead strays, in its side's reach."""
    n_points, n = pool.shape
    worst, ordered, down, up = np.zeros(n), np.empty(n, np.float32), -1 / below, 1 / above
    for t in range(n_points):
        for i in range(n):
            error = float(pool[t, i])
            reach = error * (up if error > 0 else down)
            worst[i] = reach if reach > worst[i] else worst[i]
    for i in range(n):
        place = i
        while place and float(ordered[place - 1]) > worst[i]:
            ordered[place], place = ordered[place - 1], place - 1
        ordered[place] = worst[i]
    return ordered


@inner
def _quantile(ordered: Singles, count: int, level: float) -> float:
    """Return the value of rank p(n + 1), which a new one stays under with chance p."""
    rank = min(max(level * (count + 1) - 1, 0.0), count - 1.0)
    below = min(int(rank), count - 2)
    low, high = np.float64(ordered[below]), np.float64(ordered[below + 1])
    return float(low + (rank - below) * (high - low))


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
    mixing = smoother(errors.shape[2], 2 * WIDTH)
    half = rng.standard_normal((N_PATHS // 2, len(mixing))) @ mixing.T
    freedom = 3 + counts[0] // 2
    half /= np.linalg.norm(mixing, axis=1) * np.sqrt(
        rng.chisquare(freedom, (len(half), 1)) / freedom
    )
    return size, np.vstack([half, -half])
