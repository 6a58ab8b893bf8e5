"""Regressions over the logged periods, in which no period's answer has seen its own target."""

import numpy as np

from phasecast.models.arrays import Floats, Mask
from phasecast.models.forecast.baseline.residuals import lengths
from phasecast.models.linear import solve_positive
from phasecast.models.robust import median
from phasecast.models.smoothing import smoother

_FOLDS = 4
# What each fold learns from, and last what the present period does.
_OTHER_FOLDS = 1 - np.eye(_FOLDS + 1, _FOLDS)
_ODD_POWER = 1.5


def relative_sizes(rows: Floats) -> Floats:
    """Return each row's norm over the median of them."""
    sizes = lengths(rows)
    return np.asarray(sizes / (median(sizes) + 1e-6 * sizes.max() + 1e-30))


def ridge_influence(inputs: Floats, queries: Floats, known: Mask, penalty: float) -> Floats:
    """Return the matrix that takes targets to each query's answer, by a ridge without its own row.

    Args:
        known: The rows to learn from. Those with large inputs count for less.
        penalty: In usual rows' worth.
    """
    sizes = lengths(inputs)
    usual = float(median(sizes)) + 1e-3 * sizes.mean() + 1e-12
    weighted = inputs.T * (known * usual / np.maximum(sizes, usual))
    gram = weighted @ inputs + penalty * usual**2 * np.eye(len(weighted))
    slopes = solve_positive(gram, weighted.T).T
    influence, residual_maker = queries @ slopes, np.eye(len(inputs)) - inputs @ slopes
    own = influence.diagonal() / np.maximum(residual_maker.diagonal(), 1e-9)
    return np.asarray(influence - own[:, None] * residual_maker)


def combine(
    guesses: Floats, targets: Floats, known: Mask, prior: Floats, *, strength: float, reach: float
) -> Floats:
    """Weigh ``guesses`` at each point, as the other folds' targets at and near that point suggest.

    Args:
        guesses: Shape (n_guesses, n, n_points). ``targets`` has shape (n, n_points).
        known: The rows to learn from. The last row is not one, and learns from all.
        prior: The weights without evidence, shape (n_guesses, n_points).
        strength: How many rows' evidence that counts for.
        reach: In points.
    """
    # Neighbouring points of a fine grid say much the same, so only some are learnt from.
    stride = max(int(reach / 2), 1)
    some = guesses[..., ::stride]
    count, n_rows, n_points = some.shape
    # Rows are dealt into folds, and the last round is filled up with zeros.
    table = np.zeros((count + 1, n_rows - n_rows % -_FOLDS, n_points))
    left = table[-1, :n_rows]
    table[:-1, :n_rows] = some
    left[known] = (targets[:, ::stride] - (some * prior[:, None, ::stride]).sum(axis=0))[known]
    sizes, weights = lengths(left), np.zeros(table.shape[1])
    usual = median(sizes[known]) + 1e-12 if known.any() else 1.0
    weights[:n_rows] = known * (usual / np.maximum(sizes, usual)) ** _ODD_POWER
    table *= np.sqrt(weights)[:, None]
    by_fold = table.reshape(count + 1, -1, _FOLDS, n_points).transpose(3, 2, 0, 1).copy()
    moments = _OTHER_FOLDS @ (by_fold @ by_fold.mT).reshape(n_points, _FOLDS, -1)
    moments = smoother(n_points, reach / stride / n_points) @ moments.reshape(n_points, -1)
    moments = moments.reshape(n_points, _FOLDS + 1, count + 1, count + 1)
    evidence = _OTHER_FOLDS @ weights.reshape(-1, _FOLDS).sum(axis=0)
    grams = moments[..., :-1, :-1]
    penalties = strength * moments[..., -1, -1] / (evidence + 1e-12)
    penalties += 1e-9 * np.trace(grams, axis1=2, axis2=3) + 1e-18
    grams = grams + penalties[..., None, None] * np.eye(count)
    shares = solve_positive(grams, moments[..., -1:, :-1])[:, :, 0].T
    shares = shares.repeat(stride, axis=2)[..., : prior.shape[1]] + prior[:, None]
    folds = np.append(np.arange(n_rows - 1) % _FOLDS, _FOLDS)
    return np.asarray(np.einsum("gnp,gnp->np", shares.take(folds, axis=1), guesses))
