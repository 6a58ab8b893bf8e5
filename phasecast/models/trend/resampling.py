"""Draw bootstrap samples of curves, and correct what the bootstrap gets wrong in small ones."""

import numpy as np

from phasecast.errors import InputError
from phasecast.models.arrays import Floats
from phasecast.models.trend.checks import check_count

# Beyond this a window cannot tell correlation from drift, and the correction has no bound.
_MOST_CORRELATION = 0.7
_FEWEST_DEGREES = 3.0


def block_length(block: int | None, n_curves: int) -> int:
    """Return how many consecutive curves are drawn together. None asks for the usual n^(1/3)."""
    if block is None:
        return max(2, round(float(np.cbrt(n_curves))))
    check_count(block, "block", 1)
    if block > n_curves // 2:
        raise InputError(f"block is {block} for {n_curves} curves; pass at most {n_curves // 2}")
    return block


def draw_counts(n_curves: int, block: int, replicates: int, random: np.random.Generator) -> Floats:
    """Return how often each curve is in each sample, shape (replicates, n_curves).

    Blocks wrap round the end, so that every curve is equally likely.
    """
    starts = random.integers(n_curves, size=(replicates, -(-n_curves // block), 1))
    drawn = (starts + np.arange(block)).reshape(replicates, -1)[:, :n_curves] % n_curves
    places = drawn + n_curves * np.arange(replicates)[:, None]
    return np.bincount(places.ravel(), minlength=places.size).reshape(places.shape).astype(float)


def draw_means(scores: Floats, block: int, replicates: int, random: np.random.Generator) -> Floats:
    """Return ``draw_counts(...) @ scores / n_curves``, from sums over blocks and with no counts."""
    count = len(scores)
    starts = random.integers(count, size=(replicates, -(-count // block))).T
    sums = scores.T.take(np.arange(block)[:, None] + np.arange(count), axis=1, mode="wrap")
    # The last block is cut short where the sample is full.
    whole, last = sums.sum(axis=1), sums[:, : count - block * (len(starts) - 1)].sum(axis=1)
    totals = whole.take(starts[:-1], axis=1).sum(axis=1) + last.take(starts[-1], axis=1)
    return np.asarray(totals.T / count)


def widen(deviations: Floats, scores: Floats, block: int, random: np.random.Generator) -> Floats:
    """Turn replicates' deviations from an estimate into draws of that estimate's error.

    Two things are put right. Blocks cut the correlation between them, so the variance comes out
    low: by two fifths for 28 days at a correlation of 0.5. The shortfall is worked out for each
    column as a first-order autoregression. And the variance is itself an estimate, so the draws get
    Student's tails.

    Args:
        deviations: Shape (replicates, n_columns).
        scores: Shape (n_curves, n_columns), in order. The estimate behaves like their mean.
    """
    count = len(scores)
    if block == 1:
        shortfall = np.full(scores.shape[1], count / (count - 1))
        # As in Hotelling's T², each column costs a degree, but a long curve must leave some.
        degrees = float(count - min(scores.shape[1], count // 4))
    else:
        correlation = _lag_one_correlation(scores)
        whole = _variance_of_mean(correlation, count)
        # The blocks that wrap round the end are two shorter ones.
        within = _variance_of_mean(correlation, block, kept=1 - np.arange(block) / count)
        shortfall = whole / ((within - whole) * block / count)
        # From the variance of log(σ² / (1 − ρ)²) when both are estimated.
        each = count * (1 - correlation) / (3 + correlation)
        weights = shortfall * scores.var(axis=0) + 1e-300
        degrees = float(weights @ each / weights.sum())
    degrees = max(degrees, _FEWEST_DEGREES)
    student = degrees / random.chisquare(degrees, size=(len(deviations), 1))
    return np.asarray(deviations * np.sqrt(shortfall * student))


def _lag_one_correlation(scores: Floats) -> Floats:
    centred = scores - scores.mean(axis=0)
    square = (centred**2).sum(axis=0)
    plain = (centred[1:] * centred[:-1]).sum(axis=0) / np.where(square > 0, square, 1.0)
    unbiased = plain + (1 + 4 * plain) / len(scores)
    return np.asarray(unbiased.clip(0.0, _MOST_CORRELATION))


def _variance_of_mean(correlation: Floats, count: int, kept: Floats | float = 1.0) -> Floats:
    """For ``count`` consecutive values of variance 1, with a share of the pairs at each lag."""
    lags = np.arange(count)
    pairs = np.where(lags, 2.0, 1.0) * (count - lags) * kept
    return np.asarray(correlation[:, None] ** lags @ pairs / count**2)
