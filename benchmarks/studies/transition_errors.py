"""Standard errors of a chain's estimated transition matrix: Theorem 2 of Jiao and Ombao."""

import numpy as np

from phasecast.errors import InputError
from phasecast.models.arrays import Floats, Integers
from phasecast.models.forecast.shape_preserving.states import transition_matrix


def transition_errors(labels: Integers, count: int, *, lags: int | None = None) -> Floats:
    """Return the standard error of each entry of ``transition_matrix``, shape (count, count).

    States that come from clustering are the true ones with mistakes, and so no Markov chain. The
    binomial √(p(1 − p)/n) then does not hold, and the theorem sums the scores' covariances over
    time instead. The errors are about the matrix of the labels, not that of the true states.

    As printed, the theorem has a factor 2 in A that its scores lack, which would halve the errors.

    Args:
        labels: Consecutive states, from 0 to ``count`` − 1.
        lags: How far to sum, with Bartlett's weights. By default the cube root of the number of
            moves; 0 gives the binomial errors.

    Returns:
        NaN in the row of a state that was never left, and 0 for a move that was never seen. The
        theorem is for large samples: trust an entry that rests on ten moves or more.
    """
    if len(labels) < 2 or not 0 <= labels.min() <= labels.max() < count:
        raise InputError(f"labels must be two or more states from 0 to {count - 1}; check count")
    if lags is not None and lags < 0:
        raise InputError(f"lags is {lags}; pass 0 or more")
    before, after = labels[:-1], labels[1:]
    reach = min(round(len(before) ** (1 / 3)) if lags is None else lags, len(before))
    indicators = np.eye(count)
    surprises = indicators[after] - transition_matrix(before, after, count)[before]
    scores = indicators[before][:, :, None] * surprises[:, None, :]
    variance = np.sum(scores**2, axis=0)
    for lag in range(1, reach + 1):
        variance += 2 * (1 - lag / (reach + 1)) * np.sum(scores[lag:] * scores[:-lag], axis=0)
    visits = np.bincount(before, minlength=count)[:, None]
    return np.asarray(np.sqrt(np.maximum(variance, 0)) / np.where(visits, visits, np.nan))
