"""Average quantiles level by level (Vincentisation), and move the paths and the band with them."""

from dataclasses import replace

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.forecast.result import LEVELS, ProbabilisticForecast
from phasecast.models.forecast.uncertainty.bands import Spread

MEDIAN = LEVELS.index(0.5)
_QUARTILES = LEVELS.index(0.25), LEVELS.index(0.75)
# A mean errs less than its members, which averaging their widths does not allow for. Intervals
# are narrowed by this times the chance that two draws by weight pick different members.
_NARROWING = 0.14
# These keep the ratio of two widths tame where one is next to none, as for solar at night:
# a share of the period's mean width, a share of the whole-curve band's, and a limit.
_SHARED_WIDTH, _LEAST_WIDTH, _LARGEST_RATIO = 0.1, 0.005, 3.0


def widened(quantiles: Floats, factor: Floats | float) -> Floats:
    """Stretch quantiles, whose first axis is ``LEVELS``, about their median."""
    return np.asarray(quantiles[MEDIAN] + factor * (quantiles - quantiles[MEDIAN]))


def averaged(own: ProbabilisticForecast, answers: Floats, weights: Floats) -> ProbabilisticForecast:
    """Return the average of ``own`` and the experts' ``answers``, with no limits applied.

    Quantiles say nothing of how points move together, so that is taken from ``own``.

    Args:
        answers: Shape (n_experts, n_levels, horizon, n_points).
        weights: That of ``own`` first. Each is raised where its member is the surer one.
    """
    members = np.concatenate([own.quantiles[None], answers])
    ranges = members[:, _QUARTILES[1]] - members[:, _QUARTILES[0]]
    doubt = _ratio(ranges, ranges[:1], own).clip(1 / _LARGEST_RATIO)
    shares = weights[:, None, None] / np.sqrt(doubt)
    shares /= shares.sum(axis=0)
    mean = (shares[:, None] * members).sum(axis=0)
    mean = widened(mean, 1 - _NARROWING * (1 - (shares**2).sum(axis=0)))
    new, old = (np.abs(q[[0, -1]] - q[MEDIAN]) for q in (mean, own.quantiles))
    below, above = _ratio(new, old, own)

    def moved(curves: Floats) -> Floats:
        """The experts say nothing of what lies beyond their quantiles, so that never shrinks."""
        inner = curves.clip(own.quantiles[0], own.quantiles[-1])
        stretch = np.where(curves < own.quantiles[MEDIAN], below, above)
        offsets = stretch * (inner - own.quantiles[MEDIAN]) + stretch.clip(1) * (curves - inner)
        return np.asarray(mean[MEDIAN] + offsets)

    return replace(
        own,
        forecast=mean[MEDIAN] + shares[0] * (own.forecast - own.quantiles[MEDIAN]),
        quantiles=mean,
        band_low=moved(own.band_low),
        band_high=moved(own.band_high),
        paths=moved(own.paths),
    )


def spread_of(result: ProbabilisticForecast, widening: Floats) -> Spread:
    """Return offsets from the forecast, with factors for the quantiles and the whole-curve band."""
    median, forecast = result.quantiles[MEDIAN], result.forecast
    quantiles = widened(result.quantiles, widening[0]) - forecast
    low, high = median + widening[1] * ([result.band_low, result.band_high] - median) - forecast
    band = np.minimum(low, quantiles[0]).clip(None, 0), np.maximum(high, quantiles[-1]).clip(0)
    return Spread(
        quantiles, np.array(band), median + widening[0] * (result.paths - median) - forecast
    )


def _ratio(widths: Floats, others: Floats, own: ProbabilisticForecast) -> Floats:
    floor = _LEAST_WIDTH * (own.band_high - own.band_low).mean() + 1e-300
    widths, others = (
        w + _SHARED_WIDTH * w.mean(axis=-1, keepdims=True) + floor for w in (widths, others)
    )
    return np.asarray(np.minimum(widths, _LARGEST_RATIO * others) / others)
