"""What the calendar alone leads one to expect. The experts forecast residuals from it."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from phasecast.models.arrays import Floats, Integers
from phasecast.models.forecast.baseline.holidays import (
    add_special_days,
    find_rest_day,
    find_special_days,
    own_effects,
)
from phasecast.models.forecast.baseline.profile import Baseline, Recurrences, track_profile
from phasecast.models.forecast.baseline.stabiliser import Stabiliser, fit_stabiliser
from phasecast.models.forecast.baseline.yearly import expected_recurrences, find_recurrences
from phasecast.models.forecast.model import ForecastTask

# A time of day is steady if last week's readings varied by less than this share of others'.
_STEADY_SHARE = 0.05
_LAST_WEEK = np.arange(1, 8)[:, None]
_STABILISER_DAYS = 168


def find_baseline(task: ForecastTask, curves: Floats) -> Baseline:
    """Return the baseline of daily curves."""
    past = task.past
    rest_day = find_rest_day(past, task.first)
    recurrences = find_recurrences(task, curves, rest_day)
    baseline = _track(task, curves, rest_day, recurrences).compact()
    yearly = np.zeros(baseline.expected[task.first :].shape)
    if recurrences is not None:
        yearly = expected_recurrences(task, recurrences, baseline)
    if special := find_special_days(past, task.horizon):
        ordinary = baseline.expected.copy()
        add_special_days(special, baseline)
        if (own := own_effects(special, baseline, ordinary)) is not None:
            baseline.cleaned[:] -= own[:-1, 0]
            yearly += own[task.first :]
    limits = _steady_limits(task, baseline.cleaned)
    return replace(baseline, yearly=yearly, limits=limits, inverse=_stabilise(task, baseline))


def profile_baseline(task: ForecastTask, curves: Floats) -> Baseline:
    """Expect the usual curve of each place in the season. ``curves`` may be on any grid."""
    past = task.past
    if not past.special_periods.any():
        return _track(task, curves, past.season - 1, None)
    baseline = _track(task, curves, find_rest_day(past, task.first), None)
    if special := find_special_days(past, task.horizon):
        add_special_days(special, baseline)
    return baseline


def _track(
    task: ForecastTask, curves: Floats, rest_day: int, recurrences: Recurrences | None
) -> Baseline:
    past = task.past
    places = _places(past.start % past.season, past.season, len(past) + 1, task.horizon)
    ordinary = past.usable & ~past.special_periods[: len(past)]
    return track_profile(curves, places, past.season, ordinary, rest_day, recurrences)


@lru_cache(maxsize=16)
def _places(start: int, season: int, n_origins: int, horizon: int) -> Integers:
    """Return the place of each period that is forecast from each origin."""
    return (start + np.arange(n_origins)[:, None] + np.arange(horizon)) % season


def _stabilise(task: ForecastTask, baseline: Baseline) -> Stabiliser | None:
    """Transform the cleaned and the expected curves in place, and return what undoes that."""
    rows = 7 + task.past.usable[7 : task.first].nonzero()[0][-_STABILISER_DAYS:]
    transform = fit_stabiliser(baseline.cleaned.take(rows, 0), baseline.expected[rows, 0])
    if transform is None:
        return None
    transform.in_place(baseline.expected)
    transform.in_place(baseline.cleaned)
    return transform.inverse()


def _steady_limits(task: ForecastTask, curves: Floats) -> Floats | None:
    """Return limits that hold a steady time of day, such as solar at night, to its recent range.

    Regressions on the whole year would leave ripples there.
    """
    week = curves.take(task.origins - _LAST_WEEK, axis=0, mode="clip")
    low, high = week.min(axis=0), week.max(axis=0)
    ranges = high - low
    steady = _STEADY_SHARE / ranges.shape[1] * ranges.sum(axis=1, keepdims=True)
    if not (ranges < steady).any():
        return None
    margin = ranges**2 / (steady + 1e-30)
    special = task.past.special_periods[task.targets, None]
    margin = np.where(special | (ranges >= steady)[:, None], np.inf, margin[:, None])
    return np.array([low[:, None] - margin, high[:, None] + margin])
