"""Lay a model's outlook on real instants."""

from collections.abc import Mapping

import numpy as np

from phasecast.daemon.grid import Grid
from phasecast.models.arrays import Floats
from phasecast.models.forecast.outlook import LEVELS, Outlook
from phasecast.storage.forecasts import Forecast
from phasecast.storage.tables import FORECAST_COLUMNS, QUANTILES


def publish(
    outlook: Outlook,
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
    stacked = [outlook.forecast, *outlook.quantiles, outlook.band_low, outlook.band_high]
    columns = {name: a[ahead, points] for name, a in zip(FORECAST_COLUMNS, stacked, strict=True)}
    if not all(np.isfinite(column).all() for column in columns.values()):
        raise FloatingPointError(f"the forecast of '{outlook.model}' is not finite")
    first_horizon = 1 if after is None else 0
    columns |= {"naive": naive[ahead, points], "valid_at": instants}
    columns["horizon"] = ahead + first_horizon
    if after is not None:
        later = (instants > after) & (points != grid.locate(np.array([after]))[1])
        columns = {name: column[later] for name, column in columns.items()}

    steps = np.unique(ahead)
    paths = [outlook.paths[:, step, points[ahead == step]] for step in steps]
    times = [instants[ahead == step] for step in steps]
    summaries = {
        "peak": [p.max(axis=1) for p in paths],
        "peak_at": [t[p.argmax(axis=1)] for t, p in zip(times, paths, strict=True)],
        "total": [p.sum(axis=1) for p in paths],
    }
    by_period = {
        "horizon": steps + first_horizon,
        "period_start": np.array([grid.start(origin + int(step)) for step in steps]),
    }
    for name, samples in summaries.items():
        quantiles = np.quantile(samples, LEVELS, axis=1, method="nearest")
        by_period |= {f"{name}_{q}": row for q, row in zip(QUANTILES, quantiles, strict=True)}
    return Forecast(grid.start(origin), outlook.model, details, by_period, columns)
