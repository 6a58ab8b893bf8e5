"""What the latest period shows of a series."""

import numpy as np

from phasecast.daemon.alerts.conditions import Condition
from phasecast.daemon.grid import Grid
from phasecast.daemon.series import Series
from phasecast.models.arrays import State
from phasecast.models.forecast.outlook import Outlook
from phasecast.models.history import History


def watch(
    series: Series, grid: Grid, history: History, outlook: Outlook, memory: State, *, revised: bool
) -> tuple[State, list[Condition]]:
    """Return the new memory, and every condition that holds now."""
    conditions = []
    if memory and memory["origin"][0] == history.origin - 1:
        low, high = memory["band"]
        if np.mean((history.values[-1] < low) | (history.values[-1] > high)) > 0.5:
            message = f"{series.name}: the last {grid.period} lay mostly outside its band"
            conditions.append(Condition("anomaly", "", "info", message))
    band = np.array([outlook.band_low[0], outlook.band_high[0]])
    return {"origin": np.array([history.origin]), "band": band}, conditions
