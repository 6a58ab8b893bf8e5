"""The elastic expert: the shape-preserving model with a calendar, shrinkage and forgetting."""

from dataclasses import replace

import numpy as np

from phasecast.models.arrays import Floats, Integers, State, nest, part
from phasecast.models.elastic.sampling import grid
from phasecast.models.elastic.warps import from_sphere
from phasecast.models.forecast import states
from phasecast.models.forecast.baseline import profile_baseline
from phasecast.models.forecast.departures import Departures, earlier, find_departures
from phasecast.models.forecast.model import Prediction, Task
from phasecast.models.forecast.phase_details import phase_details
from phasecast.models.forecast.ridge import ridge_solve
from phasecast.models.forecast.smoothing import running_mean
from phasecast.models.forecast.timing import NODES, recombine, separate

_MAX_STATES = 6
_CURVES_PER_STATE = 15
_STATE_COMPONENTS = 4
_WARP_KNOTS = slice(4, NODES - 1, 6)
_WARP_RATE = 0.15
# Penalties, in periods' worth of evidence.
_SHARED_PENALTY = 1.5
_STATE_PENALTY = 3.0
_CHAIN_PENALTY = 2.0
_WARP_PENALTY = 10.0


def forecast_elastically(task: Task, curves: Floats, memory: State) -> Prediction:
    """Forecast the amplitude and the warp of ``curves``, and put them together."""
    past = task.past
    timing = separate(replace(task, past=replace(past, curves=curves)), part("timing", memory))
    roots = timing.warps[:, 1:] - timing.warps[:, :-1]
    roots *= NODES - 1
    np.sqrt(roots, out=roots)
    # One more curve hardly moves the centres, so they are renewed with the template.
    centres = (
        _phase_centres(task, roots, memory.get("phases")) if timing.renewed else memory["phases"]
    )
    labels = states.nearest(roots, centres)
    baseline = profile_baseline(task, timing.amplitudes)
    departures = find_departures(task, baseline)
    amplitudes = baseline.restore(_forecast_amplitudes(task, departures, labels, len(centres)))
    prototypes = from_sphere(centres)
    warps, chances = _forecast_warps(task, timing.warps, prototypes, labels, departures.weights)
    return Prediction(
        recombine(amplitudes, warps, curves.shape[1]),
        {**nest("timing", timing.memory), "phases": centres},
        {"phase_states": len(centres), **phase_details(prototypes, labels, chances[-1, 0])},
    )


def _phase_centres(task: Task, roots: Floats, remembered: Floats | None) -> Floats:
    known = roots[: task.first][task.past.usable[: task.first]]
    count = min(_MAX_STATES, 1 + len(known) // _CURVES_PER_STATE)
    if remembered is None or (task.review and len(remembered) != count):
        return states.seed_centres(known, count, np.random.default_rng(task.seed), spherical=True)
    return states.refine_centres(known, remembered, spherical=True)


def _last_states(labels: Integers, count: int) -> Floats:
    """Return for each origin the indicator of the state before it."""
    last = np.zeros((len(labels) + 1, count))
    last[np.arange(1, len(last)), labels] = 1
    return last


def _forecast_amplitudes(
    task: Task, departures: Departures, labels: Integers, count: int
) -> Floats:
    """Apply one operator for all phase states, plus a shrunken one for the last period's own."""
    first, summary = task.first, departures.summary
    axes = np.linalg.eigh(summary[:first].T * departures.weights @ summary[:first])[1]
    scores = summary @ axes[:, -_STATE_COMPONENTS:]
    last = _last_states(labels, count)
    shared = [summary, earlier(scores, 1) / 2, earlier(scores, task.past.season - 1) / 2]
    by_state = np.einsum("ns,nc->nsc", last, scores).reshape(len(last), -1)
    inputs = np.concatenate([*shared, by_state], axis=1)
    penalty = np.full(inputs.shape[1], _SHARED_PENALTY)
    penalty[-by_state.shape[1] :] = _STATE_PENALTY
    weighted = inputs[:first].T * departures.weights
    return departures.forecast(
        ridge_solve(weighted, inputs[:first], penalty, inputs[first:]) @ weighted
    )


def _forecast_warps(
    task: Task, warps: Floats, prototypes: Floats, labels: Integers, weights: Floats
) -> tuple[Floats, Floats]:
    """Mix the prototypes by a chain that knows the calendar, and add what they leave over.

    The chain's step is a least-squares fit of the next state on the last one, on the next
    period's calendar, and on the latest warps. Its chances are projected onto the simplex, and
    returned after the warps.
    """
    past, first, count = task.past, task.first, len(prototypes)
    moves = warps[:, _WARP_KNOTS] - grid(NODES)[_WARP_KNOTS]
    moves /= np.sqrt(np.vdot(moves[:first], moves[:first]) / first) + 1e-6
    latest = np.concatenate([_last_states(labels, count), running_mean(moves, 1.0, 1)], axis=1)
    lately = 2 * running_mean(moves, _WARP_RATE, 1)
    rows = np.arange(len(past) + task.horizon)
    # A special day is timed like the last place in the season, which is Sunday.
    calendar = np.eye(past.season)[
        np.where(past.special_periods[rows], -1, (past.start + rows) % past.season)
    ]
    inputs = np.concatenate([latest[:first], lately[:first], calendar[:first]], axis=1)
    outcomes = np.concatenate([latest[1 : first + 1], warps[:first]], axis=1)
    outcomes[:, -NODES:] -= prototypes[labels[:first]]
    shares = weights + 1e-9
    usual = shares @ outcomes / shares.sum()
    outcomes -= usual
    penalty = np.full(inputs.shape[1], _CHAIN_PENALTY)
    penalty[count : -past.season] = _WARP_PENALTY
    weighted = inputs.T * weights
    coefficients = ridge_solve(weighted, inputs, penalty, (weighted @ outcomes).T).T

    width = latest.shape[1]
    steps = usual + calendar[task.targets] @ coefficients[-past.season :]
    steps += (lately[first:] @ coefficients[width : -past.season])[:, None]
    before = latest[first:]
    for lead in range(task.horizon):
        steps[:, lead] += before @ coefficients[:width]
        before = steps[:, lead, :width]
    chances = states.project_to_simplex(steps[..., :count])
    mixed = chances @ prototypes + steps[..., width:]
    return np.maximum.accumulate(mixed.clip(0, 1), axis=-1), chances
