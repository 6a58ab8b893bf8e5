"""Forecast a series a day ahead from its covariate, by warped regression and by ``auto``.

usage: python benchmarks/regression_real.py DATA_FOLDER SERIES COVARIATE [HOLIDAYS]

The series is DATA_FOLDER/panel/SERIES.csv. The covariate's readings stand in for its forecast.
"""

import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from phasecast.config.load import load_settings
from phasecast.daemon.ingest.read_once import read_sources
from phasecast.daemon.timegrid.curves import Curves
from phasecast.daemon.timegrid.spacing import find_grid, find_origin
from phasecast.models.arrays import Floats, State
from phasecast.models.forecast.pipeline import advance
from phasecast.models.forecast.result import ForecastOptions, ProbabilisticForecast
from phasecast.models.history import History
from phasecast.models.regression.forecasting import RegressionOptions, advance_regression

DAYS = 168
Step = Callable[..., tuple[State, ProbabilisticForecast]]


def read_history(path: Path, covariate: str, holidays: str | None) -> History:
    flags = {"covariates": [covariate], "holidays": holidays}
    (feed,) = read_sources(load_settings(file=path, flags=flags))
    times = feed.data.readings.times
    grid = find_grid(times, feed.series.zone, None)
    first = grid.period_at(int(times[0]))
    count = find_origin(grid, times) - first
    values, other = (grid.cut(own, first, count) for own in feed.data.channels.values())
    return Curves(grid, first, values, other[None]).history(feed.series)


def backtest(name: str, step: Step, whole: History) -> Floats:
    """Print a model's scores, and return its forecasts."""
    state: State = {}
    outlooks, seconds = [], []
    for row in range(len(whole.values) - DAYS, len(whole.values)):
        history = replace(
            whole,
            values=whole.values[:row],
            weekday=whole.weekday[: row + 1],
            special=whole.special[: row + 1],
            covariates=whole.covariates[:, : row + 1],
        )
        start = time.process_time()
        state, outlook = step(history, state, seed=row)
        seconds.append(time.process_time() - start)
        outlooks.append(outlook)
    actual = whole.values[-DAYS:]
    curves = np.array(
        [[o.forecast, *o.quantiles[[0, -1]], o.band_low, o.band_high] for o in outlooks]
    )
    forecast, low, high, band_low, band_high = curves[:, :, 0].transpose(1, 0, 2)
    missed = ((actual < low) | (actual > high)).mean()
    escaped = ((actual < band_low) | (actual > band_high)).any(axis=1).mean()
    print(
        f"{name}: error {error(forecast, actual):.1f}, q05 to q95 hold {1 - missed:.2f}, "
        f"the band {1 - escaped:.2f}, {np.median(seconds):.3f} s a day, at most {max(seconds):.1f}",
        flush=True,
    )
    return np.asarray(forecast)


def error(forecast: Floats, actual: Floats) -> float:
    """The mean of the days' root mean squared errors."""
    return float(np.sqrt(np.nanmean((forecast - actual) ** 2, axis=1)).mean())


if __name__ == "__main__":
    folder, series, covariate, holidays = [*sys.argv[1:], ""][:4]
    whole = read_history(Path(folder, "panel", f"{series}.csv"), covariate, holidays or None)
    unwarped = RegressionOptions(0, knots_x=(), knots_y=())
    warped = backtest("warped", partial(advance_regression, options=RegressionOptions(0)), whole)
    backtest("without knots", partial(advance_regression, options=unwarped), whole)
    auto = backtest("auto", partial(advance, options=ForecastOptions()), whole)
    for share in (0.1, 0.25, 0.5):
        blend = auto + share * (warped - auto)
        print(f"auto with {share:.0%} warped: error {error(blend, whole.values[-DAYS:]):.1f}")
