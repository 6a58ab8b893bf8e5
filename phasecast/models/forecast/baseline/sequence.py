"""The baseline of weeks, months and years."""

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.forecast.baseline.profile import Baseline, track_profile
from phasecast.models.forecast.baseline.structural import forecast_sequence
from phasecast.models.forecast.model import ForecastTask

_DAYS_IN_A_PERIOD = {52: 7, 12: 31, 1: 366}
# Residuals are cut at this many times what 98% of them stay under.
_OUTLIER_FACTOR = 3.0


def sequence_baseline(task: ForecastTask, curves: Floats) -> Baseline:
    """Forecast the days' means as a sequence, and the shape within a day from its weekday."""
    past = task.past
    n_points, n_days = curves.shape[1], _DAYS_IN_A_PERIOD[past.season]
    per_day = n_points // n_days if n_points % n_days == 0 else 1
    n_slots, n_rows = n_points // per_day, len(past) + task.horizon
    days = curves.reshape(-1, per_day)
    read = past.read.reshape(len(past), n_slots, per_day).mean(axis=2) >= 0.5 * past.read.mean()
    weekday = past.weekday[:n_rows, per_day // 2 :: per_day].astype(np.int64)
    means = days.mean(axis=1, keepdims=True)
    shapes: Floats | float = 0.0
    if per_day > 1:
        kinds = np.maximum(weekday.ravel(), 0)
        places = np.column_stack(
            [kinds[: len(days) + 1], np.tile(np.arange(7), (len(days) + 1, 1))]
        )
        tracked = track_profile(days - means, places, 7, read.ravel())
        profiles = tracked.restore(tracked.expected)
        origins = n_slots * np.arange(len(past) + 1)[:, None]
        ahead = kinds[origins + np.arange(task.horizon * n_slots)]
        shapes = profiles[origins, 1 + ahead].reshape(len(origins), task.horizon, n_points)
    levels = forecast_sequence(
        means.reshape(len(past), n_slots),
        read,
        start=past.start,
        season=past.season,
        weekday=weekday,
        special=past.special[:n_rows, per_day // 2 :: per_day],
        horizon=task.horizon,
        known=task.first,
    )
    expected = np.repeat(levels, per_day, axis=2) + shapes
    residuals = curves - expected[:-1, 0]
    limit = _OUTLIER_FACTOR * np.quantile(np.abs(residuals[: task.first]), 0.98)
    # The filters follow level shifts themselves, so the level and scale never changes.
    levels_and_scales = np.tile(np.eye(1, 1 + n_points), (len(expected), 1))
    cleaned = expected[:-1, 0] + np.clip(residuals, -limit, limit)
    return Baseline(
        expected.astype(np.float32, order="C"), cleaned, np.empty(0, np.float32), levels_and_scales
    )
