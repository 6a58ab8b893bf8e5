"""Forecast the phase state, and with it the phase: by the paper's chain, or one with a calendar."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from phasecast.models.arrays import Floats, Integers, Mask
from phasecast.models.forecast.shape_preserving.chain_kernel import KNOTS, lay_out, step_ahead
from phasecast.models.forecast.shape_preserving.states import transition_matrix
from phasecast.models.ridge import ridge_solve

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
    inputs, weighted, outcomes, usual = lay_out(
        phases, states.prototypes, states.labels, states.n_amplitudes, places, season, weights
    )
    penalty, width = _penalties(count, season), count + len(KNOTS)
    coefficients = ridge_solve(weighted.T, inputs[:first], penalty, outcomes.T @ weighted)
    ahead, chances = step_ahead(
        inputs, coefficients[:width], usual, places, origins, states.n_amplitudes
    )
    mixed = ahead @ coefficients[width:].T + usual[width:] + chances @ states.prototypes
    warps = mixed[:, :-1]
    np.maximum.accumulate(np.minimum(np.maximum(warps, 0), 1), axis=1, out=warps)
    shape = len(origins), len(places) - len(phases), -1
    return PhaseForecast(chances.reshape(shape), mixed.reshape(shape))


@lru_cache(maxsize=64)
def _penalties(count: int, season: int) -> Floats:
    sizes = count, 2 * len(KNOTS), season
    return np.repeat([_STATE_PENALTY, _MOVE_PENALTY, _STATE_PENALTY], sizes)
