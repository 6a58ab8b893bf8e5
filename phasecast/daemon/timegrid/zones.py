"""Between instants and a zone's wall clock. Both are counted in seconds since 1970."""

from bisect import bisect_left
from datetime import timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from phasecast.instants import moment
from phasecast.models.arrays import Integers

DAY = 86400
_STRETCH = 128 * DAY
# Within the years that a datetime can hold, in any zone.
_EARLIEST, _LATEST = -719_000 * DAY, 2_932_000 * DAY


def to_wall(instants: Integers, zone: str) -> Integers:
    """Return what the zone's clock shows at each instant."""
    if zone == "UTC":
        return instants
    if not instants.size:
        return instants
    first, last = int(instants.min()) // _STRETCH, int(instants.max()) // _STRETCH
    stretches = (
        range(first, last + 1) if last - first < 2 else np.unique(instants // _STRETCH).tolist()
    )
    starts, offsets = np.concatenate([_offsets(zone, number) for number in stretches], axis=1)
    return np.asarray(instants + offsets[np.searchsorted(starts, instants, side="right") - 1])


@lru_cache(maxsize=4096)
def _offsets(zone: str, stretch: int) -> Integers:
    """Return two rows: when each offset from UTC comes into force in a stretch, and the offset."""

    def offset(instant: int) -> int:
        wall = moment(min(max(instant, _EARLIEST), _LATEST), ZoneInfo(zone))
        return int((wall.utcoffset() or timedelta()).total_seconds())

    first = stretch * _STRETCH
    found = [(first, offset(first))]
    for day in range(first, first + _STRETCH, DAY):
        if (new := offset(day + DAY)) != found[-1][1]:
            second = bisect_left(range(DAY), True, key=lambda s: offset(day + s) == new)
            found.append((day + second, new))
    return np.array(found).T


def first_instant(wall: int, zone: str) -> int:
    """Return when the clock first shows ``wall``, or would have, had it not skipped ahead."""
    return int(moment(wall).replace(tzinfo=ZoneInfo(zone)).timestamp())


def every_instant(walls: Integers, zone: str) -> Integers:
    """Return, in order, all instants when the clock shows one of the increasing ``walls``.

    A repeated autumn hour gives two, and a skipped spring hour none.
    """
    days = np.arange(walls[0] - DAY, walls[-1] + 2 * DAY, DAY)
    found = []
    for offset in np.unique(to_wall(days, zone) - days):
        candidates = walls - offset
        found.append(candidates[to_wall(candidates, zone) == walls])
    return np.sort(np.concatenate(found))
