"""What an expert's earlier forecasts say of its weight, and of the width of its quantiles."""

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.forecast.result import LEVELS
from phasecast.models.forecast.training_data import TrainingData
from phasecast.models.forecast.uncertainty.forecast_log import ForecastLog

# The levels that an expert's log keeps, of the first period ahead.
LOGGED = [0, LEVELS.index(0.5), -1]
_HALF_LIFE = 30
# The odds on an expert go with this power of the ratio of errors.
_POWER = 6
# How many periods' evidence the priors count for.
_WEIGHT_STRENGTH, _WIDTH_STRENGTH = 10.0, 8.0
# The model's share beside one expert, before there is evidence. It learns a weekly pattern slowly,
# so for days the share grows from nothing over this span of history.
_OWN_SHARE, _LEARNING_DAYS = 0.6, (14, 49)
# A pretrained model's intervals have been this much too narrow, except a year ahead.
_USUAL_WIDENING = 1.1
_WIDENING_RANGE = (0.5, 3.0)


def pool_weights(own: ForecastLog, experts: list[ForecastLog], *, alone: bool) -> Floats:
    """Return the weight of the model whose log is ``own``, and then those of the ``experts``."""
    share = 0.0 if alone else _OWN_SHARE * maturity(own.past)
    odds = [(1 - share) * _error_ratio(own, expert) ** _POWER for expert in experts]
    return np.asarray(np.divide([share, *odds], share + sum(odds)))


def widening(log: ForecastLog) -> float:
    """Return the factor on an expert's intervals under which they would have held their share."""
    usual = 1.0 if log.past.season == 1 else _USUAL_WIDENING
    low, median, high = log.curves.transpose(1, 0, 2)
    errors = log.actuals(log.rows) - median
    reach = np.where(errors > 0, high - median, median - low)
    judged = np.isfinite(errors) & (reach > 1e-9)
    if not judged.any():
        return usual
    found = np.quantile(np.abs(errors[judged]) / reach[judged], LEVELS[-1] - LEVELS[0])
    count = judged.any(axis=1).sum()
    trust = count / (count + _WIDTH_STRENGTH)
    return float(np.clip(found, *_WIDENING_RANGE) ** trust * usual ** (1 - trust))


def maturity(past: TrainingData) -> float:
    """Return how much of its usual share the model gets with so much history, from 0 to 1."""
    return float(np.interp(past.usable.sum(), _LEARNING_DAYS, (0, 1))) if past.is_daily else 1.0


def _error_ratio(own: ForecastLog, expert: ForecastLog) -> float:
    """Return the model's recent absolute error over the expert's, drawn toward 1."""
    rows, mine, theirs = np.intersect1d(own.rows, expert.rows, return_indices=True)
    errors = np.abs(own.actuals(rows) - [own.curves[mine, 0], expert.curves[theirs, 1]])
    scored = np.isfinite(errors[0]).any(axis=1)
    if not scored.any():
        return 1.0
    sizes = np.nanmean(errors[:, scored], axis=2) + 1e-9
    # A period harder than most counts for no more than they do, so that an odd one cannot rule.
    hardness = sizes.mean(axis=0)
    sizes /= np.maximum(hardness, np.median(hardness))
    recency = np.exp2((rows[scored] - len(own.past)) / _HALF_LIFE)
    totals, evidence = sizes @ recency, recency.sum()
    return float((totals[0] / totals[1]) ** (evidence / (evidence + _WEIGHT_STRENGTH)))
