"""Score a forecast's points against what was read."""

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.forecast import scores
from phasecast.storage.bulk import Columns
from phasecast.storage.tables import QUANTILES


def score(points: Columns, actual: Floats) -> dict[str, float]:
    """Return the columns of ``forecast_scores``. ``actual`` is NaN where nothing was read."""
    return {
        "readings": int(np.isfinite(actual).sum()),
        "mae": float(scores.mae(points["forecast"], actual)),
        "rmse": float(scores.l2(points["forecast"], actual)),
        "naive_mae": float(scores.mae(points["naive"], actual)),
        "naive_rmse": float(scores.l2(points["naive"], actual)),
        "pinball": float(scores.pinball(np.array([points[q] for q in QUANTILES]), actual)),
        "coverage": float(scores.coverage(points["q05"], points["q95"], actual)),
        "band_held": bool(scores.coverage(points["band_low"], points["band_high"], actual) == 1),
    }
