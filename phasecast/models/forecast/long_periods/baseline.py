"""The baseline of weeks, months and years: their points as one sequence, and back."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from phasecast.models.arrays import Floats, Mask, State
from phasecast.models.forecast.baseline.profile import Baseline, track_profile
from phasecast.models.forecast.long_periods.calendar_effects import Calendar
from phasecast.models.forecast.long_periods.filter_bank import (
    DAYS_AHEAD,
    YEAR_OF_DAYS,
    YEAR_OF_MONTHS,
    YEAR_OF_WEEKS,
    Bank,
    FilterBank,
)
from phasecast.models.forecast.model import ForecastTask, SequenceRecord

_DAYS_IN_A_PERIOD = {52: 7, 12: 31, 1: 366}
# Residuals are cut at this many times what 98% of them stay under.
_OUTLIER_FACTOR = 3.0
_WEEKS_IN_A_YEAR = 365.2425 / 7
# Errors further ahead are extrapolated.
_PERIODS_JUDGED = 3


class SequenceFit(NamedTuple):
    """``record`` is None if a day has several points, since it is of their means."""

    baseline: Baseline
    record: SequenceRecord | None
    save_filters: Callable[[], State]


def sequence_baseline(task: ForecastTask, curves: Floats) -> SequenceFit:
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
    levels, record, save = _forecast_slots(task, means.reshape(len(past), n_slots), read, per_day)
    expected = np.repeat(levels, per_day, axis=2) + shapes
    residuals = curves - expected[:-1, 0]
    limit = _OUTLIER_FACTOR * np.quantile(np.abs(residuals[: task.first]), 0.98)
    # The filters follow level shifts themselves, so the level and scale never changes.
    levels_and_scales = np.tile(np.eye(1, 1 + n_points), (len(expected), 1))
    cleaned = expected[:-1, 0] + np.clip(residuals, -limit, limit)
    baseline = Baseline(
        expected.astype(np.float32, order="C"), cleaned, np.empty(0, np.float32), levels_and_scales
    )
    return SequenceFit(baseline, record if per_day == 1 else None, save)


def _forecast_slots(
    task: ForecastTask, means: Floats, read: Mask, per_day: int
) -> tuple[Floats, SequenceRecord, Callable[[], State]]:
    """Return the forecasts from every period's start, shape (n_periods + 1, horizon, n_slots)."""
    past, (n_periods, n_slots) = task.past, means.shape
    slots = np.s_[: n_periods + task.horizon, per_day // 2 :: per_day]
    # A short month or year repeats some days on the grid. The sequence has each once.
    fresh = np.diff(past.dates[slots].ravel(), prepend=past.dates[0, 0] - 1) > 0
    fresh[::n_slots] = True
    steps = (fresh.cumsum() - 1).reshape(-1, n_slots)
    periods_a_year = _WEEKS_IN_A_YEAR if past.season == 52 else past.season
    years = (past.start + np.arange(len(fresh)) / n_slots) / periods_a_year
    dates, weekday, holiday = (
        own[slots].ravel()[fresh].astype(np.int64)
        for own in (past.dates, past.weekday, past.holiday)
    )
    calendar = Calendar(
        dates, weekday, holiday, years[fresh], periods_a_year * fresh.mean() * n_slots
    )
    zero, seen = past.centre / past.scale, fresh[: means.size]
    values, read = means.ravel()[seen] + zero, read.ravel()[seen]
    # Standardising leaves a rounding error, which must not make a zero look negative.
    values[np.abs(values) < 1e-9 * abs(zero)] = 0

    bank, each = _bank(past.season, n_slots)
    starts = steps[: n_periods + 1, 0]
    origins = np.union1d(steps[:n_periods, np.arange(each) * n_slots // each], starts)
    known = int(starts[task.first])
    # Once a covariate's effect is taken out, the zero means nothing.
    positive = values[:known].min() >= 0 < values[:known].max() and not past.covariate_leads.any()
    bank = bank if positive else replace(bank, powers=(1,))
    filters = FilterBank(bank, values, read, calendar, known=known, origins=origins, steps=n_slots)
    positions = (
        steps[np.arange(n_periods + 1)[:, None] + np.arange(task.horizon)] - starts[:, None, None]
    )
    ahead = filters.forecast(origins.searchsorted(starts), int(positions.max()) + 1)
    judged = min(task.horizon, _PERIODS_JUDGED) * n_slots
    record = SequenceRecord(
        values=np.where(read, values, np.nan),
        zero=zero,
        positive=bool(positive),
        origins=origins[:-1],
        forecast=partial(filters.forecast, np.arange(len(origins) - 1), judged),
        years=calendar.years,
        per_year=calendar.per_year,
        day_types=np.where((holiday > 0) & calendar.is_daily, 8, 1 + weekday),
        positions=positions[-1],
    )

    def save() -> State:
        return {**filters.save(int(positions[-1].max()) + 1), "positions": positions[-1]}

    return ahead[np.arange(len(ahead))[:, None, None], positions] - zero, record, save


def _bank(season: int, n_slots: int) -> tuple[Bank, int]:
    """Return the bank that suits the period and the step, and its origins in each period."""
    if season != 1:
        return DAYS_AHEAD, 4 if season == 12 else 1
    if n_slots <= 12:
        return YEAR_OF_MONTHS, n_slots
    return (YEAR_OF_WEEKS if n_slots < 100 else YEAR_OF_DAYS), 8
