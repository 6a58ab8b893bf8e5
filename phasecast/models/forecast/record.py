"""Forecasts that were made earlier, kept so that their errors are truly out of sample.

Forecasts are kept and not errors, so a reading that is corrected or late is scored as it now is.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phasecast.models.arrays import Floats, Integers, State
from phasecast.models.forecast.bands import Precedents
from phasecast.models.forecast.past import FARTHEST, Past

KEPT_ORIGINS = 84


@dataclass(frozen=True)
class Record:
    """Several curves from each of the latest origins, such as one for each period ahead.

    Attributes:
        origins: Period numbers, rising.
        curves: Shape (n_origins, n_kinds, n_points), in the units of ``past.curves``.
    """

    past: Past
    origins: Integers
    curves: NDArray[np.float32]

    @classmethod
    def load(cls, past: Past, state: State, n_kinds: int) -> "Record":
        """Return what ``save`` kept, in the present units; an empty record if nothing."""
        if not state:
            nothing = np.empty((0, n_kinds, past.curves.shape[1]), np.float32)
            return cls(past, np.empty(0, np.int64), nothing)
        centre, scale = state["units"]
        stretch, shift = scale / past.scale, (centre - past.centre) / past.scale
        curves = np.clip(state["curves"] * stretch + shift, -FARTHEST, FARTHEST).astype(np.float32)
        inside = state["origins"] >= past.start
        return cls(past, state["origins"][inside], curves[inside])

    def save(self) -> State:
        """Return the arrays to remember."""
        units = np.array([self.past.centre, self.past.scale])
        return {"origins": self.origins, "curves": self.curves, "units": units}

    def extended(self, first: int, curves: Floats) -> "Record":
        """Add ``curves`` from consecutive origins, the first at row ``first`` of the past."""
        new = self.past.start + first + np.arange(len(curves))
        earlier = self.origins < new[0]
        return Record(
            self.past,
            np.concatenate([self.origins[earlier], new])[-KEPT_ORIGINS:],
            np.concatenate([self.curves[earlier], curves.astype(np.float32)])[-KEPT_ORIGINS:],
        )

    @property
    def rows(self) -> Integers:
        """The origins, as rows of the past."""
        return self.origins - self.past.start

    def actuals(self, rows: Integers) -> Floats:
        """Return the curves that came true in ``rows``; NaN where not read, or not yet."""
        past = self.past
        inside = np.minimum(rows, len(past) - 1)
        known = ((rows < len(past)) & past.usable[inside])[..., None] & past.read[inside]
        return np.where(known, past.curves[inside], np.nan)

    def precedents(self) -> Precedents:
        """Return what bands are made from, of a record whose kinds are the periods ahead."""
        targets = np.arange(self.curves.shape[1])[:, None] + self.rows
        forecasts = self.curves.transpose(1, 0, 2).astype(np.float64, order="C")
        errors, special = self.actuals(targets) - forecasts, self.past.special_periods[targets]
        return Precedents(forecasts, errors, self.origins, special, self.past.season)
