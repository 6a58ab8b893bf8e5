"""How curves depart from their baseline: what the experts learn from, and what they forecast."""

from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.forecast.baseline import Baseline
from phasecast.models.forecast.model import Task
from phasecast.models.forecast.ridge import fit_ridge

_HALF_LIFE = 150
_BLOCKS = 12
# The share of a departure that is taken to last into a period of which nothing was read.
_CARRIED = 0.6
# What is unusual about a special day says less about the next.
_SPECIAL_SAY = 0.5


@dataclass(frozen=True)
class Departures:
    """One row for each origin, from the first period to the task's last origin.

    Attributes:
        expected: The baseline, shape (n_origins, horizon, n_points).
        latest: The departure of the period before each origin, shape (n_origins, n_points).
        summary: A few numbers that describe ``latest``, with a usual norm of 1.
        targets: The departures that followed, shape (task.first, horizon, n_points); 0 if unknown.
        trust: Shape (task.first,). 1 for an ordinary period, less for an odd one, 0 if unread.
        weights: ``trust``, fading with age.
    """

    expected: Floats
    latest: Floats
    summary: Floats
    targets: Floats
    trust: Floats
    weights: Floats


def find_departures(task: Task, baseline: Baseline) -> Departures:
    """Lay the task out as a regression."""
    past, first = task.past, task.first
    latest = np.zeros((len(past) + 1, baseline.cleaned.shape[1]))
    latest[1:] = baseline.cleaned - baseline.expected[:-1, 0]
    latest[1:][past.special_periods[: len(past)]] *= _SPECIAL_SAY
    # Nothing was expected of the first curve, and little of each weekday's first.
    settled = min(past.season, first // 2) if past.season <= 7 else 1
    latest[: max(settled, 1) + 1] = 0
    for row in np.flatnonzero(~past.read.any(axis=1)):
        latest[row + 1] = _CARRIED * latest[row]

    rows = np.arange(first)[:, None] + np.arange(task.horizon)
    inside = np.minimum(rows, first - 1)
    known = (rows < first) & past.usable[inside] & (rows[:, :1] >= max(settled, 1))
    targets = baseline.cleaned[inside]
    targets -= baseline.expected[:first]
    targets[~known] = 0

    summary = summarise(latest)
    summary /= _typical(np.linalg.norm(summary[:first], axis=1))
    recency = 0.5 ** (np.arange(first, 0, -1) / _HALF_LIFE) * known[:, 0]
    # Odd is what the period before does not explain. Weighing by 1/size minimises the mean size.
    inputs, wanted = summary[:first], targets[:, 0]
    plain = np.minimum(1, 2 / (np.linalg.norm(inputs, axis=1) + 1e-12))
    misses = np.linalg.norm(wanted - inputs @ fit_ridge(inputs, wanted, recency * plain, 2), axis=1)
    trust = np.minimum(1, _typical(misses) / (misses + 1e-12)) * known[:, 0]
    return Departures(baseline.expected, latest, summary, targets, trust, trust * recency)


def summarise(curves: Floats) -> Floats:
    """Return coarse means of each curve, and its last values, which say most about the next."""
    tails = [curves[:, -1], span_mean(curves, 7 / 8, 1)]
    return np.column_stack([block_means(curves), *(2 / 3 * tail for tail in tails)])


def block_means(curves: Floats) -> Floats:
    """Return means over equal spans, scaled so that their norm is near the root mean square."""
    n_points = curves.shape[1]
    count = min(_BLOCKS, n_points)
    members = np.eye(count)[np.arange(n_points) * count // n_points]
    return np.asarray(curves @ (members / members.sum(axis=0) / np.sqrt(count)))


def span_mean(curves: Floats, begin: float, end: float) -> Floats:
    """Return each curve's mean between two fractions of the period."""
    low = int(begin * curves.shape[1])
    return np.asarray(curves[:, low : max(int(end * curves.shape[1]), low + 1)].mean(axis=1))


def earlier(rows: Floats, lag: int) -> Floats:
    """Return ``rows`` delayed by ``lag``, with zeros in front."""
    delayed = np.zeros_like(rows)
    delayed[lag:] = rows[: max(len(rows) - lag, 0)]
    return delayed


def _typical(sizes: Floats) -> float:
    ordered = np.sort(sizes[sizes > 1e-9])
    return float(ordered[len(ordered) // 2]) if len(ordered) else 1.0
