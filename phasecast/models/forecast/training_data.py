"""A history made ready for the models: whole curves, in units of the series' own spread."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phasecast.models.arrays import Floats, Integers, Mask, any_in_rows
from phasecast.models.gaps import fill_gaps, well_read
from phasecast.models.history import History

FARTHEST = 1e9
DAYS_IN_A_PERIOD = {7: 1, 52: 7, 12: 31, 1: 366}
_BY_ROW = "curves", "read", "usable", "weekday", "special", "special_periods", "dates", "holiday"


@dataclass(frozen=True)
class TrainingData:
    """What a model may learn from. The fields that ``History`` has too mean the same.

    Attributes:
        curves: Shape (n_periods, n_points), without gaps; a reading is centre + scale × curve.
        read: The same shape. False where a value was filled in.
        usable: Shape (n_periods,). Whether enough of a curve was read to learn from.
        special_periods: Whether each period, past or to come, is as a whole a special day.
        covariates: Without gaps or units. Beyond ``covariate_leads`` they are stand-ins.
        covariate_leads: For each covariate, how many periods from the origin on are known.
        covariates_at: Without units, too.
    """

    start: int
    season: int
    curves: Floats
    read: Mask
    usable: Mask
    weekday: NDArray[np.int8]
    special: Mask
    dates: Integers
    holiday: Integers
    special_periods: Mask
    covariates: Floats
    covariate_leads: Integers
    centre: float
    scale: float
    covariates_at: Callable[[int], Floats] | None = None

    def __len__(self) -> int:
        return len(self.curves)

    @property
    def origin(self) -> int:
        """The number of the first period that is not complete."""
        return self.start + len(self)

    @property
    def is_daily(self) -> bool:
        """Whether the periods are days."""
        return self.season == 7

    def since(self, row: int) -> "TrainingData":
        """Return the curves and the calendar from ``row`` on."""
        cut = {name: getattr(self, name)[row:] for name in _BY_ROW}
        return self._with(start=self.start + row, covariates=self.covariates[:, row:], **cut)

    def until(self, row: int) -> "TrainingData":
        """Return the curves before ``row``, with the whole calendar."""
        return self._with(curves=self.curves[:row], read=self.read[:row], usable=self.usable[:row])

    def _with(self, **changes: object) -> "TrainingData":
        """Do what ``dataclasses.replace`` does, in a fifth of the time."""
        changed = object.__new__(TrainingData)
        vars(changed).update(vars(self), **changes)
        return changed


def prepare(history: History) -> TrainingData:
    """Fill the gaps and take out the units. At least one value must be finite."""
    read = np.isfinite(history.values)
    first = int(read.argmax()) // read.shape[1]
    values, read = history.values[first:], read[first:]
    whole = np.count_nonzero(read) == read.size
    centre, scale = _units(values.flatten() if whole else values[read])
    curves = standardise(values, centre, scale)
    if not whole:
        curves[~read] = np.nan
    covariates, leads, units = _prepare_covariates(history.covariates[:, first:], len(values))

    def covariates_at(origin: int) -> Floats:
        assert history.covariates_at
        known = zip(history.covariates_at(origin), units, strict=False)
        return np.array([standardise(covariate, *own) for covariate, own in known])

    return TrainingData(
        start=history.start + first,
        season=history.season,
        curves=np.ascontiguousarray(curves) if whole else fill_gaps(curves, history.season),
        read=read,
        usable=read[:, 0].copy() if whole else well_read(values),
        weekday=history.weekday[first:],
        special=history.special[first:],
        dates=(_even_dates(history) if history.dates is None else history.dates)[first:],
        holiday=(history.special.astype(np.int64) if history.holiday is None else history.holiday)[
            first:
        ],
        special_periods=any_in_rows(history.special[first:]) & (history.season == 7),
        covariates=covariates,
        covariate_leads=leads,
        centre=centre,
        scale=scale,
        covariates_at=covariates_at if history.covariates_at else None,
    )


def standardise(readings: Floats, centre: float, scale: float) -> Floats:
    """Take out the units, and cut what is so far off that arithmetic on it would overflow."""
    reach = FARTHEST * scale
    moved = readings - centre
    return np.divide(moved.clip(-reach, reach, out=moved), scale, out=moved)


def _prepare_covariates(
    readings: Floats, n_periods: int
) -> tuple[Floats, Integers, list[tuple[float, float]]]:
    """Return the covariates without gaps or units, how far ahead each is known, and their units."""
    covariates, leads = np.empty(readings.shape), np.empty(len(readings), np.int64)
    units = [(0.0, 1.0)] * len(readings)
    for k in range(len(readings)):
        read = np.isfinite(readings[k])
        covariates[k] = np.where(read, readings[k], np.nan)
        leads[k] = _known_leads(covariates[k], n_periods)
        if leads[k]:
            units[k] = _units(covariates[k][read])
            covariates[k] = fill_gaps(standardise(covariates[k], *units[k]), 1)
    return covariates, leads, units


def _even_dates(history: History) -> Integers:
    """Make up dates for curves that have none, with periods of equal length."""
    (n_rows, n_points), days = history.weekday.shape, DAYS_IN_A_PERIOD[history.season]
    points = np.arange(n_rows * n_points).reshape(n_rows, n_points)
    return np.asarray(history.start * days + points * days // n_points)


def _known_leads(covariate: Floats, n_periods: int) -> int:
    """Count the periods ahead for which a covariate is known; none if it has no past."""
    known = well_read(covariate)
    return int(np.cumprod(known[n_periods:]).sum()) if known[:n_periods].any() else 0


def _units(readings: Floats) -> tuple[float, float]:
    """Return a centre and a spread that a few outliers do not move. ``readings`` are reordered."""
    low, middle, high = (int(share * len(readings)) for share in (0.05, 0.5, 0.95))
    # NumPy finds one rank several times as fast as it finds three.
    readings.partition(middle)
    centre = float(readings[middle])
    lowest = float(np.partition(readings[: middle + 1], low)[low])
    readings[middle:].partition(high - middle)
    return centre, (float(readings[high]) - lowest) / 3 or float(np.ptp(readings)) or 1.0
