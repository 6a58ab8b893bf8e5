"""Sets of curves, dense or sparse, checked and brought to one form."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from phasecast.errors import InputError
from phasecast.models.arrays import Floats, Integers, Mask

# Rows on an even grid over [0, 1] with NaN where nothing was read, or (times, values) pairs.
CurvesLike = ArrayLike | Sequence[tuple[ArrayLike, ArrayLike]]

FEWEST_PAIRS = 10
_FEWEST_TIMES = 4
_DEFAULT_GRID = 101


@dataclass(frozen=True)
class Units:
    """A reading is centre + scale × value."""

    centre: float = 0.0
    scale: float = 1.0


@dataclass(frozen=True)
class Sample:
    """Curves with their own times.

    Attributes:
        times: In [0, 1], shape (n_curves, most readings).
        values: The same shape, in ``units``. NaN pads a curve that has fewer readings.
        grid: Where such curves are predicted unless other times are asked for.
    """

    times: Floats
    values: Floats
    grid: Floats
    units: Units = Units()

    def __len__(self) -> int:
        return len(self.values)

    @property
    def read(self) -> Mask:
        return np.asarray(np.isfinite(self.values))

    def take(self, rows: Integers | Mask) -> "Sample":
        return replace(self, times=self.times[rows], values=self.values[rows])

    def in_units(self, units: Units) -> "Sample":
        readings = self.units.centre + self.units.scale * self.values
        return replace(self, values=(readings - units.centre) / units.scale, units=units)


def as_sample(curves: CurvesLike, name: str) -> Sample:
    """Return ``curves`` in their own units, or say what is wrong with them."""
    try:
        sample = _from_pairs(curves, name) if _holds_pairs(curves) else _from_rows(curves, name)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be numbers: rows of equal length, or a list of (times, values) pairs"
        ) from None
    if (infinite := np.isinf(sample.values).any(axis=1)).any():
        raise InputError(f"curve {infinite.argmax()} of {name} holds infinity; make it NaN")
    if (empty := ~sample.read.any(axis=1)).any():
        raise InputError(f"curve {empty.argmax()} of {name} has no readings; leave it out")
    order = np.argsort(~sample.read, axis=1, kind="stable")[:, : sample.read.sum(axis=1).max()]
    times, values = (np.take_along_axis(a, order, axis=1) for a in (sample.times, sample.values))
    return Sample(times, values, sample.grid)


def as_pairs(x: CurvesLike, y: CurvesLike) -> tuple[Sample, Sample]:
    """Return predictors and responses that can be fitted, each with mean 0 and variance 1."""
    xs, ys = as_sample(x, "x"), as_sample(y, "y")
    if len(xs) != len(ys):
        raise InputError(
            f"x has {len(xs)} curves and y has {len(ys)}; pass one response for each predictor, "
            "in the same order and with a curve in each row"
        )
    if len(xs) < FEWEST_PAIRS:
        raise InputError(
            f"too few curves: {len(xs)} pairs, where a regression needs {FEWEST_PAIRS}; "
            f"add {FEWEST_PAIRS - len(xs)} or more"
        )
    return standardised(xs, "x"), standardised(ys, "y")


def standardised(sample: Sample, name: str) -> Sample:
    readings = sample.values[sample.read]
    if (count := len(np.unique(sample.times[sample.read]))) < _FEWEST_TIMES:
        raise InputError(
            f"{name} is read at {count} times, too few for a curve; give {_FEWEST_TIMES} or more"
        )
    if not (span := np.ptp(readings)):
        raise InputError(f"every value of {name} is {readings[0]:g}; pass curves that vary")
    return sample.in_units(Units(float(readings.mean()), float(span * (readings / span).std())))


def as_times(times: ArrayLike, name: str) -> Floats:
    """Return ``times`` as a flat array within [0, 1]."""
    try:
        array = np.atleast_1d(np.asarray(times, dtype=np.float64))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a list of numbers from 0 to 1") from None
    if array.ndim != 1 or not ((array >= 0) & (array <= 1)).all():
        raise InputError(f"{name} must be a flat list within [0, 1]; give fractions of the period")
    return array


def as_knots(knots: ArrayLike, name: str) -> Floats:
    array = as_times(knots, name)
    if (np.diff(array) <= 0).any():
        raise InputError(
            f"{name} {array.tolist()} is out of order; give increasing, distinct knots"
        )
    if ((array == 0) | (array == 1)).any():
        raise InputError(f"{name} has a knot at 0 or 1, which no warp moves; leave it out")
    return array


def _holds_pairs(curves: Any) -> bool:
    if not isinstance(curves, Sequence) or not len(curves):
        return False
    return hasattr(curves[0], "__len__") and len(curves[0]) == 2 and np.ndim(curves[0][0]) == 1


def _from_rows(curves: Any, name: str) -> Sample:
    values = np.atleast_2d(np.asarray(curves, dtype=np.float64))
    if values.ndim != 2 or not len(values) or values.shape[1] < 2:
        raise InputError(f"{name} has shape {np.shape(curves)}; pass one row of points per curve")
    grid = np.linspace(0, 1, values.shape[1])
    return Sample(np.broadcast_to(grid, values.shape), values, grid)


def _from_pairs(curves: Any, name: str) -> Sample:
    shape = len(curves), max(len(own) for own, _ in curves)
    times, values = np.zeros(shape), np.full(shape, np.nan)
    for row, (own_times, own_values) in enumerate(curves):
        count = len(own_times)
        if count != len(own_values):
            raise InputError(
                f"curve {row} of {name} has {count} times and {len(own_values)} values; "
                "give one time for each value"
            )
        times[row, :count] = as_times(own_times, f"the times of curve {row} of {name}")
        values[row, :count] = own_values
    return Sample(times, values, np.linspace(0, 1, _DEFAULT_GRID))
