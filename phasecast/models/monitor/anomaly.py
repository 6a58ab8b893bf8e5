"""Judge each period against the forecast that was made for it."""

from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats, State
from phasecast.models.forecast.result import ProbabilisticForecast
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
    kept = {period: memory["rows"][k] for k, period in enumerate(periods) if period in judged}
    if len(history.values) >= _FEWEST_PERIODS and not stuck:
        kept[origin] = _expectation(result)
    memory = {"periods": np.array([onset, *kept]), "rows": np.array(list(kept.values()))}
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
    for period, expected in zip(periods, memory["rows"], strict=True):
        if history.start <= period < history.origin:
            anomaly = _judge(history, period, expected, sensitivity, onset) or anomaly
            onset = anomaly.onset if anomaly else onset
    return anomaly


def _expectation(result: ProbabilisticForecast) -> Floats:
    """Return the forecast, its widths, and the centre and spread of its paths' scores, in a row."""
    forecast = result.forecast[0]
    widths = result.quantiles[-1, 0] - result.quantiles[0, 0]
    # Where the forecast is all but sure, as for solar at night, a trifle must not look vast.
    widths = widths + widths.mean() / 2 + 1e-9 * np.abs(forecast).max() + 1e-100
    scores = _scores((result.paths[:, 0] - forecast) / widths)
    centre = median(scores)
    spread = np.maximum(NORMAL_SPREAD * median(np.abs(scores - centre)), 0.1)
    return np.concatenate([forecast, widths, centre, spread])


def _scores(errors: Floats) -> Floats:
    """Return the logarithms of each row's mean and of its largest absolute error."""
    sizes = np.abs(errors.T, order="C")
    return np.asarray(
        np.log(np.array([sizes.sum(axis=0) / len(sizes), sizes.max(axis=0)]) + 1e-3).T
    )


def _judge(
    history: History, period: int, expected: Floats, sensitivity: Sensitivity, onset: int | None
) -> Anomaly | None:
    """Return the anomaly if the period is odd, or still odd after the ``onset`` of a run."""
    values, run = history.values[period - history.start], onset is not None and onset < period
    read = np.isfinite(values)
    (forecast, widths), (centre, spread) = expected[:-4].reshape(2, -1), expected[-4:].reshape(2, 2)
    errors = np.where(read, values - forecast, 0)
    sizes, smallest = np.abs(errors), sensitivity.anomaly * np.abs(forecast).sum() / len(forecast)
    large = np.array([sizes.sum() / len(sizes) > smallest, sizes.max() > _SPIKE * smallest])
    if not large.any():
        return None
    critical = critical_value(sensitivity.false_alerts, 2 * PACES[history.season].per_year)
    limits = centre + spread * (min(_STILL_ODD, critical) if run else critical)
    if not (large & (_scores(errors / widths) > limits)).any():
        return None
    point = int(np.abs(errors / widths).argmax())
    return Anomaly(
        onset=period if onset is None else onset,
        period=period,
        mean=float(values[read].mean()),
        expected_mean=float(forecast[read].mean()),
        point=point,
        value=float(values[point]),
        expected_value=float(forecast[point]),
    )
