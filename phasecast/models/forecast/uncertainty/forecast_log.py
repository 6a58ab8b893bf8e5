"""Forecasts that were made earlier, kept so that their errors are truly out of sample.

Forecasts are kept and not errors, so a reading that is corrected or late is scored as it now is.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from phasecast.models.arrays import Floats, Integers, Mask, State
from phasecast.models.forecast.baseline.yearly import around_new_year
from phasecast.models.forecast.training_data import FARTHEST, TrainingData
from phasecast.models.forecast.uncertainty.bands import OutOfSampleErrors

KEPT_ORIGINS = 84
_TICKS = 65535
# From 24 December to 2 January.
_YEAR_END = (8, 2)
# There is a working week if shapes a week apart differ by less than this share of a day's change.
_WEEKLY_SHARE = 0.85


@dataclass(frozen=True)
class ForecastLog:
    """Several curves from each of the latest origins, such as one for each period ahead.

    Attributes:
        origins: Period numbers, rising.
        ticks: Shape (n_origins, n_kinds, n_points). Each curve in 16-bit steps of its own range,
            since the record is most of what is written to the database each period.
        ranges: Shape (n_origins, n_kinds, 2). Each curve's lowest value and its step, in the
            units of ``past.curves``.
    """

    past: TrainingData
    origins: Integers
    ticks: NDArray[np.uint16]
    ranges: Floats

    @classmethod
    def load(cls, past: TrainingData, state: State, n_kinds: int) -> "ForecastLog":
        """Return what ``save`` kept, in the present units; an empty record if nothing."""
        if not state:
            ticks = np.empty((0, n_kinds, past.curves.shape[1]), np.uint16)
            return cls(past, np.empty(0, np.int64), ticks, np.empty((0, n_kinds, 2)))
        centre, scale, origins = *state["index"][:2], state["index"][2:].astype(np.int64)
        inside = slice(origins.searchsorted(past.start), None)
        ranges = state["ranges"][inside].astype(np.float64) * (scale / past.scale)
        ranges[..., 0] += (centre - past.centre) / past.scale
        ranges = ranges.clip(-FARTHEST, FARTHEST)
        return cls(past, origins[inside], state["ticks"][inside], ranges)

    def save(self) -> State:
        """Return the arrays to remember."""
        # Measured from the latest curve, so that single precision holds after a change of unit.
        latest, past = float(self.ranges[-1:, 0, 0].sum()), self.past
        index = np.concatenate([(past.centre + past.scale * latest, past.scale), self.origins])
        ranges = (self.ranges - (latest, 0)).astype(np.float32)
        return {"index": index, "ticks": self.ticks, "ranges": ranges}

    def extended(self, first: int, curves: Floats) -> "ForecastLog":
        """Add ``curves`` from consecutive origins, the first at row ``first`` of the past."""
        new = self.past.start + first + np.arange(len(curves))
        low = curves.min(axis=2, keepdims=True)
        step = (curves.max(axis=2, keepdims=True) - low) / _TICKS + 1e-30
        ticks = np.rint((curves - low) / step).astype(np.uint16)
        ranges = np.concatenate([low, step], axis=2)
        earlier = self.origins.searchsorted(new[0])
        return ForecastLog(
            self.past,
            np.concatenate([self.origins[:earlier], new])[-KEPT_ORIGINS:],
            np.concatenate([self.ticks[:earlier], ticks])[-KEPT_ORIGINS:],
            np.concatenate([self.ranges[:earlier], ranges])[-KEPT_ORIGINS:],
        )

    @cached_property
    def curves(self) -> Floats:
        """Shape (n_origins, n_kinds, n_points), in the units of ``past.curves``."""
        curves = self.ticks.astype(np.float64)
        curves *= self.ranges[..., 1:]
        curves += self.ranges[..., :1]
        return curves

    @property
    def peaks(self) -> Floats:
        """Each curve's highest value."""
        return self.ranges[..., 0] + _TICKS * self.ranges[..., 1]

    @property
    def rows(self) -> Integers:
        """The origins, as rows of the past."""
        return self.origins - self.past.start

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
        targets = np.arange(self.ticks.shape[1])[:, None] + self.rows
        forecasts = self.curves.transpose(1, 0, 2)
        errors, special = self.actuals(targets) - forecasts, self.past.special_periods[targets]
        return OutOfSampleErrors(
            forecasts, errors, self.origins, special | self._in_doubt(targets), self.past.season
        )

    def _in_doubt(self, rows: Integers) -> Mask:
        """Tell which rows may be holidays that no list has: a working week's days at New Year."""
        doubtful = around_new_year(self.past.dates[rows, 0], *_YEAR_END) & self.past.is_daily
        if not doubtful.any():
            return doubtful
        shapes = self.curves[:, 0] - self.curves[:, 0].mean(axis=1, keepdims=True)
        by_day, by_week = (np.abs(shapes[7:] - np.roll(shapes, lag, 0)[7:]).sum() for lag in (1, 7))
        return np.asarray(doubtful & (by_week < _WEEKLY_SHARE * by_day))
