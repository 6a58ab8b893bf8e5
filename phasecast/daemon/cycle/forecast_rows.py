"""Convert a forecast from the model's grid to rows with UTC timestamps."""

from collections.abc import Mapping

import numpy as np

from phasecast.daemon.timegrid.grid import Grid
from phasecast.models.arrays import Floats, Integers, Mask
from phasecast.models.forecast.result import ProbabilisticForecast
from phasecast.models.forecast.uncertainty.summaries import summarise_paths
from phasecast.storage.results.forecasts import Forecast
from phasecast.storage.sql.bulk import Columns
from phasecast.storage.tables.results import FORECAST_COLUMNS, QUANTILES


def to_rows(
    result: ProbabilisticForecast,
    naive: Floats,
    closed: Mask,
    grid: Grid,
    origin: int,
    details: Mapping[str, object],
    *,
    after: int | None = None,
) -> Forecast | None:
    """Return the forecast of as many periods as ``naive``, its yardstick, has rows.

    None is returned if nothing is left of the first.

    Args:
        closed: The points that never have readings. They are left out.
        after: The last reading of a period that has begun. Only later instants are published,
            and that period's have horizon 0.
    """
    instants = grid.instants(origin, len(naive))
    periods, points = grid.locate(instants)
    is_open = ~closed[periods - origin, points]
    instants, ahead, points = instants[is_open], periods[is_open] - origin, points[is_open]
    stacked = [result.forecast, *result.quantiles, result.band_low, result.band_high]
    columns = {name: a[ahead, points] for name, a in zip(FORECAST_COLUMNS, stacked, strict=True)}
    if not all(np.isfinite(column).all() for column in columns.values()):
        raise FloatingPointError(f"the forecast of '{result.model}' is not finite")
    horizons = np.arange(1, len(naive) + 1)
    later = np.ones(len(instants), np.bool_)
    if after is not None:
        horizons[0] = 0
        later = (ahead > 0) | ((instants > after) & (points != grid.locate(np.array([after]))[1]))
    if not (ahead[later] == 0).any():
        return None
    columns |= {"naive": naive[ahead, points], "valid_at": instants, "horizon": horizons[ahead]}
    summaries = {"horizon": horizons, **_summaries(result, grid, origin, instants, len(naive))}
    published = np.unique(ahead)
    return Forecast(
        grid.start(origin),
        result.model,
        details,
        {name: column[published] for name, column in summaries.items()},
        {name: column[later] for name, column in columns.items()},
    )


def _summaries(
    result: ProbabilisticForecast, grid: Grid, origin: int, instants: Integers, count: int
) -> Columns:
    """Return each period's start, and the quantiles of its peak, the peak's time and its total."""
    periods, points = grid.locate(instants)
    # A point counts once for each real instant that it stands for.
    weights = np.zeros((count, grid.n_points))
    np.add.at(weights, (periods - origin, points), 1)
    instant_of = np.zeros(weights.shape, np.int64)
    instant_of[periods - origin, points] = instants
    # A period that is closed throughout is not published, but must not come out infinite.
    weights[~weights.any(axis=1)] = 1
    summary = summarise_paths(result.paths[:, :count], weights)
    peak_at = instant_of[np.arange(count), summary.peak_point]
    columns = {"period_start": np.array([grid.start(origin + k) for k in range(count)])}
    for name, rows in (("peak", summary.peak), ("peak_at", peak_at), ("total", summary.total)):
        columns |= {f"{name}_{q}": row for q, row in zip(QUANTILES, rows, strict=True)}
    return columns
