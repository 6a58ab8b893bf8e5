"""Confidence bands for the trend and the seasonal shape."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from phasecast.models.arrays import Floats
from phasecast.models.trend.bootstrap import REPLICATES, Bootstrap, bootstrap, generator, prepare
from phasecast.models.trend.checks import check_share


@dataclass(frozen=True)
class Band:
    """An estimate and its limits, each of shape (n_points,).

    Attributes:
        low: With ``high``, holds the whole true curve with the stated confidence.
        pointwise_low: With ``pointwise_high``, the published band: the replicates' mean and a
            normal multiple of their standard deviation. It speaks of one point at a time.
    """

    estimate: Floats
    low: Floats
    high: Floats
    pointwise_low: Floats
    pointwise_high: Floats


@dataclass(frozen=True)
class Bands:
    """The bands of both components."""

    trend: Band
    seasonal: Band


def trend_bands(
    curves: ArrayLike,
    basis: str = "cosine",
    size: int = 3,
    *,
    confidence: float = 0.95,
    block: int | None = 1,
    replicates: int = REPLICATES,
    seed: int = 0,
    threads: int | None = None,
) -> Bands:
    """Return simultaneous and pointwise bootstrap bands. Arguments are as in ``trend_test``."""
    check_share(confidence, "confidence")
    rows, fit = prepare(curves, basis, size, threads)
    return bands_of(bootstrap(rows, fit, block, replicates, generator(seed), threads), confidence)


def bands_of(sample: Bootstrap, confidence: float) -> Bands:
    """Return the bands that a bootstrap gives."""
    fit = sample.fit
    of_trend = fit.basis.project(sample.centring_shifts)
    of_seasonal = sample.centring_shifts - of_trend
    return Bands(
        _band(fit.trend, sample.trends, sample.trend_errors, of_trend, confidence),
        _band(fit.seasonal, sample.seasonals, sample.seasonal_errors, of_seasonal, confidence),
    )


def simultaneous_width(errors: Floats, confidence: float) -> Floats:
    """Return the multiple of each point's standard error that holds whole rows of ``errors``."""
    columns = np.abs(errors.T, order="C")
    scale = np.sqrt(np.vecdot(columns, columns) / len(errors))
    columns *= 1 / np.where(scale > 0, scale, 1.0)[:, None]
    return np.asarray(np.sort(columns.max(axis=0))[int(confidence * len(errors))] * scale)


def _band(
    estimate: Floats, replicates: Floats, errors: Floats, shifts: Floats, confidence: float
) -> Band:
    width = simultaneous_width(errors, confidence)
    centre = replicates.mean(axis=0)
    reach = NormalDist().inv_cdf((1 + confidence) / 2) * replicates.std(axis=0, ddof=1)
    return Band(
        estimate=estimate,
        low=estimate + shifts.min(axis=0, initial=0) - width,
        high=estimate + shifts.max(axis=0, initial=0) + width,
        pointwise_low=centre - reach,
        pointwise_high=centre + reach,
    )
