"""What followed the days that were most like today at this time of day.

This is the Gaussian process of the expert ``analog``, with its origin moved to the last reading. It
learns from the history, which has several times as many days as the forecast log.
"""

import numpy as np

from phasecast.models.arrays import Floats, Integers, Singles
from phasecast.models.forecast.baseline.expected import profile_baseline
from phasecast.models.forecast.baseline.residuals import block_means
from phasecast.models.forecast.ensemble.covariance import LARGEST_FEATURE, Features, cholesky_factor
from phasecast.models.forecast.model import ForecastTask
from phasecast.models.forecast.revision.stage import Stage, latest_means
from phasecast.models.forecast.training_data import TrainingData
from phasecast.models.robust import median
from phasecast.models.smoothing import running_mean

_NOISE = 1.2
# The noise of an odd day grows with this power of its error.
_ODD_POWER = 1.5
_LEVEL_RATE = 0.15
# What a usual residual's worth of each feature counts for in the distance between two days.
_DISTANCES = {"next": 0.18, "tomorrow": 0.09, "level": 0.06, "shape": 0.15, "end": 0.14}
# The standard deviations of the slopes that all days share, and that similar ones share.
_SLOPES = {"next": 1.2, "tomorrow": 1.2, "shape": 0.3, "end": 1.2, "end residual": 2.5}
_LOCAL_SLOPES = {"end residual": 0.5}
# Little is expected of each weekday's first curve.
_SETTLING = 8
# The cost grows with the cube of the days consulted, so those this many days ago are left out.
_OPPOSITE_SEASON = (120, 245)


def analog_forecasts(
    past: TrainingData, stage: Stage, rows: Integers, readings: Floats, leads: int
) -> Floats | None:
    """Forecast the days in ``rows``, and with two ``leads`` the next, each from those before it.

    Args:
        readings: Of each of those days, up to the stage's end. The last is the present one.

    Returns:
        Shape (leads, n_rows, n_points), of use from the stage's end on. None if the history is
        unfit to learn from.
    """
    end, count = stage.end, len(past) + 1
    baseline = profile_baseline(ForecastTask(past, len(past), leads, 0), past.curves)
    expected = baseline.expected.transpose(1, 0, 2).copy()
    gains, shifts = baseline.levels_and_scales[rows, :1], baseline.levels_and_scales[rows, 1:]
    curves = np.concatenate([baseline.cleaned, expected[:, -1]], dtype=np.float32)
    targets = np.array([curves[lead : lead + count] for lead in range(leads)]) - expected
    residuals = targets[0]

    def day_before_stage(whole: Singles, begun: Floats | Singles) -> Singles:
        yesterday = np.concatenate([whole[:1, end:], whole[:-1, end:]])
        return np.concatenate([yesterday, begun], axis=1, dtype=np.float32)

    misses = day_before_stage(residuals, stage.seen(residuals))
    # The cleaned curves have seen the rest of their days, so the days in question take readings.
    misses[rows, -end:] = (readings - shifts[:, :end]) / gains - expected[0, rows, :end]
    latest = misses + day_before_stage(expected[0], expected[0, :, :end])
    usual = float(median(_sizes(residuals)))
    positions, local, shared = _features(latest, misses, expected, end, usual)

    # A day is odd if its past was, or if its last error does not explain the rest.
    unexplained = residuals[:, end - 1 :] - 0.5 * residuals[:, end - 1 : end]
    oddness = np.hypot(_sizes(unexplained), 0.5 * _sizes(misses))
    trust = np.minimum(1, median(oddness) / oddness) * np.append(past.usable, False)
    trust[:_SETTLING] = 0
    consulted = (trust > 0) & (np.digitize(np.arange(count, 0, -1), _OPPOSITE_SEASON) != 1)
    consulted[max(rows[0] - 1, 0) :] = True
    days = np.flatnonzero(consulted)
    table = np.concatenate([positions, local, shared], axis=1, dtype=np.float32).take(days, axis=0)
    features = Features(table, positions.shape[1], local.shape[1], days)
    factor = cholesky_factor(features, _NOISE / (trust[days] + 1e-4) ** _ODD_POWER)
    if factor is None:
        return None
    wanted = [targets[0, days, end:], *targets[1:, days]]
    changes = predict_in_order(factor, wanted, days.searchsorted(rows))
    forecasts = expected[:, rows]
    forecasts[0, :, end:] += changes[0]
    forecasts[1:] += changes[-1] if leads > 1 else 0
    return np.asarray(forecasts * gains + shifts)


def predict_in_order(factor: Singles, targets: list[Singles], rows: Integers) -> list[Singles]:
    """Predict the ``targets`` of ``rows``, each from those that were complete before it began.

    With a Cholesky factor L of the days in their order, the prediction of day i from the first m
    is the sum of L[i, j] (L⁻¹ targets)[j] over j < m. So one factor serves every origin.

    Args:
        factor: L.
        targets: For each lead, a row for each day.
    """
    # Imported here, so that a series without revisions does without it.
    from scipy.linalg.blas import strsm

    factors, changes = factor[rows], []
    for lead, own in enumerate(targets):
        factors[np.arange(len(rows)), np.maximum(rows - lead, 0)] = 0
        changes.append(factors @ strsm(1.0, factor.T, own.T, side=1).T)
    return changes


def _features(
    latest: Singles, misses: Singles, expected: Singles, end: int, usual: float
) -> tuple[Singles, Singles, Singles]:
    """Describe each day: for distances, for similar days' slopes, and for shared slopes.

    Args:
        latest: A day's worth of values up to each one's stage; ``misses`` are their residuals.
    """
    n_points = latest.shape[1]
    blocks = block_means(n_points).astype(np.float32)
    ends = latest_means(n_points, (1, 2, 3, 4)).astype(np.float32)
    means = latest @ np.full((n_points, 1), 1 / n_points)
    level = (running_mean(means - means[0], _LEVEL_RATE, 1)[1:] + means[0]).astype(np.float32)
    above, latest = expected - level, latest - level
    parts = {
        "next": above[0, :, end:] @ blocks[:-end] + above[-1, :, :end] @ blocks[-end:],
        "tomorrow": above[-1] @ blocks,
        "level": level - level[-1],
        "shape": latest @ (blocks - blocks.mean(axis=1, keepdims=True)),
        "end": latest @ ends,
        "end residual": misses @ ends,
    }
    unit = max(usual, 16 * float(median(_sizes(parts["shape"]))) / LARGEST_FEATURE)

    def table(weights: dict[str, float]) -> Singles:
        return np.concatenate([parts[name] * (weights[name] / unit) for name in weights], axis=1)

    return table(_DISTANCES), table(_LOCAL_SLOPES), table(_SLOPES)


def _sizes(rows: Singles) -> Floats:
    """Return each row's root mean square, which is never quite 0."""
    return np.asarray(np.sqrt(np.vecdot(rows, rows) / rows.shape[1]) + 1e-9, np.float64)
