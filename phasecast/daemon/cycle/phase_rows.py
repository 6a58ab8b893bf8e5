"""Convert a model's phases to the rows of ``phase_history`` that are new or have changed."""

import numpy as np

from phasecast.daemon.timegrid.grid import Grid
from phasecast.models.arrays import State
from phasecast.models.forecast.result import Phases
from phasecast.storage.results.phases import OBSERVED
from phasecast.storage.sql.bulk import Columns


def phase_rows(
    phases: Phases | None, grid: Grid, origin: int, horizon: int, stored: State
) -> tuple[State, Columns]:
    """Return which states are then stored, and the rows to write; none without ``phases``.

    Args:
        stored: What the last call returned. Empty, if all is to be written.
    """
    if phases is None:
        return {}, {}
    # One number for a period and its state. When the states are found anew, many of them change.
    marks = (phases.periods * 16 + phases.states).astype(np.int32)
    changed = np.flatnonzero(~np.isin(marks, stored.get("marks", marks[:0])))
    first = changed[0] if len(changed) else len(marks)
    leads, states = np.nonzero(phases.chances[:horizon] > 0)
    periods = np.append(phases.periods[first:], origin + leads)
    delays = np.append(phases.delays[first:], phases.state_delays[leads, states])
    count = len(marks) - first
    return {"marks": marks}, {
        "horizon": np.append(np.full(count, OBSERVED), leads + 1),
        "period_start": np.array([grid.start(period) for period in periods.tolist()]),
        "state": np.append(phases.states[first:], states) + 1,
        "probability": np.append(np.ones(count), phases.chances[leads, states]),
        "shift_seconds": np.rint(delays * grid.n_points * grid.step).astype(np.int64),
    }
