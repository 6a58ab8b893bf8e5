"""Simulated forecasts, as a cycle would hand them to storage."""

from datetime import UTC, datetime

import numpy as np

from phasecast.daemon.cycle.forecast_rows import to_rows
from phasecast.daemon.timegrid.grid import Grid
from phasecast.models.forecast.result import LEVELS, ProbabilisticForecast
from phasecast.storage.database import open_database
from phasecast.storage.results.forecasts import store_forecasts
from phasecast.storage.series import lock_all

HOURLY = Grid("day", 3600)


def simulated(origin, grid=HOURLY, *, horizon=2, offset=80, size=1, noise=2, closed=(), **options):
    rng, shape = np.random.default_rng(abs(origin)), (horizon, grid.n_points)
    curve = 30 * np.sin(np.linspace(0, 6, grid.n_points)) + rng.normal(size=shape)
    paths = offset + size * (curve + noise * rng.normal(size=(20, *shape)))
    bands = np.quantile(paths, LEVELS, axis=0), paths.min(axis=0), paths.max(axis=0)
    result = ProbabilisticForecast("auto", paths.mean(axis=0), *bands, paths)
    mask = np.zeros(shape, bool)
    mask[:, closed] = True
    return to_rows(result, paths[0], mask, grid, origin, {}, **options)


def publish(db, names, *issued):
    """Store each forecast for each of the series, and return their ids."""
    with open_database(db.url, create=True) as database, database.writing() as connection:
        rows = lock_all(connection, names)
        ids = [rows[name].id for name in names]
        for forecast in issued:
            store_forecasts(connection, dict.fromkeys(ids, forecast), datetime.now(UTC))
    return ids


def seconds(column):
    return column.to_numpy("datetime64[s]").astype(np.int64).tolist()
