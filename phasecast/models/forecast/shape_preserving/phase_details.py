"""The phase states as they are stored with each forecast, for people to look at."""

import numpy as np

from phasecast.models.arrays import Floats, Integers
from phasecast.models.elastic.sampling import grid, resample
from phasecast.models.elastic.warps import invert
from phasecast.models.forecast.result import Phases
from phasecast.models.forecast.training_data import TrainingData

_KNOTS = 13
_RECENT = 28


def phase_details(prototypes: Floats, labels: Integers, chances: Floats) -> dict[str, object]:
    """Return the states' delays, the latest periods' states (a digit each), and the next's odds.

    A state's delays say how much later than in the template things come, in thousandths of the
    period, at evenly spaced times between its two ends.

    Args:
        prototypes: Each state's warp γ, as in f = X ∘ γ.
    """
    delays = (resample(invert(prototypes), _KNOTS) - grid(_KNOTS))[:, 1:-1]
    return {
        "phase_delays": np.rint(1000 * delays).astype(int).tolist(),
        "phase_history": "".join(map(str, labels[-_RECENT:].tolist())),
        "phase_odds": chances.round(3).tolist(),
    }


def published_phases(
    past: TrainingData, warps: Floats, labels: Integers, prototypes: Floats, chances: Floats
) -> Phases:
    """Return the timing of the usable periods. ``chances`` has shape (horizon, n_states)."""
    rows = np.flatnonzero(past.usable)
    delays, by_state = (0.5 - some.mean(axis=1) for some in (warps[rows], prototypes))
    return Phases(
        past.start + rows, labels[rows], delays, chances, np.tile(by_state, (len(chances), 1))
    )
