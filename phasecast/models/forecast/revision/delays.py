"""How late a period runs, judged from its first readings."""

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.elastic.sampling import evaluate, grid
from phasecast.models.forecast.revision.stage import Stage

# Fractions of the period: up to three hours of a day.
_DELAYS = np.linspace(-1 / 8, 1 / 8, 13)
# Finer readings say little more about a delay, so about this many points are compared.
_POINTS = 24
_DEGREES = 6


def delayed_forecasts(forecasts: Floats, curves: Floats, stage: Stage) -> Floats:
    """Return each forecast, shifted by the mean delay that its curve's read points suggest.

    The curve at the mean delay keeps its peak; the mean of the delayed curves would not.

    Args:
        curves: Shape (n, n_points). All but the last are whole, and tell how large delays are.
    """
    times, stride = grid(curves.shape[1]), max(curves.shape[1] // _POINTS, 1)
    read = np.flatnonzero(stage.read)[::-stride]
    points = np.append(read, np.arange(stage.end, len(times), stride))
    shifted = evaluate(forecasts, (times[points] - _DELAYS[:, None]).ravel(), cubic=True)
    squares = (curves[:, None, points] - shifted.reshape(len(curves), len(_DELAYS), -1)) ** 2
    best = (squares[:-1] @ np.ones(len(points))).argmin(axis=1)
    prior = np.mean(_DELAYS[best] ** 2) + 1e-5
    variances = squares[np.arange(len(best)), best, : len(read)].mean(axis=0)
    distances = squares[..., : len(read)] @ (1 / (variances + 0.1 * variances.mean() + 1e-12))
    # A Student likelihood: on an odd day every delay fits badly, and none should look certain.
    evidence = -(len(read) + _DEGREES) / 2 * np.log1p(distances / _DEGREES) - _DELAYS**2 / prior / 2
    chances = np.exp(evidence - evidence.max(axis=1, keepdims=True))
    delays = chances @ _DELAYS / chances.sum(axis=1)
    return evaluate(forecasts, times - delays[:, None], cubic=True)
