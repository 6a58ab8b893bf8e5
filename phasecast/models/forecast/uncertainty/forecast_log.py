"""Forecasts that were made earlier, kept so that their errors are truly out of sample.

Forecasts are kept and not errors, so a reading that is corrected or late is scored as it now is.
A row never changes once it is logged, so only the new one is written to the database each period.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phasecast.models.arrays import Floats, Integers, Mask, Singles, State
from phasecast.models.compiled import inner, strict
from phasecast.models.forecast.baseline.yearly import around_new_year
from phasecast.models.forecast.training_data import FARTHEST, TrainingData
from phasecast.models.forecast.uncertainty.error_sizes import OutOfSampleErrors
from phasecast.properties import cached_property

KEPT_ORIGINS = 84
_TICKS = 65535
# From 24 December to 2 January.
_YEAR_END = (8, 2)
# There is a working week if shapes a week apart differ by less than this share of a day's change.
_WEEKLY_SHARE = 0.85


class Comparison(NamedTuple):
    """A log's curves beside what came true, in the units of ``past.curves``.

    Attributes:
        forecasts: Shape (n_kinds, n_points, n_origins).
        errors: The same shape: actual − forecast. NaN where not read, or not yet.
        peaks: Each forecast's highest value, shape (n_kinds, n_origins).
    """

    forecasts: Floats
    errors: Singles
    peaks: Floats


@dataclass(frozen=True)
class ForecastLog:
    """Several curves from each of the latest origins, such as one for each period ahead.

    Attributes:
        origins: Period numbers, rising.
        ticks: Shape (n_origins, n_kinds, n_points). Each curve in 16-bit steps of its own range.
        ranges: Shape (n_origins, n_kinds, 2). Each curve's lowest value and its step, in the
            series' unit, since those of ``past.curves`` drift.
    """

    past: TrainingData
    origins: Integers
    ticks: NDArray[np.uint16]
    ranges: Floats

    @classmethod
    def load(cls, past: TrainingData, state: State, n_kinds: int) -> "ForecastLog":
        """Return what ``save`` kept; an empty record if nothing."""
        if not state:
            ticks = np.empty((0, n_kinds, past.curves.shape[1]), np.uint16)
            return cls(past, np.empty(0, np.int64), ticks, np.empty((0, n_kinds, 2)))
        inside = state["origins"].searchsorted(past.start)
        return cls(past, *(state[name][inside:] for name in ("origins", "ticks", "ranges")))

    def save(self) -> State:
        """Return the arrays to remember."""
        return {"origins": self.origins, "ticks": self.ticks, "ranges": self.ranges}

    def extended(self, first: int, curves: Floats) -> "ForecastLog":
        """Add ``curves`` from consecutive origins, the first at row ``first`` of the past."""
        past, curves = self.past, np.array(curves, np.float64, order="C")
        ticks, ranges = _quantise(curves, past.centre, past.scale)
        end = int(self.origins.searchsorted(past.start + first))
        kept = slice(max(end + len(curves) - KEPT_ORIGINS, 0), end)
        new = np.arange(past.start + first, past.start + first + len(curves))
        return ForecastLog(
            past,
            np.concatenate([self.origins[kept], new]),
            np.concatenate([self.ticks[kept], ticks]),
            np.concatenate([self.ranges[kept], ranges]),
        )

    @cached_property
    def rows(self) -> Integers:
        """The origins, as rows of the past."""
        return self.origins - self.past.start

    @property
    def curves(self) -> Floats:
        """Shape (n_origins, n_kinds, n_points), in the units of ``past.curves``."""
        return self.by_lead.forecasts.transpose(2, 0, 1)

    @cached_property
    def by_lead(self) -> Comparison:
        """The comparison for a record whose kinds are the periods ahead."""
        return self._compared(1)

    def by_expert(self) -> Comparison:
        """Return the comparison for a record whose kinds are all of the origin's own period."""
        return self._compared(0)

    def _compared(self, stride: int) -> Comparison:
        past = self.past
        known = past.curves, past.read, past.usable, past.centre, past.scale
        # The kernel would be compiled again for arrays that are read-only, as a state's may be.
        ticks, ranges = self.ticks, self.ranges
        if not (ticks.flags.writeable and ranges.flags.writeable):
            ticks, ranges = ticks.copy(), ranges.copy()
        return Comparison(*_compare(ticks, ranges, self.rows, stride, *known))

    def actuals(self, rows: Integers) -> Floats:
        """Return the curves that came true in ``rows``; NaN where not read, or not yet."""
        past = self.past
        first = int(rows.min(initial=len(past)))
        table = np.full((len(past) + 1 - first, past.curves.shape[1]), np.nan)
        known = past.read[first:] & past.usable[first:, None]
        np.copyto(table[:-1], past.curves[first:], "same_kind", known)
        return table.take(rows - first, axis=0, mode="clip")

    def out_of_sample_errors(self) -> OutOfSampleErrors:
        """Return what bands are made from, of a record whose kinds are the periods ahead."""
        past, (forecasts, errors, _), first = self.past, self.by_lead, self.rows[0]
        dates = np.asarray(past.dates[first:, 0], np.int64)
        doubtful = _year_end(dates.tobytes(), *(_YEAR_END if past.is_daily else (0, 0)))
        special = _special(forecasts, self.rows, past.special_periods[first:], doubtful)
        return OutOfSampleErrors(forecasts.mT, errors.mT, self.origins, special, past.season)


@lru_cache(maxsize=8)
def _year_end(dates: bytes, before: int, after: int) -> Mask:
    return around_new_year(np.frombuffer(dates, np.int64), before, after)


@strict
def _special(forecasts: Floats, rows: Integers, listed: Mask, doubtful: Mask) -> Mask:
    """Tell which forecasts are of special days, given the calendar from the first row on.

    A working week's days at New Year, which are ``doubtful``, may be holidays that no list has.
    """
    special, counted = np.empty((len(forecasts), len(rows)), np.bool_), False
    for row in range(len(doubtful)):
        if doubtful[row]:
            counted = _has_working_week(forecasts[0])
            break
    for lead in range(len(forecasts)):
        for origin in range(len(rows)):
            row = rows[origin] - rows[0] + lead
            special[lead, origin] = listed[row] or (counted and doubtful[row])
    return special


@inner
def _has_working_week(forecasts: Floats) -> bool:
    n_points, n_days = forecasts.shape
    levels, by_day, by_week = np.zeros(n_days), 0.0, 0.0
    for t in range(n_points):
        for day in range(n_days):
            levels[day] += forecasts[t, day] / n_points
    for t in range(n_points):
        for day in range(7, n_days):
            shape = forecasts[t, day] - levels[day]
            by_day += abs(shape - forecasts[t, day - 1] + levels[day - 1])
            by_week += abs(shape - forecasts[t, day - 7] + levels[day - 7])
    return by_week < _WEEKLY_SHARE * by_day


@strict
def _quantise(curves: Floats, centre: float, scale: float) -> tuple[NDArray[np.uint16], Floats]:
    """Return the curves as a log's ``ticks`` and ``ranges``."""
    n_origins, n_kinds, n_points = curves.shape
    ticks, ranges = np.empty(curves.shape, np.uint16), np.empty((n_origins, n_kinds, 2))
    for origin in range(n_origins):
        for kind in range(n_kinds):
            low, high = math.inf, -math.inf
            for t in range(n_points):
                low, high = min(low, curves[origin, kind, t]), max(high, curves[origin, kind, t])
            step = (high - low) / _TICKS + 1e-30
            for t in range(n_points):
                ticks[origin, kind, t] = int((curves[origin, kind, t] - low) / step + 0.5)
            ranges[origin, kind, 0], ranges[origin, kind, 1] = centre + scale * low, scale * step
    return ticks, ranges


@strict
def _compare(
    ticks: NDArray[np.uint16],
    ranges: Floats,
    rows: Integers,
    stride: int,
    curves: Floats,
    read: Mask,
    usable: Mask,
    centre: float,
    scale: float,
) -> tuple[Floats, Singles, Floats]:
    """Return a ``Comparison``'s arrays. Each kind is of the period ``stride`` after the last's."""
    n_origins, n_kinds, n_points = ticks.shape
    shape, reach = (n_kinds, n_points, n_origins), FARTHEST * scale
    forecasts, errors = np.empty(shape), np.empty(shape, np.float32)
    peaks, lows, steps = np.empty((n_kinds, n_origins)), np.empty(n_origins), np.empty(n_origins)
    # Unsigned, so that reading by them needs no check for a negative index.
    places = np.empty(n_origins, np.uint32)
    first, end = (rows[0], rows[-1] + stride * (n_kinds - 1) + 1) if n_origins else (0, 0)
    actuals = np.empty((n_points, end - first))
    for row in range(first, end):
        is_known = row < len(curves) and usable[row]
        for t in range(n_points):
            actuals[t, row - first] = curves[row, t] if is_known and read[row, t] else math.nan
    for kind in range(n_kinds):
        for i in range(n_origins):
            lows[i] = min(max(ranges[i, kind, 0] - centre, -reach), reach) / scale
            steps[i] = min(ranges[i, kind, 1], reach) / scale
            peaks[kind, i], places[i] = lows[i] + _TICKS * steps[i], rows[i] - first + stride * kind
        for t in range(n_points):
            for i in range(n_origins):
                forecast = forecasts[kind, t, i] = lows[i] + float(ticks[i, kind, t]) * steps[i]
                errors[kind, t, i] = actuals[t, places[i]] - forecast
    return forecasts, errors, peaks
