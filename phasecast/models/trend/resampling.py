"""Draw bootstrap samples of curves, and correct what the bootstrap gets wrong in small ones."""

import numpy as np

from phasecast.errors import InputError
from phasecast.models.arrays import Floats, Integers
from phasecast.models.compiled import strict
from phasecast.models.trend.checks import check_count

# Beyond this a window cannot tell correlation from drift, and the correction has no bound.
_MOST_CORRELATION = 0.7
_FEWEST_DEGREES = 3.0


def block_length(block: int | None, n_curves: int) -> int:
    """Return how many consecutive curves are drawn together. None asks for the usual n^(1/3)."""
    if block is None:
        return max(2, round(n_curves ** (1 / 3)))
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
    starts = random.integers(len(scores), size=(replicates, -(-len(scores) // block)))
    return _block_means(np.array(scores, order="C"), int(block), starts).T


@strict
def _block_means(scores: Floats, block: int, starts: Integers) -> Floats:
    (count, n_columns), (replicates, n_blocks) = scores.shape, starts.shape
    means = np.empty((n_columns, replicates))
    for k in range(n_columns):
        whole, last = np.zeros(count), np.zeros(count)
        for start in range(count):
            for step in range(block):
                whole[start] += scores[(start + step) % count, k] / count
                # The last block is cut short where the sample is full.
                if step < count - block * (n_blocks - 1):
                    last[start] = whole[start]
        for replicate in range(replicates):
            total = last[starts[replicate, n_blocks - 1]]
            for drawn in range(n_blocks - 1):
                total += whole[starts[replicate, drawn]]
            means[k, replicate] = total
    return means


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
        shortfall = np.empty(scores.shape[1])
        degrees = _block_shortfall(np.array(scores.T, order="C"), int(block), shortfall)
    degrees = max(degrees, _FEWEST_DEGREES)
    student = degrees / random.chisquare(degrees, size=len(deviations))
    return np.asarray(deviations.T * np.sqrt(shortfall[:, None] * student)).T


@strict
def _block_shortfall(columns: Floats, block: int, shortfall: Floats) -> float:
    """Set each column's true variance over the bootstrap's, and return the degrees of freedom."""
    count, degrees, weights = columns.shape[1], 0.0, 0.0
    for k in range(len(columns)):
        column, mean, square, lagged, last = columns[k], 0.0, 0.0, 0.0, 0.0
        for row in range(count):
            mean += column[row] / count
        for row in range(count):
            centred = column[row] - mean
            square, lagged, last = square + centred * centred, lagged + centred * last, centred
        plain = lagged / square if square > 0 else 0.0
        correlation = min(max(plain + (1 + 4 * plain) / count, 0.0), _MOST_CORRELATION)
        # The variances of the whole sample's mean and of a block's, for values of variance 1.
        whole, within, power = 1 / count, 1 / block, 1.0
        for lag in range(1, count):
            power *= correlation
            whole += 2 * power * (count - lag) / (count * count)
            # The blocks that wrap round the end are two shorter ones.
            within += 2 * power * max(block - lag, 0) * (1 - lag / count) / (block * block)
        shortfall[k] = whole / ((within - whole) * block / count)
        # From the variance of log(σ² / (1 − ρ)²) when both are estimated.
        weight = shortfall[k] * square / count + 1e-300
        degrees += weight * count * (1 - correlation) / (3 + correlation)
        weights += weight
    return degrees / weights
