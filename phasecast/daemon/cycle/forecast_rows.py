"""Convert a forecast from the model's grid to rows with UTC timestamps."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from phasecast.daemon.cycle.rounding import Limits, Numbers, rounded
from phasecast.daemon.timegrid.grid import Grid
from phasecast.models.arrays import Floats, Integers, Mask
from phasecast.models.forecast.result import ProbabilisticForecast
from phasecast.models.forecast.uncertainty.summaries import summarise_paths
from phasecast.storage.results.points import NUMBERS, Forecast
from phasecast.storage.tables.results import PEAK_COLUMNS


class _Layout(NamedTuple):
    """Where a forecast's points fall in time. The series of a fleet share it, so it is read-only.

    Attributes:
        cells: For each of ``instants``, its place among the points of all periods.
        published: The periods that have any instants, counted from the origin.
        firsts: Where each of those begins among ``instants``.
        weights: For each period and point, how many real instants it stands for.
        instant_of: In the same shape, the last of them.
    """

    instants: Integers
    horizons: Integers
    cells: Integers
    published: Integers
    firsts: Integers
    period_starts: Integers
    period_horizons: Integers
    weights: Floats
    instant_of: Integers


def to_rows(
    result: ProbabilisticForecast,
    naive: Floats,
    closed: Mask,
    grid: Grid,
    origin: int,
    details: Mapping[str, object],
    *,
    after: int | None = None,
    limits: Limits = (None, None),
) -> Forecast | None:
    """Return the rounded forecast of as many periods as ``naive``, its yardstick, has rows.

    None is returned if nothing is left of the first.

    Args:
        closed: The points that never have readings. They are left out.
        after: The last reading of a period that has begun. Only later instants are published,
            and that period's have horizon 0.
        limits: Those of the series' settings, which rounding must not cross.
    """
    count = len(naive)
    # Grids are equal even if their stamps differ.
    stamps = grid.offset, grid.spacing, grid.offset_months
    layout = _layout(grid, stamps, origin, count, closed[:count].tobytes(), after)
    if layout is None:
        return None
    curves = result.forecast, result.band_low, result.band_high, naive
    middle, *others = (curve[None, :count] for curve in curves)
    stacked = np.concatenate([middle, result.quantiles[:, :count], *others], dtype=np.float64)
    points = stacked.reshape(len(NUMBERS), -1).take(layout.cells, axis=1)
    summary, published = summarise_paths(result.paths[:, :count], layout.weights), layout.published
    peaks, totals = summary.peak.take(published, axis=1), summary.total.take(published, axis=1)
    # A peak that is not finite spoils the total too.
    if not (np.isfinite(points).all() and np.isfinite(totals).all()):
        raise FloatingPointError(f"the forecast of '{result.model}' is not finite")
    peak_at = layout.instant_of[published, summary.peak_point.take(published, axis=1)]
    (points, peaks, totals), steps = rounded(Numbers(points, peaks, totals), layout.firsts, limits)
    periods = {"horizon": layout.period_horizons, "period_start": layout.period_starts}
    periods |= zip(PEAK_COLUMNS, (*totals, *peaks, *peak_at), strict=True)
    columns = dict(zip(NUMBERS, points, strict=True))
    columns |= {"valid_at": layout.instants, "horizon": layout.horizons}
    return Forecast(grid.start(origin), result.model, details, periods, columns, steps)


@lru_cache(maxsize=16)
def _layout(
    grid: Grid, stamps: object, origin: int, count: int, closed: bytes, after: int | None
) -> _Layout | None:
    instants = grid.instants(origin, count)
    # Two periods overlap if the second begins within an hour that the clock repeats.
    instants = instants[grid.locate(instants)[0].argsort(kind="stable")]
    periods, points = grid.locate(instants)
    is_open = ~np.frombuffer(closed, np.bool_).reshape(count, -1)[periods - origin, points]
    instants, ahead, points = instants[is_open], periods[is_open] - origin, points[is_open]
    horizons = np.arange(1, count + 1)
    later = np.ones(len(instants), np.bool_)
    if after is not None:
        horizons[0] = 0
        later = (ahead > 0) | ((instants > after) & (points != grid.locate(np.array([after]))[1]))
    if not (ahead[later] == 0).any():
        return None
    weights = np.zeros((count, grid.n_points))
    np.add.at(weights, (ahead, points), 1)
    # A period that is closed throughout is not published, but must not come out infinite.
    weights[~weights.any(axis=1)] = 1
    instant_of = np.zeros(weights.shape, np.int64)
    instant_of[ahead, points] = instants
    published = np.unique(ahead)
    layout = _Layout(
        instants[later],
        horizons[ahead[later]],
        (ahead * grid.n_points + points)[later],
        published,
        ahead[later].searchsorted(published),
        np.array([grid.start(origin + k) for k in published.tolist()]),
        horizons[published],
        weights,
        instant_of,
    )
    for array in layout:
        array.flags.writeable = False
    return layout
