"""Score forecasts' points against what was read."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasecast.daemon.timegrid.grid import Grid
from phasecast.models.arrays import Floats
from phasecast.models.forecast import scores
from phasecast.readings import Readings
from phasecast.storage.sql.bulk import Columns, grouped
from phasecast.storage.tables.results import QUANTILES


def score(points: Columns, actual: Floats) -> dict[str, NDArray[Any]]:
    """Return the columns of ``forecast_scores``, for one forecast or for one in each row.

    ``actual`` is NaN where nothing was read.
    """
    return {
        "readings": np.isfinite(actual).sum(axis=-1),
        "mae": scores.mae(points["forecast"], actual),
        "rmse": scores.l2(points["forecast"], actual),
        "naive_mae": scores.mae(points["naive"], actual),
        "naive_rmse": scores.l2(points["naive"], actual),
        "pinball": scores.pinball(np.array([points[q] for q in QUANTILES]), actual),
        "coverage": scores.coverage(points["q05"], points["q95"], actual),
        "band_held": scores.coverage(points["band_low"], points["band_high"], actual) == 1,
    }


def score_forecasts(
    forecasts: Sequence[tuple[Mapping[str, Any], Columns]], grid: Grid, readings: Readings
) -> Iterator[dict[str, Any]]:
    """Yield each forecast's key with its scores, unless nothing was read at its instants."""
    for alike in grouped((own[1]["valid_at"].tobytes(), own) for own in forecasts).values():
        keys, points = zip(*alike, strict=True)
        actual = grid.values_at(readings, points[0]["valid_at"])
        if np.isfinite(actual).any():
            stacked = {name: np.array([own[name] for own in points]) for name in points[0]}
            columns = score(stacked, np.tile(actual, (len(keys), 1)))
            rows = zip(*(column.tolist() for column in columns.values()), strict=True)
            for key, row in zip(keys, rows, strict=True):
                yield {**key, **dict(zip(columns, row, strict=True))}
