"""From the distribution of a curve's effects to the curve to be expected, and its bands."""

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.regression.shapes import Gaussian, Shape

_CURVES_DRAWN = 1000


def mean_curves(shape: Shape, effects: Gaussian, times: Floats, per_knot: int = 32) -> Floats:
    """Return each curve's expectation, which is blunter the less sure its timing is.

    Args:
        effects: Its mean has a row for each curve.
        per_knot: How many timings to average over for each knot.
    """
    if not len(shape.knots):
        return shape.curves(effects.mean, times)
    count = shape.n_components
    timing = effects.marginal(slice(count, None))
    # A curve is linear in its scores, so their mean given the timing is enough.
    slopes = np.linalg.solve(timing.covariance, effects.covariance[..., count:, :])
    offsets = timing.points(per_knot * len(shape.knots)) - timing.mean
    total = np.zeros((len(effects.mean), times.shape[-1]))
    for offset in offsets:
        total += shape.curves(effects.mean + (offset[:, None] @ slopes)[:, 0], times)
    return total / len(offsets)


def reading_quantiles(shape: Shape, effects: Gaussian, times: Floats, levels: Floats) -> Floats:
    """Return pointwise quantiles of new readings, shape (n_levels, n_curves, n_points)."""
    size = shape.n_effects
    quantiles = []
    for mean, covariance in zip(effects.mean, effects.covariance, strict=True):
        with_noise = np.pad(covariance, (0, 1))
        with_noise[size, size] = shape.noise
        points = Gaussian(np.append(mean, 0), with_noise).points(_CURVES_DRAWN)
        readings = shape.curves(points[:, :size], times) + points[:, size:]
        quantiles.append(np.quantile(readings, levels, axis=0))
    return np.stack(quantiles, axis=1)
