"""The phase states as they are handed over with each forecast, for people to look at."""

import numpy as np

from phasecast.models.elastic.sampling import evaluate, grid
from phasecast.models.elastic.warps import invert
from phasecast.models.forecast.result import Phases
from phasecast.models.forecast.shape_preserving.chain import JointStates, PhaseForecast
from phasecast.models.forecast.shape_preserving.timing import Timing

_KNOTS = 13
_INNER_KNOTS = grid(_KNOTS)[1:-1]
_RECENT = 28


def phase_details(states: JointStates, ahead: PhaseForecast) -> dict[str, object]:
    """Return the states' delays, the latest periods' states (a digit each), and the next's odds.

    A state's delays say how much later than in the template its warp makes things come, in
    thousandths of the period, at evenly spaced times between its two ends. Its shift, in the same
    unit, adds to them all.
    """
    warps, shifts = states.prototypes[:, :-1], states.prototypes[:, -1]
    delays = evaluate(invert(warps), _INNER_KNOTS) - _INNER_KNOTS
    return {
        "phase_states": len(warps),
        "phase_delays": np.rint(1000 * delays).astype(int).tolist(),
        **({"phase_shifts": np.rint(1000 * shifts).astype(int).tolist()} if shifts.any() else {}),
        "phase_history": "".join(map(str, states.phase_labels[-_RECENT:].tolist())),
        "phase_odds": ahead.chances[-1, 0].round(3).tolist(),
    }


def published_phases(timing: Timing, states: JointStates, ahead: PhaseForecast) -> Phases:
    """Return the timing of the usable periods, and what is expected from the last origin."""
    past, chances = timing.past, ahead.chances[-1]
    rows, origin = past.usable.nonzero()[0], np.array(len(past))
    delays = timing.own_delays(np.concatenate([states.prototypes, ahead.phases[-1]]))
    of_states, forecast = delays[: len(states.prototypes)], delays[len(states.prototypes) :]
    # What the forecast adds to its mix of prototypes is expected whichever state comes.
    by_state = of_states + (forecast - chances @ of_states)[:, None]
    return Phases(
        past.start + rows,
        states.phase_labels[rows],
        timing.with_drift(timing.delays[rows], rows, rows),
        chances,
        timing.with_drift(by_state, origin, origin + np.arange(len(chances))[:, None]),
    )
