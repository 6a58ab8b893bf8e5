"""Convert a forecast from the model's grid to rows with UTC timestamps."""

from collections.abc import Mapping

import numpy as np

from phasecast.daemon.timegrid.grid import Grid
from phasecast.models.arrays import Floats, Integers
from phasecast.models.forecast.result import ProbabilisticForecast
from phasecast.models.forecast.uncertainty.summaries import summarise_paths
from phasecast.storage.results.forecasts import Forecast
from phasecast.storage.sql.bulk import Columns
from phasecast.storage.tables import FORECAST_COLUMNS, QUANTILES


def to_rows(
    result: ProbabilisticForecast,
    naive: Floats,
    grid: Grid,
    origin: int,
    details: Mapping[str, object],
    *,
    after: int | None = None,
) -> Forecast:
    """Return the forecast of as many periods as ``naive``, its yardstick, has rows.

    Args:
        after: The last reading of a period that has begun. Only later instants are published,
            with horizon 0.
    """
    instants = grid.instants(origin, len(naive))
    periods, points = grid.locate(instants)
    ahead = periods - origin
    stacked = [result.forecast, *result.quantiles, result.band_low, result.band_high]
    columns = {name: a[ahead, points] for name, a in zip(FORECAST_COLUMNS, stacked, strict=True)}
    if not all(np.isfinite(column).all() for column in columns.values()):
        raise FloatingPointError(f"the forecast of '{result.model}' is not finite")
    first_horizon = 1 if after is None else 0
    columns |= {"naive": naive[ahead, points], "valid_at": instants}
    columns["horizon"] = ahead + first_horizon
    if after is not None:
        later = (instants > after) & (points != grid.locate(np.array([after]))[1])
        columns = {name: column[later] for name, column in columns.items()}

    return Forecast(
        grid.start(origin),
        result.model,
        details,
        {
            "horizon": np.arange(len(naive)) + first_horizon,
            **_summaries(result, grid, origin, instants),
        },
        columns,
    )


def _summaries(
    result: ProbabilisticForecast, grid: Grid, origin: int, instants: Integers
) -> Columns:
    """Return each period's start, and the quantiles of its peak, the peak's time and its total."""
    periods, points = grid.locate(instants)
    count = int(periods[-1]) - origin + 1
    # A point counts once for each real instant that it stands for.
    weights = np.zeros((count, grid.n_points))
    np.add.at(weights, (periods - origin, points), 1)
    instant_of = np.zeros(weights.shape, np.int64)
    instant_of[periods - origin, points] = instants
    summary = summarise_paths(result.paths[:, :count], weights)
    peak_at = instant_of[np.arange(count), summary.peak_point]
    columns = {"period_start": np.array([grid.start(origin + k) for k in range(count)])}
    for name, rows in (("peak", summary.peak), ("peak_at", peak_at), ("total", summary.total)):
        columns |= {f"{name}_{q}": row for q, row in zip(QUANTILES, rows, strict=True)}
    return columns
