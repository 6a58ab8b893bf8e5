"""Average quantiles level by level (Vincentisation), and move the paths and the band with them."""

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.forecast.result import LEVELS, ProbabilisticForecast
from phasecast.models.forecast.uncertainty.bands import Spread

MEDIAN = LEVELS.index(0.5)
# A mean errs less than its members, which averaging their widths does not allow for. Intervals
# are narrowed by this times the chance that two draws by weight pick different members.
_NARROWING = 0.14
# These keep the ratio of two widths tame where the model's is next to none, as for solar at night:
# a share of the period's mean width, a share of the whole-curve band's, and a limit.
_SHARED_WIDTH, _LEAST_WIDTH, _LARGEST_STRETCH = 0.1, 0.005, 3.0


def widened(quantiles: Floats, factor: float) -> Floats:
    """Stretch quantiles, whose first axis is ``LEVELS``, about their median."""
    return np.asarray(quantiles[MEDIAN] + factor * (quantiles - quantiles[MEDIAN]))


def averaged(
    own: ProbabilisticForecast, answers: Floats, weights: Floats, widening: Floats, centre: Floats
) -> Spread:
    """Return the average's quantiles, band and paths, as offsets from ``centre``.

    Quantiles say nothing of how points move together, so that is taken from ``own``.

    Args:
        answers: The experts' quantiles, shape (n_experts, n_levels, horizon, n_points).
        weights: That of ``own`` first.
        widening: Factors for the quantiles and for the whole-curve band.
    """
    mean = weights[0] * own.quantiles + np.tensordot(weights[1:], answers, 1)
    mean = widened(mean, 1 - _NARROWING * (1 - float(weights @ weights)))
    new, old = (np.abs(q[[0, -1]] - q[MEDIAN]) for q in (mean, own.quantiles))
    new, old = (w + _SHARED_WIDTH * w.mean(axis=2, keepdims=True) for w in (new, old))
    floor = _LEAST_WIDTH * (own.band_high - own.band_low).mean() + 1e-300
    below, above = np.minimum(new + floor, _LARGEST_STRETCH * (old + floor)) / (old + floor)

    def moved(curves: Floats, factor: float) -> Floats:
        offsets = curves - own.quantiles[MEDIAN]
        return np.asarray(mean[MEDIAN] + factor * offsets * np.where(offsets < 0, below, above))

    quantiles = widened(mean, widening[0])
    low, high = moved(np.array([own.band_low, own.band_high]), widening[1])
    band = np.array(
        [np.min([low, quantiles[0], centre], 0), np.max([high, quantiles[-1], centre], 0)]
    )
    return Spread(quantiles - centre, band - centre, moved(own.paths, widening[0]) - centre)
