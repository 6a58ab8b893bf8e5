"""Lay a covariate that has a step of its own on a series' grid."""

import numpy as np

from phasecast.daemon.timegrid.grid import Grid
from phasecast.daemon.timegrid.zones import DAY
from phasecast.models.arrays import Floats
from phasecast.readings import Readings

# How far beyond some periods a reading may lie and still bear on them: up to a month's.
MARGIN = 32 * DAY
# Weather forecasts thin out to this step, the further ahead they look.
_LONGEST_BRIDGED = 6 * 3600
_LEEWAY = 1.5


def onto_grid(readings: Readings, grid: Grid, periods: range) -> Floats:
    """Return its curves, with NaN where it is unknown.

    Finer readings are averaged. Coarser ones are interpolated, or held if they are of whole days.
    """
    curves = grid.cut(readings, periods.start, len(periods))
    if len(readings) < 2 or np.isfinite(curves).all():
        return curves
    times, instants = readings.times, grid.instants(periods.start, len(periods))
    gaps = np.diff(times)
    step = float(np.median(gaps))
    before = times.searchsorted(instants, side="right") - 1
    bridged = np.append(gaps <= max(_LEEWAY * step, _LONGEST_BRIDGED), False)
    held = step >= DAY
    known = (before >= 0) & (bridged[before] | (held & (instants - times[before] < step)))
    values = readings.values[before] if held else np.interp(instants, times, readings.values)
    filled = grid.cut(Readings(instants[known], values[known]), periods.start, len(periods))
    return np.where(np.isfinite(curves), curves, filled)
