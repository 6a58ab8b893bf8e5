"""Judge each period against the forecast that was made for it."""

import math
from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats, Singles, State
from phasecast.models.compiled import strict
from phasecast.models.forecast.result import ProbabilisticForecast, drawn
from phasecast.models.history import History
from phasecast.models.monitor.budget import Sensitivity, critical_value
from phasecast.models.monitor.paces import PACES
from phasecast.models.robust import NORMAL_SPREAD, median

# A run of odd periods goes on while they stay this many standard deviations above the usual.
_STILL_ODD = 1.5
# One point must be out by this many times the smallest error of a whole period.
_SPIKE = 3.0
# One ordinary period, or one without readings, does not end a run.
_PERIODS_JUDGED = 2
# Too few errors make a forecast's spread a guess.
_FEWEST_PERIODS = 14
# The remembered periods begin with the onset of the open run, or with this.
_NO_RUN = -(2**40)

# A forecast, followed by the unit of its widths and by the centres and spreads of its paths' two
# scores. And those widths, which need less precision.
_Expectation = tuple[Floats, Singles]


@dataclass(frozen=True)
class Anomaly:
    """The latest of a run of odd periods, in the series' unit.

    Attributes:
        onset: The run's first period.
        mean: Of the period's readings; ``expected_mean`` is the forecast's at the same points.
        point: Where the reading, ``value``, was furthest out.
    """

    onset: int
    period: int
    mean: float
    expected_mean: float
    point: int
    value: float
    expected_value: float


def follow_anomalies(
    history: History,
    result: ProbabilisticForecast,
    memory: State,
    sensitivity: Sensitivity,
    *,
    stuck: bool,
) -> tuple[State, Anomaly | None]:
    """Return the new memory, and the anomaly if either of the last two periods is odd.

    Both are judged afresh in each call, so a correction can raise an anomaly or withdraw it.

    Args:
        result: From ``history.origin`` on.
        memory: Empty at first, and then what the last call returned. The origin may repeat.
        stuck: The meter stuck in the last period, so neither it nor ``result`` can be trusted.
    """
    origin = history.origin
    onset, *periods = memory["periods"].tolist() if memory else [_NO_RUN]
    judged = range(origin - _PERIODS_JUDGED, origin - stuck)
    rows = [k for k, period in enumerate(periods) if period in judged]
    periods, kept = [periods[k] for k in rows], [_saved(memory, k) for k in rows]
    if len(history.values) >= _FEWEST_PERIODS and not stuck:
        periods, kept = [*periods, origin], [*kept, _expectation(result)]
    memory = {
        "periods": np.array([onset, *periods]),
        "forecasts": np.array([forecast for forecast, _ in kept]),
        "widths": np.array([widths for _, widths in kept], np.float32),
    }
    anomaly = latest_anomaly(history, memory, sensitivity)
    memory["periods"][0] = anomaly.onset if anomaly else _NO_RUN
    return memory, anomaly


def latest_anomaly(history: History, memory: State, sensitivity: Sensitivity) -> Anomaly | None:
    """Judge the periods whose forecasts ``follow_anomalies`` has kept.

    The last may have only begun. What is unread counts as foreseen, so such a period is odd as
    soon as it is sure to be when it is complete.
    """
    first, *periods = memory["periods"].tolist()
    onset, anomaly = None if first == _NO_RUN else first, None
    for k, period in enumerate(periods):
        if history.start <= period < history.origin:
            anomaly = _judge(history, period, _saved(memory, k), sensitivity, onset) or anomaly
            onset = anomaly.onset if anomaly else onset
    return anomaly


def _saved(memory: State, row: int) -> _Expectation:
    if "rows" in memory:  # Earlier versions kept the widths between the forecast and the scores.
        forecast, widths = memory["rows"][row, :-4].reshape(2, -1)
        unit, scores = widths.max(), memory["rows"][row, -4:]
        return np.hstack([forecast, unit, scores]), (widths / unit).astype(np.float32)
    return memory["forecasts"][row], memory["widths"][row]


def _expectation(result: ProbabilisticForecast) -> _Expectation:
    forecast = np.array(result.forecast[0], np.float64)
    widths = result.quantiles[-1, 0] - result.quantiles[0, 0]
    # Where the forecast is all but sure, as for solar at night, a trifle must not look vast.
    unit = float(widths.sum()) / len(widths) / 2 + 1e-9 * float(np.abs(forecast).max()) + 1e-100
    shares = (1 + widths / unit).astype(np.float32)
    errors, _ = _errors(np.array(result.paths[:, 0], np.float64, order="C"), forecast, shares, unit)
    centres = median(scores := errors[:2].take(drawn(len(result.paths)), axis=1).T)
    spreads = [max(NORMAL_SPREAD * own, 0.1) for own in median(np.abs(scores - centres)).tolist()]
    return np.concatenate([forecast, [unit, *centres.tolist(), *spreads]]), shares


@strict
def _errors(curves: Floats, forecast: Floats, widths: Singles, unit: float) -> tuple[Floats, float]:
    """Return four measures of each curve's absolute errors, and the forecast's mean size.

    The first two are scores: the logarithms of the mean and of the largest, in ``unit · widths``.
    Then come the plain mean and the plain largest. What is unread has no error.
    """
    errors, n_points, level = np.empty((4, len(curves))), len(forecast), 0.0
    for row in range(len(curves)):
        total = largest = scaled_total = scaled_largest = 0.0
        for t in range(n_points):
            size = abs(curves[row, t] - forecast[t]) if math.isfinite(curves[row, t]) else 0.0
            scaled = size / (unit * float(widths[t]))
            total, largest = total + size, max(largest, size)
            scaled_total, scaled_largest = scaled_total + scaled, max(scaled_largest, scaled)
        errors[0, row] = math.log(scaled_total / n_points + 1e-3)
        errors[1, row] = math.log(scaled_largest + 1e-3)
        errors[2, row], errors[3, row] = total / n_points, largest
    for value in forecast:
        level += abs(value)
    return errors, level / n_points


def _judge(
    history: History,
    period: int,
    expected: _Expectation,
    sensitivity: Sensitivity,
    onset: int | None,
) -> Anomaly | None:
    """Return the anomaly if the period is odd, or still odd after the ``onset`` of a run."""
    values, run = history.values[period - history.start], onset is not None and onset < period
    forecast, widths = expected[0][:-5].copy(), expected[1].copy()
    unit, *usual = expected[0][-5:].tolist()
    found, level = _errors(values[None].copy(), forecast, widths, unit)
    *scores, mean, largest = found.ravel().tolist()
    smallest = sensitivity.anomaly * level
    large = mean > smallest, largest > _SPIKE * smallest
    if not any(large):
        return None
    critical = critical_value(sensitivity.false_alerts, 2 * PACES[history.season].per_year)
    reach = min(_STILL_ODD, critical) if run else critical
    if not any(large[k] and scores[k] > usual[k] + usual[2 + k] * reach for k in range(2)):
        return None
    read = np.isfinite(values)
    errors, count = np.where(read, values - forecast, 0), int(np.count_nonzero(read))
    point = int(np.abs(errors / widths).argmax())
    return Anomaly(
        onset=period if onset is None else onset,
        period=period,
        mean=float(values[read].sum()) / count,
        expected_mean=float(forecast[read].sum()) / count,
        point=point,
        value=float(values[point]),
        expected_value=float(forecast[point]),
    )
