"""Mark holidays and an operator's special days on a grid."""

from collections.abc import Sequence
from datetime import date
from functools import cache

import numpy as np

from phasecast.config.series import SeriesSettings
from phasecast.daemon.timegrid.grid import Grid
from phasecast.daemon.timegrid.zones import DAY
from phasecast.models.arrays import Integers, Mask


def special_points(grid: Grid, first: int, count: int, settings: SeriesSettings) -> Mask:
    """Tell for each point of ``count`` periods whether its one local date is special."""
    return special_of(
        grid, holiday_numbers(grid, first, count, settings.holidays, settings.special_days)
    )


def special_of(grid: Grid, numbers: Integers) -> Mask:
    return (numbers > 0) & (grid.step <= DAY)


def holiday_numbers(
    grid: Grid, first: int, count: int, region: str | None, special_days: Sequence[date]
) -> Integers:
    """Return ``History.holiday``. The operator's special days share one number."""
    if not (region or special_days):
        return np.zeros((count, grid.n_points), np.int64)
    starts = grid.dates(first, count + 1)
    begin, end = starts[:-1], starts[:-1] + 1
    if grid.step > DAY:
        end = starts.ravel()[1 : begin.size + 1].reshape(begin.shape)
    names: dict[date, str] = {}
    if region:
        earliest, latest = (np.datetime64(int(d), "D").item().year for d in starts.flat[[0, -1]])
        for year in range(earliest, latest + 1):
            names |= _holidays(region, year)
    names = dict.fromkeys(special_days, "") | names
    days = np.array(sorted(names), "datetime64[D]").astype(np.int64)
    kinds = np.unique([names[day] for day in sorted(names)], return_inverse=True)[1]
    at = days.searchsorted(begin)
    return np.where(days.searchsorted(end) > at, 1 + np.append(kinds, 0)[at], 0)


@cache
def _holidays(code: str, year: int) -> dict[date, str]:
    import holidays

    country, _, subdivision = code.partition("-")
    return dict(holidays.country_holidays(country, subdiv=subdivision or None, years=year))
