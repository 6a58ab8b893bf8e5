"""Forecast the phase state, and with it the phase: by the paper's chain, or one with a calendar."""

from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats, Integers, Mask
from phasecast.models.compiled import looped
from phasecast.models.forecast.shape_preserving.separation import NODES
from phasecast.models.forecast.shape_preserving.states import transition_matrix
from phasecast.models.linear import project_to_simplex
from phasecast.models.ridge import ridge_solve

# The columns of a phase that stand for it as an input: some of the warp's, and the shift.
_KNOTS = np.append(np.arange(4, NODES - 1, 6), NODES)
_NO_MOVE = _KNOTS % NODES / (NODES - 1)
_MOVE_RATE = 0.15
# Penalties, in periods' worth of evidence.
_STATE_PENALTY = 2.0
_MOVE_PENALTY = 10.0


@dataclass(frozen=True)
class PhaseForecast:
    """From each origin, for each period ahead.

    Attributes:
        chances: Of each phase state, shape (n_origins, horizon, n_states).
        phases: As in ``Timing``, shape (n_origins, horizon, NODES + 1).
    """

    chances: Floats
    phases: Floats


@dataclass(frozen=True)
class JointStates:
    """Each period's phase state and amplitude state, and the phase states' prototypes."""

    prototypes: Floats
    phase_labels: Integers
    amplitude_labels: Integers | int = 0
    n_amplitudes: int = 1

    @property
    def labels(self) -> Integers:
        return np.asarray(self.phase_labels * self.n_amplitudes + self.amplitude_labels)

    @property
    def count(self) -> int:
        return len(self.prototypes) * self.n_amplitudes

    def by_phase(self, joint: Floats) -> Floats:
        """Sum the joint states' chances over the amplitude states: the paper's J."""
        return np.asarray(joint.reshape(*joint.shape[:-1], -1, self.n_amplitudes).sum(axis=-1))


def markov_chain(
    states: JointStates, known: Mask, origins: Integers, horizon: int
) -> PhaseForecast:
    """Mix the prototypes by ω Pʰ J, where P is the joint states' transition matrix."""
    labels, pairs = states.labels, known[:-1] & known[1:]
    matrix = transition_matrix(labels[:-1][pairs], labels[1:][pairs], states.count)
    steps = [matrix[labels[origins - 1]]]
    for _ in range(horizon - 1):
        steps.append(steps[-1] @ matrix)
    chances = states.by_phase(np.stack(steps, axis=1))
    return PhaseForecast(chances, chances @ states.prototypes)


def calendar_chain(
    states: JointStates, phases: Floats, places: Integers, weights: Floats, origins: Integers
) -> PhaseForecast:
    """Mix the prototypes by a chain that knows the calendar, and add what they leave over.

    The chain's step is a ridge fit of the next state on the last one, on the next period's place
    in the season, and on the latest phases. Its chances are projected onto the simplex.

    Args:
        places: Of each period, and then of each one up to the horizon.
        weights: Of the steps into each of the leading periods. Later ones are not learnt from.
    """
    first, count, season = len(weights), states.count, int(places.max()) + 1
    moves = phases.take(_KNOTS, axis=1) - _NO_MOVE
    moves /= np.sqrt(np.vdot(moves[:first], moves[:first]) / first) + 1e-6
    width = count + len(_KNOTS)
    inputs = np.zeros((len(phases) + 1, width + len(_KNOTS) + season))
    outcomes, usual = np.zeros((first, width + NODES + 1)), np.zeros(width + NODES + 1)
    prototypes = states.prototypes.repeat(states.n_amplitudes, axis=0)
    _lay_out(phases, moves, prototypes, states.labels, places, weights, inputs, outcomes, usual)
    penalty = np.full(inputs.shape[1], _STATE_PENALTY)
    penalty[count:-season] = _MOVE_PENALTY
    weighted = inputs[:first].T * weights
    coefficients = ridge_solve(weighted, inputs[:first], penalty, (weighted @ outcomes).T).T

    targets = origins[:, None] + np.arange(len(places) - len(phases))
    steps = coefficients[-season:].take(places[targets], axis=0)
    steps += (usual + inputs[origins, width:-season] @ coefficients[width:-season])[:, None]
    before, onward = inputs[origins, :width], coefficients[:width].copy()
    for step in steps.transpose(1, 0, 2):
        step += before @ onward
        before = step[:, :width]
    chances = project_to_simplex(states.by_phase(steps[..., :count]))
    mixed = chances @ states.prototypes + steps[..., width:]
    mixed[..., :-1] = np.maximum.accumulate(mixed[..., :-1].clip(0, 1), axis=-1)
    return PhaseForecast(chances, mixed)


@looped
def _lay_out(
    phases: Floats,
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
        outcomes: The next state, the next moves, and what the prototype leaves of the next phase;
            all less ``usual``, their weighted mean.
    """
    count, knots, total = len(prototypes), moves.shape[1], 0.0
    width = count + knots
    inputs[0, width + knots + places[0]] = 1.0
    for row in range(len(phases)):
        before, after = inputs[row], inputs[row + 1]
        after[labels[row]] = after[width + knots + places[row + 1]] = 1.0
        for k in range(knots):
            after[count + k] = moves[row, k]
            after[width + k] = before[width + k] + _MOVE_RATE * (
                2 * moves[row, k] - before[width + k]
            )
    for row in range(len(outcomes)):
        outcome, left, prototype = outcomes[row], outcomes[row, width:], prototypes[labels[row]]
        for k in range(width):
            outcome[k] = inputs[row + 1, k]
        for k in range(len(left)):
            left[k] = phases[row, k] - prototype[k]
        total += weights[row] + 1e-9
        for k in range(len(usual)):
            usual[k] += (weights[row] + 1e-9) * outcome[k]
    for k in range(len(usual)):
        usual[k] /= total
    for row in range(len(outcomes)):
        for k in range(len(usual)):
            outcomes[row, k] -= usual[k]
