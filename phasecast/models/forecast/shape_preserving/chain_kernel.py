"""The loops of the calendar's chain.

Its inputs at an origin are the last joint state, the last moves, twice their running mean, and the
next period's place in the season. Its outcomes are the next joint state, the next moves, and what
the state's prototype leaves of the next phase.
"""

import math

import numpy as np

from phasecast.models.arrays import Floats, Integers
from phasecast.models.compiled import inner, strict
from phasecast.models.forecast.shape_preserving.separation import NODES

# The columns of a phase that stand for it as an input: some of the warp's, and the shift.
KNOTS = np.append(np.arange(4, NODES - 1, 6), NODES)
_NO_MOVE = KNOTS % NODES / (NODES - 1)
_MOVE_RATE = 0.15


@strict
def lay_out(
    phases: Floats,
    prototypes: Floats,
    labels: Integers,
    n_amplitudes: int,
    places: Integers,
    season: int,
    weights: Floats,
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the inputs at each origin, and then what is learnt from the leading ones.

    That is the inputs times ``weights``, the outcomes less their weighted mean, and that mean.
    """
    count, knots, total = len(prototypes) * n_amplitudes, len(KNOTS), 0.0
    width = count + knots
    inputs = np.zeros((len(phases) + 1, width + knots + season))
    _fill_inputs(phases, labels, places, len(weights), count, inputs)
    weighted = np.empty((len(weights), inputs.shape[1]))
    outcomes = np.empty((len(weights), width + phases.shape[1]))
    usual = np.zeros(outcomes.shape[1])
    for row in range(len(weights)):
        weight, left, state = weights[row], outcomes[row, width:], labels[row] // n_amplitudes
        for k in range(inputs.shape[1]):
            weighted[row, k] = weight * inputs[row, k]
        for k in range(width):
            outcomes[row, k] = inputs[row + 1, k]
        for k in range(len(left)):
            left[k] = phases[row, k] - prototypes[state, k]
        total += weight + 1e-9
        for k in range(len(usual)):
            usual[k] += (weight + 1e-9) * outcomes[row, k]
    for k in range(len(usual)):
        usual[k] /= total
    for row in range(len(outcomes)):
        for k in range(len(usual)):
            outcomes[row, k] -= usual[k]
    return inputs, weighted, outcomes, usual


@inner
def _fill_inputs(
    phases: Floats, labels: Integers, places: Integers, first: int, count: int, inputs: Floats
) -> None:
    """Moves are in units of their usual size in the ``first`` periods."""
    knots, squares = len(KNOTS), 0.0
    width = count + knots
    for row in range(first):
        for k in range(knots):
            move = phases[row, KNOTS[k]] - _NO_MOVE[k]
            squares += move * move
    scale = 1 / (math.sqrt(squares / first) + 1e-6)
    inputs[0, width + knots + places[0]] = 1.0
    for row in range(len(phases)):
        inputs[row + 1, labels[row]] = inputs[row + 1, width + knots + places[row + 1]] = 1.0
        for k in range(knots):
            move, mean = (phases[row, KNOTS[k]] - _NO_MOVE[k]) * scale, inputs[row, width + k]
            inputs[row + 1, count + k] = move
            inputs[row + 1, width + k] = mean + _MOVE_RATE * (2 * move - mean)


@strict
def step_ahead(
    inputs: Floats,
    coefficients: Floats,
    usual: Floats,
    places: Integers,
    origins: Integers,
    n_amplitudes: int,
) -> tuple[Floats, Floats]:
    """Return each step's inputs and phase states' chances, in a row for each origin and lead.

    A step's state and moves are the next one's inputs. The running means stay as they are.

    Args:
        coefficients: A row for each joint state and each move.
    """
    width, horizon = len(coefficients), len(places) + 1 - len(inputs)
    count, calendar = width - len(KNOTS), width + len(KNOTS)
    ahead = np.zeros((len(origins) * horizon, inputs.shape[1]))
    chances, latest = np.zeros((len(ahead), count // n_amplitudes)), np.empty(calendar)
    for row in range(len(ahead)):
        origin, lead = origins[row // horizon], row % horizon
        place = calendar + places[origin + lead]
        ahead[row, place] = 1.0
        for k in range(calendar):
            ahead[row, k] = latest[k] = latest[k] if lead else inputs[origin, k]
        for outcome in range(width):
            total = usual[outcome] + coefficients[outcome, place]
            for k in range(calendar):
                total += coefficients[outcome, k] * ahead[row, k]
            latest[outcome] = total
        for state in range(count):
            chances[row, state // n_amplitudes] += latest[state]
        _project_to_simplex(chances[row])
    return ahead, chances


@inner
def _project_to_simplex(chances: Floats) -> None:
    """Lower all alike, by as much as leaves the positive ones a sum of 1 (Michelot, 1986)."""
    lowered = -math.inf
    for _ in range(len(chances)):
        total, kept = 0.0, 0
        for state in range(len(chances)):
            if chances[state] > lowered:
                total, kept = total + chances[state], kept + 1
        lowered = (total - 1) / max(kept, 1)
    for state in range(len(chances)):
        chances[state] = max(chances[state] - lowered, 0.0)
