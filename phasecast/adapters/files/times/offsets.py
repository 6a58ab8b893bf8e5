"""A time zone's offsets from UTC, for many times at once."""

from bisect import bisect_left
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from phasecast.adapters.files.tables.cells import Ints
from phasecast.adapters.files.times.fields import DAY

NO_TIME = np.iinfo(np.int64).min
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_PAGE = 512 * DAY


class _Changes(NamedTuple):
    """The changes of a zone's clocks.

    Attributes:
        offsets: Before the first change, and after each.
        edges: For each, the first time on the wall that it skips or repeats, and the next after it.
    """

    instants: Ints
    offsets: Ints
    edges: Ints


def on_wall(instants: Ints, timezone: str) -> Ints:
    changes = _changes_around(instants, timezone)
    return instants + changes.offsets[changes.instants.searchsorted(instants, side="right")]


def plain_instants(wall: Ints, timezone: str) -> Ints:
    """Return the instants of times on the wall, or `NO_TIME` for skipped and repeated ones."""
    changes = _changes_around(wall, timezone)
    spans = changes.edges.searchsorted(wall, side="right")
    times = np.repeat(changes.offsets, 2)[spans]
    np.subtract(wall, times, out=times)
    times[np.bitwise_and(spans, 1, out=spans).astype(bool)] = NO_TIME
    return times


def both_instants(wall: Ints, timezone: str, *, shift: bool) -> tuple[Ints, Ints]:
    """Return the earlier and the later meaning of each time.

    A skipped time means `NO_TIME`, or with ``shift`` the instant at which the clocks jumped.
    """
    changes = _changes_around(wall, timezone)
    spans = changes.edges.searchsorted(wall, side="right")
    earlier, later = wall - changes.offsets[spans // 2], wall - changes.offsets[(spans + 1) // 2]
    skipped = earlier > later
    earlier[skipped] = later[skipped] = changes.instants[spans[skipped] // 2] if shift else NO_TIME
    return earlier, later


def _changes_around(times: Ints, timezone: str) -> _Changes:
    first, last = (int(times.min()), int(times.max())) if len(times) else (0, 0)
    return _changes(timezone, (first - 2 * DAY) // _PAGE, (last + 2 * DAY) // _PAGE)


@lru_cache(maxsize=64)
def _changes(timezone: str, first_page: int, last_page: int) -> _Changes:
    zone = ZoneInfo(timezone)
    found = [at for page in range(first_page, last_page + 1) for at in _changes_in(zone, page)]
    instants = np.array(found, np.int64)
    offsets = np.array([_offset(zone, at) for at in (first_page * _PAGE, *found)], np.int64)
    edges = np.sort([instants + offsets[:-1], instants + offsets[1:]], axis=0).T.ravel()
    return _Changes(instants, offsets, edges)


@lru_cache(maxsize=1024)
def _changes_in(zone: ZoneInfo, page: int) -> list[int]:
    """ZoneInfo does not list its changes, so they are searched for, day by day."""
    days = range(page * _PAGE, (page + 1) * _PAGE + 1, DAY)
    return [
        day + bisect_left(range(day, day + DAY), True, key=lambda at: _offset(zone, at) != old)
        for day, (old, new) in zip(days, pairwise(_offset(zone, d) for d in days), strict=False)
        if old != new
    ]


def _offset(zone: ZoneInfo, instant: int) -> int:
    offset = (_EPOCH + timedelta(seconds=instant)).astimezone(zone).utcoffset()
    return int(offset.total_seconds()) if offset else 0
