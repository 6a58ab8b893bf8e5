"""A history made ready for the models: whole curves, in units of the series' own spread."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from phasecast.models.arrays import Floats, Integers, Mask, any_in_rows
from phasecast.models.gaps import fill_gaps, well_read
from phasecast.models.history import History

FARTHEST = 1e9
DAYS_IN_A_PERIOD = {7: 1, 52: 7, 12: 31, 1: 366}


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
        by_row = (
            "curves",
            "read",
            "usable",
            "weekday",
            "special",
            "special_periods",
            "dates",
            "holiday",
        )
        cut = {name: getattr(self, name)[row:] for name in by_row}
        return replace(self, start=self.start + row, covariates=self.covariates[:, row:], **cut)

    def until(self, row: int) -> "TrainingData":
        """Return the curves before ``row``, with the whole calendar."""
        return replace(
            self, curves=self.curves[:row], read=self.read[:row], usable=self.usable[:row]
        )


def prepare(history: History) -> TrainingData:
    """Fill the gaps and take out the units. At least one value must be finite."""
    read = np.isfinite(history.values)
    first = int(read.argmax()) // read.shape[1]
    values, read = history.values[first:], read[first:]
    centre, scale = _units(values[read])
    curves = standardise(values, centre, scale)
    curves[~read] = np.nan
    covariates = np.where(np.isfinite(history.covariates), history.covariates, np.nan)[:, first:]
    leads = np.array([_known_leads(covariate, len(values)) for covariate in covariates], np.int64)
    units = [
        _units(c[np.isfinite(c)]) if n else (0, 1) for c, n in zip(covariates, leads, strict=True)
    ]
    for k in np.flatnonzero(leads):
        covariates[k] = fill_gaps(standardise(covariates[k], *units[k]), 1)

    def covariates_at(origin: int) -> Floats:
        assert history.covariates_at
        known = zip(history.covariates_at(origin), units, strict=False)
        return np.array([standardise(covariate, *own) for covariate, own in known])

    return TrainingData(
        start=history.start + first,
        season=history.season,
        curves=fill_gaps(curves, history.season),
        read=read,
        usable=well_read(values),
        weekday=history.weekday[first:],
        special=history.special[first:],
        dates=(_even_dates(history) if history.dates is None else history.dates)[first:],
        holiday=(history.special * 1 if history.holiday is None else history.holiday)[first:],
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
    """Return a centre and a spread that a few outliers do not move."""
    ordered = np.sort(readings)
    low, centre, high = (float(ordered[int(share * len(ordered))]) for share in (0.05, 0.5, 0.95))
    return centre, (high - low) / 3 or float(ordered[-1] - ordered[0]) or 1.0
