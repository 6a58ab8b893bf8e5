"""How good a forecast was. Importing this loads no compiled code.

Curves have shape (..., n_points), and each score is one number for each curve. Points where
``actual`` is NaN are left out; a curve with no reading scores NaN.
"""

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.forecast.result import LEVELS


def l2(forecast: Floats, actual: Floats) -> Floats:
    """Return the root mean squared error."""
    return np.asarray(np.sqrt(_mean_where_read((forecast - actual) ** 2, actual)))


def mae(forecast: Floats, actual: Floats) -> Floats:
    """Return the mean absolute error."""
    return _mean_where_read(np.abs(forecast - actual), actual)


def pinball(quantiles: Floats, actual: Floats) -> Floats:
    """Return the mean quantile loss. ``quantiles`` has a first axis for ``LEVELS``."""
    levels = np.reshape(LEVELS, (-1,) + (1,) * (quantiles.ndim - 1))
    miss = actual - quantiles
    return _mean_where_read(np.maximum(levels * miss, (levels - 1) * miss).mean(axis=0), actual)


def coverage(low: Floats, high: Floats, actual: Floats) -> Floats:
    """Return the share of readings from ``low`` to ``high``: 1 if the whole curve is inside."""
    return _mean_where_read(((low <= actual) & (actual <= high)).astype(np.float64), actual)


def peak_error(forecast: Floats, actual: Floats) -> Floats:
    """Return the absolute error in the curve's highest value."""
    comparable = np.where(np.isnan(actual), np.nan, forecast)
    return np.asarray(np.abs(np.fmax.reduce(comparable, axis=-1) - np.fmax.reduce(actual, axis=-1)))


def _mean_where_read(losses: Floats, actual: Floats) -> Floats:
    read = ~np.isnan(actual)
    count = read.sum(axis=-1)
    return np.asarray(np.where(read, losses, 0).sum(axis=-1) / np.where(count, count, np.nan))
