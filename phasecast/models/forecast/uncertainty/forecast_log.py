"""Forecasts that were made earlier, kept so that their errors are truly out of sample.

Forecasts are kept and not errors, so a reading that is corrected or late is scored as it now is.
A row never changes once it is logged, so only the new one is written to the database each period.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phasecast.models.arrays import Floats, Integers, Mask, State
from phasecast.models.compiled import strict
from phasecast.models.forecast.baseline.yearly import around_new_year
from phasecast.models.forecast.training_data import FARTHEST, TrainingData
from phasecast.models.forecast.uncertainty.error_sizes import OutOfSampleErrors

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
    errors: Floats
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
        # Copied, because a kernel would be compiled again for arrays that are read-only.
        return cls(past, *(state[name][inside:].copy() for name in ("origins", "ticks", "ranges")))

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
        return Comparison(*_compare(self.ticks, self.ranges, self.rows, stride, *known))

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
        special = past.special_periods[first:]
        if past.is_daily:
            # A working week's days at New Year may be holidays that no list has.
            doubtful = _year_end(past.dates[first:, 0].astype(np.int64).tobytes())
            if doubtful is not None and _has_working_week(forecasts[0]):
                special = special | doubtful
        targets = np.arange(-first, len(forecasts) - first)[:, None] + self.rows
        return OutOfSampleErrors(
            forecasts.mT, errors.mT, self.origins, special.take(targets), past.season
        )


@lru_cache(maxsize=8)
def _year_end(dates: bytes) -> Mask | None:
    """Tell which of the dates lie around New Year; None if none does."""
    marks = around_new_year(np.frombuffer(dates, np.int64), *_YEAR_END)
    return marks if marks.any() else None


def _has_working_week(forecasts: Floats) -> bool:
    """``forecasts`` has shape (n_points, n_days)."""
    shapes = np.subtract(forecasts.T, forecasts.sum(axis=0)[:, None] / len(forecasts), order="C")
    by_day, by_week = (np.abs(shapes[7:] - shapes[7 - lag : -lag]).sum() for lag in (1, 7))
    return bool(by_week < _WEEKLY_SHARE * by_day)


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
) -> tuple[Floats, Floats, Floats]:
    """Return a ``Comparison``'s arrays. Each kind is of the period ``stride`` after the last's."""
    n_origins, n_kinds, n_points = ticks.shape
    shape, reach = (n_kinds, n_points, n_origins), FARTHEST * scale
    forecasts, errors, peaks = np.empty(shape), np.empty(shape), np.empty((n_kinds, n_origins))
    for kind in range(n_kinds):
        for origin in range(n_origins):
            low = min(max(ranges[origin, kind, 0] - centre, -reach), reach) / scale
            step = min(ranges[origin, kind, 1], reach) / scale
            peaks[kind, origin] = low + _TICKS * step
            row = rows[origin] + stride * kind
            is_known = row < len(curves) and usable[row]
            for t in range(n_points):
                forecast = forecasts[kind, t, origin] = low + float(ticks[origin, kind, t]) * step
                actual = curves[row, t] if is_known and read[row, t] else math.nan
                errors[kind, t, origin] = actual - forecast
    return forecasts, errors, peaks
