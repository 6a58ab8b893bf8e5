"""Between instants and a zone's wall clock. Both are counted in seconds since 1970."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from phasecast.models.arrays import Integers

DAY = 86400
_EPOCH = datetime.fromtimestamp(0, UTC)


def to_wall(instants: Integers, zone: str) -> Integers:
    """Return what the zone's clock shows at each instant."""
    if zone == "UTC":
        return instants
    aware = pd.DatetimeIndex(instants.astype("datetime64[s]"), tz="UTC").tz_convert(zone)
    return aware.tz_localize(None).to_numpy("datetime64[s]").astype(np.int64)


def first_instant(wall: int, zone: str) -> int:
    """Return when the clock first shows ``wall``, or would have, had it not skipped ahead."""
    return int((_EPOCH + timedelta(seconds=wall)).replace(tzinfo=ZoneInfo(zone)).timestamp())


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
