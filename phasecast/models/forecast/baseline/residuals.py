"""How curves depart from their baseline: what the experts learn from, and what they forecast."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from phasecast.models.arrays import Floats, Mask, Singles
from phasecast.models.compiled import inner, looped, strict
from phasecast.models.forecast.baseline.profile import Baseline
from phasecast.models.forecast.model import ForecastTask
from phasecast.models.lanes import in_lanes, total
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
        sizes: The norm of each ``summary``.
        cleaned: The curves that came true, as in ``Baseline``.
        known: 1 for each period that may be learnt from, else 0; shape (task.first + horizon,).
        trust: Shape (task.first,). 1 for an ordinary period, less for an odd one, 0 if unread.
        weights: ``trust``, fading with age.
        usual: The norm that ``summary`` was divided by.
        strips: ``cleaned`` and ``expected``, padded for the kernels.
    """

    expected: Singles
    latest: Floats
    summary: Floats
    sizes: Floats
    cleaned: Floats
    known: Floats
    trust: Floats
    weights: Floats
    usual: float
    strips: tuple[Floats, Singles]

    def forecast(self, influence: Floats) -> Floats:
        """Return the baseline plus a weighted sum of the residuals that followed earlier origins.

        Args:
            influence: Each earlier origin's weight, shape (n_task_origins, task.first).
        """
        cleaned, expected = self.strips
        curves = expected[influence.shape[1] :].astype(np.float64)
        _add_residuals(influence, cleaned, expected, self.known, curves)
        return np.ascontiguousarray(curves[..., : self.cleaned.shape[1]])


def find_residuals(task: ForecastTask, baseline: Baseline) -> Residuals:
    """Lay the task out as a regression."""
    past, first, n_points = task.past, task.first, baseline.cleaned.shape[1]
    # Nothing was expected of the first curve, and little of each weekday's first.
    settled = 7 if past.is_daily else 1
    known = np.zeros(first + task.horizon)
    known[settled:first] = past.usable[settled:first]
    begun = past.usable if past.usable.all() else np.asarray(past.read.any(axis=1))
    (cleaned, expected), special = baseline.in_strips(), past.special_periods
    wanted, latest = (
        np.empty((first, cleaned.shape[1])),
        np.zeros((len(past) + 1, cleaned.shape[1])),
    )
    _depart(cleaned, expected, begun, special, known, settled, wanted, latest)
    latest = latest[:, :n_points]

    summary, recency = latest @ summariser(n_points), _recency(first)
    sizes, usual, weighted = _scale_and_weigh(summary, known, recency)
    inputs = summary[:first]
    slopes = ridge_solve(weighted.T, inputs, 2, wanted.T @ weighted)
    trust = _trust(wanted, inputs @ slopes.T, known)
    return Residuals(
        baseline.expected,
        latest,
        summary,
        sizes,
        baseline.cleaned,
        known,
        trust,
        trust * recency,
        usual,
        (cleaned, expected),
    )


@lru_cache(maxsize=8)
def _recency(n_periods: int) -> Floats:
    return np.exp2(np.arange(-n_periods, 0) / _HALF_LIFE)


@strict
def _depart(
    cleaned: Floats,
    expected: Singles,
    begun: Mask,
    special: Mask,
    known: Floats,
    settled: int,
    wanted: Floats,
    latest: Floats,
) -> None:
    """Set the residuals that are ``wanted``, and what of each stands before the next origin.

    Args:
        begun: Whether anything of each period was read.
    """
    actual, usual, standing = in_lanes(cleaned), in_lanes(expected), in_lanes(latest)
    for row in range(len(cleaned)):
        influence = _SPECIAL_WEIGHT if special[row] else 1.0
        influence = influence if row >= settled and begun[row] else 0.0
        for s in range(len(actual[row])):
            residual = actual[row, s] - usual[row, 0, s]
            standing[row + 1, s] = (
                influence * residual + (1 - influence) * _CARRIED * standing[row, s]
            )
            if row < len(wanted):
                in_lanes(wanted)[row, s] = known[row] * residual


@strict
def _scale_and_weigh(
    summary: Floats, known: Floats, recency: Floats
) -> tuple[Floats, float, Floats]:
    """Divide ``summary`` by its usual norm. Return the new norms, that one, and weighted rows."""
    sizes, weighted = np.empty(len(summary)), np.empty((len(recency), summary.shape[1]))
    for row in range(len(summary)):
        squares = 0.0
        for k in range(summary.shape[1]):
            value = float(summary[row, k])
            squares += value * value
        sizes[row] = math.sqrt(squares)
    usual = _typical(sizes, len(recency))
    scale = 1 / usual
    for row in range(len(summary)):
        sizes[row] *= scale
        for k in range(summary.shape[1]):
            summary[row, k] *= scale
    for row in range(len(recency)):
        # Weighing by 1/size minimises the mean size.
        weight = float(known[row] * recency[row] / max(sizes[row] / 2, 1.0))
        for k in range(summary.shape[1]):
            weighted[row, k] = weight * summary[row, k]
    return sizes, usual, weighted


@strict
def _trust(wanted: Floats, fitted: Floats, known: Floats) -> Floats:
    """Odd is what the period before does not explain."""
    residuals, explained, trust = in_lanes(wanted), in_lanes(fitted), np.empty(len(wanted))
    for row in range(len(wanted)):
        squares = 0.0
        for s in range(len(residuals[row])):
            miss = residuals[row, s] - explained[row, s]
            squares += total(miss * miss)
        trust[row] = math.sqrt(squares)
    usual = _typical(trust, len(trust))
    for row in range(len(trust)):
        trust[row] = known[row] / max(trust[row] / usual, 1.0)
    return trust


@inner
def _typical(sizes: Floats, count: int) -> float:
    """Return the median of those of the first ``count`` that are not 0, by repeated partitions."""
    values, high = np.empty(count), 0
    for row in range(count):
        values[high] = sizes[row]
        high += 1 if sizes[row] > 1e-9 else 0
    low, middle, pivot = 0, high // 2, 1.0
    while low < high:
        pivot, values[middle] = float(values[middle]), values[high - 1]
        split = low
        for at in range(low, high - 1):
            value = values[at]
            values[at], values[split] = values[split], value
            split += 1 if value < pivot else 0
        values[high - 1] = values[split]
        low, high = (split + 1 if split <= middle else low), (split if split >= middle else high)
    return pivot


@looped
def _add_residuals(
    influence: Floats, cleaned: Floats, expected: Singles, known: Floats, curves: Floats
) -> None:
    actual, usual, sums = in_lanes(cleaned), in_lanes(expected), in_lanes(curves)
    for origin in range(len(influence)):
        for row in range(influence.shape[1]):
            for lead in range(expected.shape[1]):
                weight = influence[origin, row] * known[row + lead]
                if weight != 0:
                    for s in range(len(actual[0])):
                        sums[origin, lead, s] += weight * (
                            actual[row + lead, s] - usual[row, lead, s]
                        )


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
