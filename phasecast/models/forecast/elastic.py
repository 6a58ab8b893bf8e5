"""The elastic expert: the shape-preserving model with a calendar, shrinkage and forgetting."""

from dataclasses import replace

import numpy as np

from phasecast.models.arrays import Floats, Integers, State, nest, part
from phasecast.models.elastic.sampling import grid
from phasecast.models.elastic.warps import from_sphere, to_sphere
from phasecast.models.forecast import states
from phasecast.models.forecast.baseline import profile_baseline
from phasecast.models.forecast.departures import Departures, earlier, find_departures
from phasecast.models.forecast.model import Prediction, Task
from phasecast.models.forecast.profile import running_mean
from phasecast.models.forecast.ridge import fit_ridge
from phasecast.models.forecast.timing import NODES, recombine, separate

_MAX_STATES = 6
_CURVES_PER_STATE = 15
_STATE_COMPONENTS = 4
_WARP_KNOTS = slice(4, NODES - 1, 6)
# Penalties, in periods' worth of evidence.
_SHARED_PENALTY = 1.5
_STATE_PENALTY = 3.0
_CHAIN_PENALTY = 2.0
_WARP_PENALTY = 10.0


def forecast_elastically(task: Task, curves: Floats, memory: State) -> Prediction:
    """Forecast the amplitude and the warp of ``curves``, and put them together."""
    past = task.past
    timing = separate(replace(task, past=replace(past, curves=curves)), part("timing", memory))
    roots = to_sphere(timing.warps)
    centres = _phase_centres(task, roots, memory.get("phases"))
    labels = states.nearest(roots, centres)
    departures = find_departures(task, profile_baseline(task, timing.amplitudes))
    amplitudes = _forecast_amplitudes(task, departures, labels, len(centres))
    warps = _forecast_warps(task, timing.warps, from_sphere(centres), labels, departures.weights)
    return Prediction(
        recombine(amplitudes, warps, curves.shape[1]),
        {**nest("timing", timing.memory), "phases": centres},
        {"phase_states": len(centres)},
    )


def _phase_centres(task: Task, roots: Floats, remembered: Floats | None) -> Floats:
    known = roots[: task.first][task.past.usable[: task.first]]
    count = min(_MAX_STATES, 1 + len(known) // _CURVES_PER_STATE)
    if remembered is None or (task.review and len(remembered) != count):
        return states.seed_centres(known, count, np.random.default_rng(task.seed), spherical=True)
    return states.refine_centres(known, remembered, spherical=True)


def _last_states(labels: Integers, count: int) -> Floats:
    """Return for each origin the indicator of the state before it."""
    return np.vstack([np.zeros(count), np.eye(count)[labels]])


def _forecast_amplitudes(
    task: Task, departures: Departures, labels: Integers, count: int
) -> Floats:
    """Apply one operator for all phase states, plus a shrunken one for the last period's own."""
    first, summary = task.first, departures.summary
    axes = np.linalg.eigh(summary[:first].T * departures.weights @ summary[:first])[1]
    scores = summary @ axes[:, -_STATE_COMPONENTS:]
    last = _last_states(labels, count)
    shared = [summary, earlier(scores, 1) / 2, earlier(scores, task.past.season - 1) / 2]
    by_state = (last[:, :, None] * scores[:, None]).reshape(len(last), -1)
    inputs = np.column_stack([*shared, by_state])
    penalty = np.full(inputs.shape[1], _SHARED_PENALTY)
    penalty[-by_state.shape[1] :] = _STATE_PENALTY
    targets = departures.targets.reshape(first, -1)
    change = inputs[first:] @ fit_ridge(inputs[:first], targets, departures.weights, penalty)
    return np.asarray(departures.expected[first:] + change.reshape(*task.targets.shape, -1))


def _forecast_warps(
    task: Task, warps: Floats, prototypes: Floats, labels: Integers, weights: Floats
) -> Floats:
    """Mix the prototypes by a chain that knows the calendar, and add what they leave over.

    The chances of each state are a least-squares fit on the last state, the calendar of the
    period that is forecast, and the latest warps, projected onto the probability vectors.
    """
    past, first, count = task.past, task.first, len(prototypes)
    moves = (warps - grid(NODES))[:, _WARP_KNOTS]
    moves /= np.sqrt(np.mean(moves[:first] ** 2) * moves.shape[1]) + 1e-6
    last = _last_states(labels, count)
    before = np.column_stack([last, running_mean(moves, 1.0, 1), 2 * running_mean(moves, 0.15, 1)])
    rows = np.arange(task.horizon)[:, None] + np.arange(len(before))
    calendar = np.eye(past.season)[(past.start + np.arange(rows.max() + 1)) % past.season]
    calendar = np.column_stack([calendar, np.ones(len(calendar))])
    calendar[past.special_periods[: len(calendar)], :-1] = np.eye(past.season)[-1]
    inputs = np.concatenate([np.tile(before, (task.horizon, 1, 1)), calendar[rows]], axis=2)

    inside = np.minimum(rows[:, :first], first - 1)
    known = np.where(rows[:, :first] < first, weights[inside], 0)
    penalty = np.full(inputs.shape[2], _CHAIN_PENALTY)
    penalty[count : before.shape[1]] = _WARP_PENALTY
    # Each forecast is a weighted sum of the outcomes that followed the earlier origins.
    seen = inputs[:, :first]
    gram = (seen.transpose(0, 2, 1) * known[:, None]) @ seen + np.diag(penalty)
    say = (seen @ np.linalg.solve(gram, inputs[:, first:].transpose(0, 2, 1))) * known[:, :, None]
    outcomes = np.column_stack([last[1:], warps - prototypes[labels]])[:first]
    usual = (weights + 1e-9) @ outcomes / (weights + 1e-9).sum()
    outcomes -= usual
    ahead = usual + np.stack(
        [say[h, : max(first - h, 0)].T @ outcomes[h:] for h in range(task.horizon)], axis=1
    )
    mixed = states.project_to_simplex(ahead[..., :count]) @ prototypes + ahead[..., count:]
    return np.asarray(np.maximum.accumulate(np.clip(mixed, 0, 1), axis=-1))
