"""How curves depart from their baseline: what the experts learn from, and what they forecast."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from phasecast.models.arrays import Floats, Singles
from phasecast.models.compiled import looped
from phasecast.models.forecast.baseline.profile import Baseline
from phasecast.models.forecast.model import ForecastTask
from phasecast.models.ridge import ridge_solve

# In periods.
_HALF_LIFE = 150
_BLOCKS = 12
# The share of a residual that is taken to last into a period of which nothing was read.
_CARRIED = 0.7
# What is unusual about a special day says less about the next.
_SPECIAL_WEIGHT = 0.5


@dataclass(frozen=True)
class Residuals:
    """One row for each origin, from the first period to the task's last origin.

    Attributes:
        expected: The baseline, shape (n_origins, horizon, n_points).
        latest: The residual of the period before each origin, shape (n_origins, n_points).
        summary: A few numbers that describe ``latest``, with a usual norm of 1.
        cleaned: The curves that came true, as in ``Baseline``.
        known: 1 for each period that may be learnt from, else 0; shape (task.first + horizon,).
        trust: Shape (task.first,). 1 for an ordinary period, less for an odd one, 0 if unread.
        weights: ``trust``, fading with age.
        usual: The norm that ``summary`` was divided by.
    """

    expected: Singles
    latest: Floats
    summary: Floats
    cleaned: Floats
    known: Floats
    trust: Floats
    weights: Floats
    usual: float

    def forecast(self, influence: Floats) -> Floats:
        """Return the baseline plus a weighted sum of the residuals that followed earlier origins.

        Args:
            influence: Each earlier origin's weight, shape (n_task_origins, task.first).
        """
        curves = self.expected[influence.shape[1] :].astype(np.float64)
        _add_residuals(influence, self.cleaned, self.expected, self.known, curves)
        return curves


def find_residuals(task: ForecastTask, baseline: Baseline) -> Residuals:
    """Lay the task out as a regression."""
    past, first, cleaned = task.past, task.first, baseline.cleaned
    # Nothing was expected of the first curve, and little of each weekday's first.
    settled = 7 if past.is_daily else 1
    known = np.zeros(first + task.horizon)
    known[settled:first] = past.usable[settled:first]
    influences = np.where(past.special_periods[: len(past)], _SPECIAL_WEIGHT, 1.0)
    if not past.usable.all():
        influences *= past.read.any(axis=1)
    wanted, latest = np.empty(cleaned.shape), np.zeros((len(past) + 1, cleaned.shape[1]))
    _depart(cleaned, baseline.expected, influences, settled, wanted, latest)

    summary = latest @ summariser(latest.shape[1])
    inputs, wanted, counted = summary[:first], wanted[:first], known[:first]
    sizes = lengths(inputs)
    usual = _typical(sizes)
    summary /= usual
    recency = np.exp2(np.arange(-first, 0) / _HALF_LIFE) * counted
    # Odd is what the period before does not explain. Weighing by 1/size minimises the mean size.
    weighted = inputs.T * (recency * np.minimum(1, 2 / (sizes / usual + 1e-12)))
    wanted *= counted[:, None]
    wanted -= inputs @ ridge_solve(weighted, inputs, 2, (weighted @ wanted).T).T
    misses = lengths(wanted)
    trust = np.minimum(1, _typical(misses) / (misses + 1e-12)) * counted
    return Residuals(
        baseline.expected, latest, summary, cleaned, known, trust, trust * recency, usual
    )


@looped
def _depart(
    cleaned: Floats,
    expected: Singles,
    influences: Floats,
    settled: int,
    plain: Floats,
    latest: Floats,
) -> None:
    """Set each period's ``plain`` residual, and what of it stands before the next origin."""
    for row in range(len(cleaned)):
        influence = influences[row] if row >= settled else 0.0
        for t in range(cleaned.shape[1]):
            plain[row, t] = cleaned[row, t] - expected[row, 0, t]
        for t in range(cleaned.shape[1]):
            latest[row + 1, t] = (
                influence * plain[row, t] + (1 - influence) * _CARRIED * latest[row, t]
            )


@looped
def _add_residuals(
    influence: Floats, cleaned: Floats, expected: Singles, known: Floats, curves: Floats
) -> None:
    for origin in range(len(influence)):
        for row in range(influence.shape[1]):
            for lead in range(expected.shape[1]):
                weight = influence[origin, row] * known[row + lead]
                if weight != 0:
                    actual, usual = cleaned[row + lead], expected[row, lead]
                    curve = curves[origin, lead]
                    for t in range(len(curve)):
                        curve[t] += weight * (actual[t] - usual[t])


def lengths(rows: Floats) -> Floats:
    """Return the Euclidean norm of each row."""
    return np.asarray(np.sqrt(np.vecdot(rows, rows)))


@lru_cache(maxsize=8)
def block_means(n_points: int) -> Floats:
    """Return what takes curves to means over equal spans, scaled to keep the root mean square."""
    count = min(_BLOCKS, n_points)
    members = np.eye(count)[np.arange(n_points) * count // n_points]
    return np.asarray(members / members.sum(axis=0) / np.sqrt(count))


def span_mean(n_points: int, begin: float, end: float) -> Floats:
    """Return what takes a curve to its mean between two fractions of the period."""
    low = min(int(begin * n_points), n_points - 1)
    weights = np.zeros(n_points)
    weights[low : max(int(end * n_points), low + 1)] = 1
    return np.asarray(weights / weights.sum())


@lru_cache(maxsize=8)
def summariser(n_points: int) -> Floats:
    """Coarse means of a curve, and its last values, which say most about the next curve."""
    tails = [span_mean(n_points, 1, 1), span_mean(n_points, 7 / 8, 1)]
    return np.column_stack([block_means(n_points), *(2 / 3 * tail for tail in tails)])


def earlier(rows: Floats, lag: int) -> Floats:
    """Return ``rows`` delayed by ``lag``, with zeros in front."""
    delayed = np.zeros(rows.shape, rows.dtype)
    delayed[lag:] = rows[: max(len(rows) - lag, 0)]
    return delayed


def _typical(sizes: Floats) -> float:
    ordered = np.sort(sizes[sizes > 1e-9])
    return float(ordered[len(ordered) // 2]) if len(ordered) else 1.0
