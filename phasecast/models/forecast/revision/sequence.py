"""A long period's forecast as a median, bands about it and raised peaks, and their revision."""

from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats, Integers, State, nest, part
from phasecast.models.forecast.model import SequenceRecord
from phasecast.models.forecast.revision.filters import resume
from phasecast.models.forecast.uncertainty.bands import Spread
from phasecast.models.forecast.uncertainty.forecast_log import ForecastLog
from phasecast.models.forecast.uncertainty.sequence_bands import SequenceErrors, fit_sequence_errors


@dataclass(frozen=True)
class SequenceForecast:
    """The forecast is ``median`` + ``lifts``, which raise each period's peak.

    Attributes:
        median: Shape (horizon, n_points). Its zero is the readings'.
        positions: How many steps ahead each point lies.
    """

    median: Floats
    lifts: Floats
    positions: Integers
    errors: SequenceErrors
    seed: int

    @classmethod
    def of(
        cls, forecast: Floats, median: Floats, record: SequenceRecord, seed: int
    ) -> "SequenceForecast":
        """``median`` and ``record`` are the ``sequence`` of the prediction of ``forecast``."""
        lifts, errors = forecast - median, fit_sequence_errors(record)
        return cls(median + record.zero, lifts, record.positions, errors, seed)

    def spread(self, widening: Floats) -> Spread:
        """Return the spread about the forecast."""
        spread = self.errors.spread(self.median, self.positions, widening, self.seed)
        return spread.moved(-self.lifts)

    def shortfalls(self) -> Floats:
        """Return how far the median peaks below most paths, in what is left of each period."""
        paths = self.errors.spread(self.median, self.positions, np.ones(2), self.seed).paths
        coming = self.positions >= 0
        peaks = [
            np.max(curves, axis=-1, where=coming, initial=self.median.min())
            for curves in (self.median + paths, self.median)
        ]
        return np.asarray(np.median(peaks[0], axis=0) - peaks[1]).clip(0)

    def save(self) -> State:
        """Return what a revision needs besides the filters."""
        errors = nest("errors", self.errors.save())
        return {**errors, "lifts": self.lifts, "shortfalls": self.shortfalls()}


def revise_sequence(
    log: ForecastLog,
    filters: State,
    saved: State,
    standing: Floats,
    partial: Floats,
    widening: Floats,
    seed: int,
) -> tuple[Floats, Spread]:
    """Return the revised forecast and its spread, in the units of the curves.

    Each lift moves to the peak of what is left, and shrinks as far as the paths show less need.
    """
    past, lifts = log.past, saved["lifts"]
    resumed = resume(log, filters, standing - lifts, partial)
    errors = SequenceErrors.load(part("errors", saved)).after(resumed.values, resumed.forecasts)
    median, coming = resumed.curves + past.centre / past.scale, resumed.positions >= 0
    flat = SequenceForecast(median, 0 * lifts, resumed.positions, errors, seed)
    shares = (flat.shortfalls() + 1e-9) / (saved["shortfalls"] + 1e-9)
    peaks = np.where(coming, median, -np.inf).argmax(axis=1)
    lifts = (
        _moved(lifts, peaks - (standing - lifts).argmax(axis=1))
        * shares.clip(0, 1)[:, None]
        * coming
    )
    return resumed.curves + lifts, flat.spread(widening).moved(-lifts)


def _moved(rows: Floats, steps: Integers) -> Floats:
    """Return each row moved later by so many points, with zeros coming in."""
    points = np.arange(rows.shape[1])
    return np.array(
        [np.interp(points - k, points, row, 0, 0) for row, k in zip(rows, steps, strict=True)]
    )
