"""From one series' stamps to the UTC instants at which its intervals start."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from phasecast.adapters.files.tables.cells import Floats, Ints, Mask
from phasecast.adapters.files.times.fields import DAY
from phasecast.adapters.files.times.stamps import Stamps
from phasecast.adapters.files.times.steps import whole_months

_NO_TIME = np.iinfo(np.int64).min
_DAYS_CACHED = 1024


@dataclass(frozen=True)
class Instants:
    """Unix seconds for each row, which mean nothing where the clock ``skipped`` the stamp.

    Attributes:
        at_change: Some stamps are at a change of the clocks, where other rows decide their place.
    """

    times: Ints
    skipped: Mask
    in_repeated_hour: Mask
    at_change: bool = False


def place(stamps: Stamps, values: Floats, timezone: str) -> Instants:
    """Return the instants of stamps, which are in the order of the file."""
    wall = ~stamps.absolute
    if timezone == "UTC" or not wall.any():
        return Instants(stamps.seconds, np.zeros_like(wall), np.zeros_like(wall))
    times = _localize_plain(stamps.seconds, timezone)
    times[stamps.absolute] = stamps.seconds[stamps.absolute]
    repeated = np.zeros_like(wall)
    if len(unsure := np.flatnonzero(times == _NO_TIME)):
        # A day exists even where the clocks jump over its midnight.
        whole_days = not (stamps.seconds % DAY).any(where=wall)
        earlier, later = both_instants(stamps.seconds[unsure], timezone, shift=whole_days)
        repeated[unsure] = (earlier != later) & (not whole_days)
        second_pass = _second_pass(stamps.seconds, values, np.flatnonzero(repeated))
        times[unsure] = np.where(np.isin(unsure, second_pass), later, earlier)
    return Instants(times, times == _NO_TIME, repeated, at_change=bool(len(unsure)))


def both_instants(wall: Ints, timezone: str, *, shift: bool) -> tuple[Ints, Ints]:
    """Return the earlier and the later meaning of each time. With ``shift``, none is skipped."""
    both = [_localize(wall, timezone, summer=summer, shift=shift) for summer in (True, False)]
    return np.min(both, axis=0), np.max(both, axis=0)


def _localize_plain(wall: Ints, timezone: str) -> Ints:
    """Do what `_localize` does, but ask the zone only about the days around a change."""
    days = wall // DAY
    first, last = int(days.min()) // _DAYS_CACHED, int(days.max()) // _DAYS_CACHED
    offsets = np.concatenate([_steady_offsets(timezone, page) for page in range(first, last + 1)])
    days -= first * _DAYS_CACHED
    times = offsets[days]
    near = np.flatnonzero(times == _NO_TIME)
    np.subtract(wall, times, out=times)
    if len(near):
        times[near] = _localize(wall[near], timezone)
    return times


@lru_cache(maxsize=512)
def _steady_offsets(timezone: str, page: int) -> Ints:
    """Return each day's offset from UTC, or `_NO_TIME` if it changes within a day of it."""
    instants = np.arange(page * _DAYS_CACHED - 1, (page + 1) * _DAYS_CACHED + 2) * DAY
    around = np.lib.stride_tricks.sliding_window_view(_on_wall(instants, timezone) - instants, 4)
    return np.where(np.ptp(around, axis=1) == 0, around[:, 0], _NO_TIME)


def _on_wall(instants: Ints, timezone: str) -> Ints:
    # Given only a name, pandas 2 would take the zone from pytz, whose rules may differ.
    local = pd.to_datetime(instants, unit="s", utc=True).tz_convert(ZoneInfo(timezone))
    return local.tz_localize(None).to_numpy("datetime64[s]").astype(np.int64)


def _localize(
    wall: Ints, timezone: str, *, summer: bool | None = None, shift: bool = False
) -> Ints:
    """Return instants, or `_NO_TIME` for skipped and repeated times that are not settled."""
    local = pd.DatetimeIndex(wall.astype("datetime64[s]")).tz_localize(
        ZoneInfo(timezone),
        ambiguous="NaT" if summer is None else np.full(len(wall), summer),
        nonexistent="shift_forward" if shift else "NaT",
    )
    return local.tz_convert(None).to_numpy("datetime64[s]").astype(np.int64)


def _second_pass(wall: Ints, values: Floats, rows: Ints) -> list[int]:
    """Return those rows of repeated hours that come after the clocks went back."""
    if not len(rows):
        return []
    steps = np.diff(wall)
    forward, backward = np.sum(steps > 0), np.sum(steps < 0)
    in_order = min(forward, backward) <= max(forward, backward) / 4
    by_stamp: defaultdict[int, list[int]] = defaultdict(list)
    gone_back = {}
    previous = None
    for row in (rows[::-1] if in_order and backward > forward else rows).tolist():
        by_stamp[wall[row]].append(row)
        # Only its neighbours can tell which pass a stamp belongs to that the file has once.
        gone_back[row] = (
            in_order
            and previous is not None
            and abs(row - previous) == 1
            and abs(wall[row] - wall[previous]) < DAY
            and (gone_back[previous] or wall[row] < wall[previous])
        )
        previous = row

    second = []
    for first, *others in by_stamp.values():
        if not others and gone_back[first]:
            second.append(first)
        elif len(others) == 1:
            second += others
        elif others:
            # Overlapping exports have both passes more than once; the values tell them apart.
            differing = [row for row in others if str(values[row]) != str(values[first])]
            second += differing or others
    return second


def place_ends(stamps: Stamps, values: Floats, timezone: str, step: int) -> Instants:
    """Return the starts of the intervals, ``step`` seconds long, that end at the stamps."""
    if step >= DAY:
        return place(_calendar_starts(stamps, timezone, step), values, timezone)

    # Where clocks jump from 02:00 to 03:00, some call that instant 03:00 and others 02:00.
    ends = place(stamps, values, timezone)
    candidates = (
        replace(ends, times=np.where(ends.skipped, ends.times, ends.times - step)),
        place(replace(stamps, seconds=stamps.seconds - step), values, timezone),
    )
    if not any(found.at_change for found in candidates):
        return candidates[0]
    present = ~np.isnan(values)
    best = max(candidates, key=lambda found: len(pd.unique(found.times[present & ~found.skipped])))
    return replace(best, at_change=True)


def _calendar_starts(stamps: Stamps, timezone: str, step: int) -> Stamps:
    """Go back by days or months of the calendar, whose lengths vary."""
    wall = np.where(stamps.absolute, _on_wall(stamps.seconds, timezone), stamps.seconds)
    if months := whole_months(step):
        ends = pd.to_datetime(wall, unit="s")
        # 31 January ends January.
        ends = ends.where(~ends.is_month_end, ends.normalize() + pd.Timedelta(days=1))
        starts = (ends - pd.DateOffset(months=months)).to_numpy("datetime64[s]").astype(np.int64)
    else:
        starts = wall - step
    return replace(stamps, seconds=starts, absolute=np.zeros_like(stamps.absolute))
