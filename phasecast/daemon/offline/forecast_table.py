"""``phasecast.forecast``: one cycle on a table, with no database."""

import warnings
from typing import Any

import pandas as pd

from phasecast.adapters.files import read_frame
from phasecast.config.input import InputOptions
from phasecast.config.load import checked
from phasecast.config.series import SeriesSettings
from phasecast.daemon.cycle.catch_up import catch_up
from phasecast.daemon.offline.backtest import COLUMNS, as_table, forecast_only
from phasecast.daemon.series import Series
from phasecast.daemon.timegrid.curves import MemoryArchive
from phasecast.errors import InputError
from phasecast.readings import SeriesData


def forecast(table: "pd.DataFrame | pd.Series", horizon: int = 1, **options: Any) -> pd.DataFrame:
    """Forecast the ``horizon`` periods after the last complete one, as the daemon would.

    Args:
        table: Timestamps, in a column or the index, and values. The columns ``unique_id``, ``ds``
            and ``y`` are understood. Rows with a covariate and no value are its forecast.
        options: The config's keys for a source and a series, such as ``value``, ``timezone``,
            ``covariates``, ``period``, ``model`` and ``holidays``.

    Returns:
        The columns ``timestamp``, ``horizon``, ``model``, ``forecast``, ``q05`` to ``q95``,
        ``band_low`` and ``band_high``, after the table's series column if it has one. The rest of
        a period that has begun has horizon 0. Timestamps have a zone if the table's have one, or
        ``timezone`` is given.

    Raises:
        ValueError: For a bad table or option, or if no series can be forecast. A fallback, or a
            series that is left out, gives a warning.
    """
    reading = {key: value for key, value in options.items() if key in InputOptions.model_fields}
    others = {key: value for key, value in options.items() if key not in reading}
    settings = forecast_only(checked(SeriesSettings, {**others, "horizon": horizon}))
    if zone := _zone_of(table):
        reading.setdefault("timezone", zone)
    inputs = checked(InputOptions, reading)
    found = read_frame(table, inputs, "table").series
    label = inputs.series_column or ("unique_id" if "unique_id" in _columns(table) else None)

    results, problems = [], []
    for data in found:
        series = Series.of(data.name, inputs.timezone, data.covariates, settings)
        points, reason = _forecast_series(series, data)
        if reason:
            problems.append(f"series '{data.name}': {reason}")
        if points is not None:
            if label:
                points.insert(0, label, data.name)
            results.append(points)
    if not results:
        raise InputError(problems[0])
    for problem in problems:
        warnings.warn(problem, stacklevel=2)
    result = pd.concat(results, ignore_index=True)
    if "timezone" not in reading:
        result["timestamp"] = result["timestamp"].dt.tz_localize(None)
    return result


def _forecast_series(series: Series, data: SeriesData) -> tuple[pd.DataFrame | None, str | None]:
    outcomes = list(catch_up(series, None, MemoryArchive(data.channels), {}))
    reason = outcomes[0].status.reason if outcomes[0].status else None
    tables = [as_table(outcome.forecast, series.zone) for outcome in outcomes if outcome.forecast]
    if not tables:
        return None, reason
    newest = pd.concat(tables).drop_duplicates("valid_at", keep="last").sort_values("valid_at")
    return newest[[*COLUMNS, "band_low", "band_high"]], reason


def _columns(table: object) -> dict[object, Any]:
    """Return the dtype of each column and index level. Anything else is the reader's to refuse."""
    if not isinstance(table, pd.DataFrame | pd.Series):
        return {}
    levels = map(table.index.get_level_values, range(table.index.nlevels))
    own = dict(table.dtypes) if isinstance(table, pd.DataFrame) else {}
    return {**{level.name: level.dtype for level in levels}, **own}


def _zone_of(table: object) -> str | None:
    for dtype in _columns(table).values():
        if isinstance(dtype, pd.DatetimeTZDtype):
            # A fixed offset has no name, and no summer time either.
            return getattr(dtype.tz, "key", None) or getattr(dtype.tz, "zone", None) or "UTC"
    return None
