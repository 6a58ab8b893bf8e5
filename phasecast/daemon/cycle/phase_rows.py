"""Convert a model's phases to the rows of ``phase_history`` that are new or have changed."""

import numpy as np
from numpy.typing import NDArray

from phasecast.daemon.timegrid.grid import Grid
from phasecast.models.arrays import State
from phasecast.models.forecast.result import Phases
from phasecast.storage.sql.bulk import Columns


def phase_rows(
    phases: Phases | None, grid: Grid, origin: int, horizon: int, stored: State
) -> tuple[State, Columns]:
    """Return which states are then stored, and what ``store_phases`` takes; nothing without phases.

    Args:
        stored: What the last call returned. Empty, if all is to be written.
    """
    if phases is None:
        return {}, {}
    # One number for a period and its state. When the states are found anew, many of them change.
    marks = (phases.periods * 16 + phases.states).astype(np.int32)
    first = _first_new(marks, stored.get("marks", marks[:0]))
    seconds, chances = grid.n_points * grid.step, phases.chances[:horizon]
    starts = [grid.start(period) for period in phases.periods[first:].tolist()]
    observed = starts, phases.states[first:] + 1, np.rint(phases.delays[first:] * seconds)
    delays = np.where(chances > 0, phases.state_delays[:horizon], 0)
    return {"marks": marks}, {
        "observed": np.array(observed, np.int64).T,
        "period_start": np.array([grid.start(origin + k) for k in range(len(chances))]),
        "probability": chances,
        "shift_seconds": np.rint(delays * seconds).astype(np.int64),
    }


def _first_new(marks: NDArray[np.int32], known: NDArray[np.int32]) -> int:
    """Return how many of ``marks`` are among the ``known``, from the first on. Both rise."""
    if not len(known):
        return 0
    new = np.flatnonzero(known.take(known.searchsorted(marks), mode="clip") != marks)
    return int(new[0]) if len(new) else len(marks)
