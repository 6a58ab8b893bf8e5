"""How curves depart from their baseline: what the experts learn from, and what they forecast."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from phasecast.models.arrays import Floats
from phasecast.models.elastic.kernel import Singles
from phasecast.models.forecast.model import Task
from phasecast.models.forecast.profile import Baseline
from phasecast.models.forecast.ridge import ridge_operator

# In periods.
_HALF_LIFE = 150
_BLOCKS = 12
# The share of a departure that is taken to last into a period of which nothing was read.
_CARRIED = 0.7
# What is unusual about a special day says less about the next.
_SPECIAL_SAY = 0.5


@dataclass(frozen=True)
class Departures:
    """One row for each origin, from the first period to the task's last origin.

    Attributes:
        expected: The baseline, shape (n_origins, horizon, n_points).
        latest: The departure of the period before each origin, shape (n_origins, n_points).
        summary: A few numbers that describe ``latest``, with a usual norm of 1.
        targets: The departures that followed, shape (n_points, horizon, task.first); 0 if unknown.
        trust: Shape (task.first,). 1 for an ordinary period, less for an odd one, 0 if unread.
        weights: ``trust``, fading with age.
        usual: The norm that ``summary`` was divided by.
    """

    expected: Singles
    latest: Floats
    summary: Floats
    targets: Singles
    trust: Floats
    weights: Floats
    usual: float

    def forecast(self, say: Floats | Singles) -> Floats:
        """Return the baseline plus a weighted sum of the targets, for each of the task's origins.

        Args:
            say: Each earlier origin's weight, shape (n_task_origins, task.first).
        """
        n_points, horizon, first = self.targets.shape
        change = self.targets.reshape(-1, first) @ say.T.astype(np.float32)
        return np.add(
            self.expected[first:], change.reshape(n_points, horizon, -1).T, dtype=np.float64
        )


def find_departures(task: Task, baseline: Baseline) -> Departures:
    """Lay the task out as a regression."""
    past, first = task.past, task.first
    latest = np.zeros((len(past) + 1, baseline.cleaned.shape[1]))
    latest[1:] = baseline.cleaned - baseline.expected[:-1, 0]
    # Nothing was expected of the first curve, and little of each weekday's first.
    settled = 7 if past.season == 7 else 1
    latest[: settled + 1] = 0
    for row in np.flatnonzero(~past.read.any(axis=1) | past.special_periods[: len(past)]):
        say = _SPECIAL_SAY if past.read[row].any() else 0.0
        latest[row + 1] = say * latest[row + 1] + (1 - say) * _CARRIED * latest[row]

    known = np.append(past.usable[:first], np.zeros(task.horizon - 1, np.bool_))
    known[:settled] = False
    padded = np.zeros((latest.shape[1], len(known)), np.float32)
    padded[:, :first] = baseline.cleaned[:first].T
    targets = np.ascontiguousarray(baseline.expected[:first].T)
    np.subtract(sliding_window_view(padded, first, axis=1), targets, out=targets)
    for lead in range(task.horizon):
        targets[:, lead, ~known[lead : lead + first]] = 0
    known = known[:first]

    summary = latest @ _summariser(latest.shape[1])
    usual = _typical(lengths(summary[:first]))
    summary /= usual
    recency = 0.5 ** (np.arange(first, 0, -1) / _HALF_LIFE) * known
    # Odd is what the period before does not explain. Weighing by 1/size minimises the mean size.
    inputs, wanted = summary[:first], targets[:, 0].T.astype(np.float64)
    plain = np.minimum(1, 2 / (lengths(inputs) + 1e-12))
    misses = lengths(wanted - inputs @ (ridge_operator(inputs, recency * plain, 2) @ wanted))
    trust = np.minimum(1, _typical(misses) / (misses + 1e-12)) * known
    return Departures(baseline.expected, latest, summary, targets, trust, trust * recency, usual)


def lengths(rows: Floats) -> Floats:
    """Return the Euclidean norm of each row."""
    return np.asarray(np.sqrt(np.einsum("np,np->n", rows, rows)))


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
def _summariser(n_points: int) -> Floats:
    """Coarse means of a curve, and its last values, which say most about the next curve."""
    tails = [span_mean(n_points, 1, 1), span_mean(n_points, 7 / 8, 1)]
    return np.column_stack([block_means(n_points), *(2 / 3 * tail for tail in tails)])


def earlier(rows: Floats, lag: int) -> Floats:
    """Return ``rows`` delayed by ``lag``, with zeros in front."""
    delayed = np.zeros_like(rows)
    delayed[lag:] = rows[: max(len(rows) - lag, 0)]
    return delayed


def _typical(sizes: Floats) -> float:
    ordered = np.sort(sizes[sizes > 1e-9])
    return float(ordered[len(ordered) // 2]) if len(ordered) else 1.0
