"""The elastic expert: the shape-preserving model with a calendar, shrinkage and forgetting."""

from dataclasses import replace

import numpy as np

from phasecast.models.arrays import Floats, Integers, State, nest, part
from phasecast.models.compiled import looped
from phasecast.models.elastic.warps import from_sphere
from phasecast.models.forecast.baseline.expected import profile_baseline
from phasecast.models.forecast.baseline.holidays import add_recurring_lulls
from phasecast.models.forecast.baseline.residuals import Residuals, earlier, find_residuals
from phasecast.models.forecast.ensemble.member import BlendInputs
from phasecast.models.forecast.model import ForecastTask, Prediction
from phasecast.models.forecast.shape_preserving import states
from phasecast.models.forecast.shape_preserving.phase_details import phase_details, published_phases
from phasecast.models.forecast.shape_preserving.separation import NODES, recombine, separate
from phasecast.models.linear import project_to_simplex
from phasecast.models.ridge import ridge_solve

# This expert costs the most for each period, and older ones change little of what it says.
_PERIODS = 224
_MAX_STATES = 6
_CURVES_PER_STATE = 15
_STATE_COMPONENTS = 4
_WARP_KNOTS = np.arange(4, NODES - 1, 6)
_WARP_RATE = 0.15
# Penalties, in periods' worth of evidence.
_SHARED_PENALTY = 1.5
_STATE_PENALTY = 3.0
_CHAIN_PENALTY = 2.0
_WARP_PENALTY = 10.0


def predict(inputs: BlendInputs, memory: State) -> Prediction:
    """Forecast the amplitude and the warp of the cleaned curves, and put them together."""
    task, whole = inputs.task, inputs.baseline
    curves = whole.cleaned
    oldest = int(task.past.usable[: task.first].nonzero()[0][-_PERIODS:][0])
    task = replace(
        task, past=replace(task.past, curves=curves).since(oldest), first=task.first - oldest
    )
    timing = separate(task, part("timing", memory))
    roots = timing.warps[:, 1:] - timing.warps[:, :-1]
    roots *= NODES - 1
    np.sqrt(roots, out=roots)
    # One more curve hardly moves the centres, so they are renewed with the template.
    centres = (
        _phase_centres(task, roots, memory.get("phases")) if timing.renewed else memory["phases"]
    )
    labels = states.nearest(roots, centres)
    baseline = profile_baseline(task, timing.amplitudes)
    if whole.quiet is not None:
        add_recurring_lulls(whole.quiet[oldest:], baseline.expected, baseline.last_place)
    residuals = find_residuals(task, baseline)
    amplitudes = baseline.restore(_forecast_amplitudes(task, residuals, labels, len(centres)))
    prototypes = from_sphere(centres)
    warps, chances = _forecast_warps(task, timing.warps, prototypes, labels, residuals.weights)
    return Prediction(
        inputs.restore(recombine(amplitudes, warps, curves.shape[1])),
        {**nest("timing", timing.memory), "phases": centres},
        {"phase_states": len(centres), **phase_details(prototypes, labels, chances[-1, 0])},
        phases=published_phases(task.past, timing.warps, labels, prototypes, chances[-1]),
    )


def _phase_centres(task: ForecastTask, roots: Floats, remembered: Floats | None) -> Floats:
    known = roots[: task.first][task.past.usable[: task.first]]
    count = min(_MAX_STATES, 1 + len(known) // _CURVES_PER_STATE)
    if remembered is None or (task.full_refit and len(remembered) != count):
        return states.seed_centres(known, count, np.random.default_rng(task.seed), spherical=True)
    return states.refine_centres(known, remembered, spherical=True)


def _last_states(labels: Integers, count: int) -> Floats:
    """Return for each origin the indicator of the state before it."""
    last = np.zeros((len(labels) + 1, count))
    last[np.arange(1, len(last)), labels] = 1
    return last


def _forecast_amplitudes(
    task: ForecastTask, residuals: Residuals, labels: Integers, count: int
) -> Floats:
    """Apply one operator for all phase states, plus a shrunken one for the last period's own."""
    first, summary = task.first, residuals.summary
    axes = np.linalg.eigh(summary[:first].T * residuals.weights @ summary[:first])[1]
    scores = summary @ axes[:, -_STATE_COMPONENTS:]
    last = _last_states(labels, count)
    shared = [summary, earlier(scores, 1) / 2, earlier(scores, task.past.season - 1) / 2]
    by_state = np.einsum("ns,nc->nsc", last, scores).reshape(len(last), -1)
    inputs = np.concatenate([*shared, by_state], axis=1)
    penalty = np.full(inputs.shape[1], _SHARED_PENALTY)
    penalty[-by_state.shape[1] :] = _STATE_PENALTY
    weighted = inputs[:first].T * residuals.weights
    return residuals.forecast(
        ridge_solve(weighted, inputs[:first], penalty, inputs[first:]) @ weighted
    )


def _forecast_warps(
    task: ForecastTask, warps: Floats, prototypes: Floats, labels: Integers, weights: Floats
) -> tuple[Floats, Floats]:
    """Mix the prototypes by a chain that knows the calendar, and add what they leave over.

    The chain's step is a least-squares fit of the next state on the last one, on the next
    period's calendar, and on the latest warps. Its chances are projected onto the simplex, and
    returned after the warps.
    """
    past, first, count = task.past, task.first, len(prototypes)
    moves = warps.take(_WARP_KNOTS, axis=1) - _WARP_KNOTS / (NODES - 1)
    moves /= np.sqrt(np.vdot(moves[:first], moves[:first]) / first) + 1e-6
    rows, width = np.arange(len(past) + task.horizon), count + len(_WARP_KNOTS)
    # A special day is timed like the last place in the season, which is Sunday.
    places = np.where(past.special_periods[: len(rows)], -1, past.start + rows) % past.season
    inputs = np.zeros((len(past) + 1, width + len(_WARP_KNOTS) + past.season))
    outcomes, usual = np.zeros((first, width + NODES)), np.zeros(width + NODES)
    _lay_out_chain(warps, moves, prototypes, labels, places, weights, inputs, outcomes, usual)
    penalty = np.full(inputs.shape[1], _CHAIN_PENALTY)
    penalty[count : -past.season] = _WARP_PENALTY
    weighted = inputs[:first].T * weights
    coefficients = ridge_solve(weighted, inputs[:first], penalty, (weighted @ outcomes).T).T

    steps = coefficients[-past.season :].take(places[task.targets], axis=0)
    steps += (usual + inputs[first:, width : -past.season] @ coefficients[width : -past.season])[
        :, None
    ]
    before, onward = inputs[first:, :width], coefficients[:width].copy()
    for step in steps.transpose(1, 0, 2):
        step += before @ onward
        before = step[:, :width]
    chances = project_to_simplex(steps[..., :count])
    mixed = chances @ prototypes + steps[..., width:]
    return np.maximum.accumulate(mixed.clip(0, 1), axis=-1), chances


@looped
def _lay_out_chain(
    warps: Floats,
    moves: Floats,
    prototypes: Floats,
    labels: Integers,
    places: Integers,
    weights: Floats,
    inputs: Floats,
    outcomes: Floats,
    usual: Floats,
) -> None:
    """Fill the last three arguments, which come as zeros.

    Args:
        inputs: For each origin: the last state, the last moves, twice their running mean, and the
            place in the season.
        outcomes: The next state, the next moves, and what the prototype leaves of the next warp;
            all less ``usual``, their weighted mean.
    """
    count, knots, total = len(prototypes), moves.shape[1], 0.0
    width = count + knots
    inputs[0, width + knots + places[0]] = 1.0
    for row in range(len(warps)):
        before, after = inputs[row], inputs[row + 1]
        after[labels[row]] = after[width + knots + places[row + 1]] = 1.0
        for k in range(knots):
            after[count + k] = moves[row, k]
            after[width + k] = before[width + k] + _WARP_RATE * (
                2 * moves[row, k] - before[width + k]
            )
    for row in range(len(outcomes)):
        outcome, left, prototype = outcomes[row], outcomes[row, width:], prototypes[labels[row]]
        for k in range(width):
            outcome[k] = inputs[row + 1, k]
        for k in range(len(left)):
            left[k] = warps[row, k] - prototype[k]
        total += weights[row] + 1e-9
        for k in range(len(usual)):
            usual[k] += (weights[row] + 1e-9) * outcome[k]
    for k in range(len(usual)):
        usual[k] /= total
    for row in range(len(outcomes)):
        for k in range(len(usual)):
            outcomes[row, k] -= usual[k]
