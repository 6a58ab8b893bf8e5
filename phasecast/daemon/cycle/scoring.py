"""Score forecasts' points against what was read."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasecast.daemon.timegrid.grid import Grid
from phasecast.models.arrays import Floats
from phasecast.models.forecast import scores
from phasecast.readings import Readings
from phasecast.storage.results.points import NUMBERS, StoredPeriod
from phasecast.storage.results.scores import MEASURES, Issue, Score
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
    forecasts: Sequence[tuple[Issue, StoredPeriod]], read: Mapping[int, tuple[Grid, Readings]]
) -> Iterator[Score]:
    """Yield each forecast's scores, unless nothing was ``read`` of its series at its instants."""
    for alike in grouped((own[1].valid_at.tobytes(), own) for own in forecasts).values():
        instants, keys = alike[0][1].valid_at, [issue.series_id for issue, _ in alike]
        actual = {key: read[key][0].values_at(read[key][1], instants) for key in set(keys)}
        stacked = np.array([period.values for _, period in alike]).transpose(1, 0, 2)
        points = dict(zip(NUMBERS, stacked, strict=True))
        columns = score(points, np.array([actual[key] for key in keys]))
        rows = zip(*(columns[name].tolist() for name in MEASURES), strict=True)
        for (issue, period), row, count in zip(
            alike, rows, columns["readings"].tolist(), strict=True
        ):
            if count:
                yield Score(issue, period.horizon, row)
