"""Mark holidays and an operator's special days on a grid."""

from datetime import date
from functools import cache

import numpy as np

from phasecast.config.series import SeriesSettings
from phasecast.daemon.timegrid.grid import Grid
from phasecast.models.arrays import Mask


def special_points(grid: Grid, first: int, count: int, settings: SeriesSettings) -> Mask:
    """Tell for each point of ``count`` periods whether its local date is special."""
    days = grid.days(first, count) if settings.holidays or settings.special_days else None
    if days is None:
        return np.zeros((count, grid.n_points), bool)
    dates = list(settings.special_days)
    if settings.holidays:
        earliest, latest = (np.datetime64(int(d), "D").item().year for d in days.flat[[0, -1]])
        for year in range(earliest, latest + 1):
            dates += _holidays(settings.holidays, year)
    return np.isin(days, np.array(dates, "datetime64[D]").astype(np.int64))


@cache
def _holidays(code: str, year: int) -> tuple[date, ...]:
    import holidays

    country, _, subdivision = code.partition("-")
    return tuple(holidays.country_holidays(country, subdiv=subdivision or None, years=year))
