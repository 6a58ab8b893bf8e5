"""What the calendar alone leads one to expect. The experts forecast departures from it."""

from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.forecast.holidays import special_day_effects
from phasecast.models.forecast.model import Task
from phasecast.models.forecast.profile import track_profile
from phasecast.models.forecast.structural import forecast_sequence

_SUNDAY = 6
_DAYS_IN_A_PERIOD = {52: 7, 12: 31, 1: 366}
_WILD_FACTOR = 3.0


@dataclass(frozen=True)
class Baseline:
    """The expectation from every origin, each made from the curves before it.

    Attributes:
        expected: Shape (n_periods + 1, horizon, n_points).
        cleaned: The curves without what was wild in them, shape (n_periods, n_points).
    """

    expected: Floats
    cleaned: Floats


def find_baseline(task: Task, curves: Floats) -> Baseline:
    """Return the baseline that suits the task's kind of period."""
    if task.past.season in _DAYS_IN_A_PERIOD:
        return _sequence_baseline(task, curves)
    return profile_baseline(task, curves)


def profile_baseline(task: Task, curves: Floats) -> Baseline:
    """Expect the usual curve of each place in the season. ``curves`` may be on any grid."""
    past = task.past
    targets = np.arange(len(past) + 1)[:, None] + np.arange(task.horizon)
    places = (past.start + targets) % past.season
    special = past.special_periods
    if not special.any():
        return Baseline(*track_profile(curves, places, past.season, past.usable, task.horizon))
    places = np.column_stack([places, np.full(len(places), _SUNDAY)])
    ordinary = past.usable & ~special[: len(past)]
    profiles, cleaned = track_profile(curves, places, past.season, ordinary, task.horizon + 1)
    usual, sundays = profiles[:, :-1], profiles[:, -1]
    effects = special_day_effects(cleaned, past.usable, special, usual, sundays)
    return Baseline(usual + effects, cleaned)


def _sequence_baseline(task: Task, curves: Floats) -> Baseline:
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
        profiles, _ = track_profile(days - means, places, 7, read.ravel(), 8)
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
    departures = curves - expected[:-1, 0]
    limit = _WILD_FACTOR * np.quantile(np.abs(departures[: task.first]), 0.98)
    return Baseline(expected, expected[:-1, 0] + np.clip(departures, -limit, limit))
