"""From one series' stamps to the UTC instants at which its intervals start."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from phasecast.adapters.files.cells import Floats, Ints, Mask
from phasecast.adapters.files.table import Column, Table, quote
from phasecast.adapters.files.times.stamps import DAY, Stamps

_NO_TIME = np.iinfo(np.int64).min
_FAR = 270 * DAY


@dataclass(frozen=True)
class Instants:
    """Unix seconds for each row, which mean nothing where the clock ``skipped`` the stamp."""

    times: Ints
    skipped: Mask
    in_repeated_hour: Mask


def usual_step(seconds: Ints) -> int | None:
    """Return the median distance between distinct stamps, or None if there is only one."""
    steps = np.diff(np.sort(seconds))
    steps = steps[steps > 0]
    return int(np.sort(steps)[(len(steps) - 1) // 2]) if len(steps) else None


def refuse_stray(table: Table, column: Column, seconds: Ints, rows: Ints) -> None:
    """Refuse a few of ``rows`` that are most of a year or more away from all the others."""
    seconds = seconds[rows]
    if len(rows) < 2 or np.abs(np.diff(seconds)).max() < _FAR:
        return
    steps = np.diff(np.sort(seconds))
    breaks = np.flatnonzero(steps > max(_FAR, 30 * min(usual_step(seconds) or 0, 366 * DAY))) + 1
    few = max(1, min(3, len(rows) // 3), len(rows) // 100)
    if len(breaks) and min(breaks[0], len(rows) - breaks[-1]) <= few:
        row = rows[np.argmin(seconds) if breaks[0] <= few else np.argmax(seconds)]
        raise table.error(
            row,
            f"{quote(column.cell(row))} is far from all the other timestamps; "
            "correct its year, or remove the row",
        )


def place(stamps: Stamps, values: Floats, timezone: str) -> Instants:
    """Return the instants of stamps, which are in the order of the file."""
    wall = ~stamps.absolute
    if timezone == "UTC" or not wall.any():
        return Instants(stamps.seconds, np.zeros_like(wall), np.zeros_like(wall))
    # A day exists even where the clocks jump over its midnight.
    whole_days = not (stamps.seconds[wall] % DAY).any()
    times = np.where(wall, _localize(stamps.seconds, timezone), stamps.seconds)
    later = times.copy()
    if len(unsure := np.flatnonzero(times == _NO_TIME)):
        both = [
            _localize(stamps.seconds[unsure], timezone, summer=summer, shift=whole_days)
            for summer in (True, False)
        ]
        times[unsure], later[unsure] = np.min(both, axis=0), np.max(both, axis=0)
    repeated = (times != later) & (not whole_days)
    second_pass = _second_pass(stamps.seconds, values, np.flatnonzero(repeated))
    times[second_pass] = later[second_pass]
    return Instants(times, times == _NO_TIME, repeated)


def _localize(
    wall: Ints, timezone: str, *, summer: bool | None = None, shift: bool = False
) -> Ints:
    """Return instants, or `_NO_TIME` for skipped and repeated times that are not settled."""
    local = pd.DatetimeIndex(wall.astype("datetime64[s]")).tz_localize(
        timezone,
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
    # 00:59:59 and 00:59 are ways to write the end of the first hour.
    for short in (1, 60):
        if step >= 5 * short and not ((stamps.seconds + short) % min(step, 900)).any():
            stamps = replace(stamps, seconds=stamps.seconds + short)
            break
    if step >= DAY:
        return place(_calendar_starts(stamps, timezone, step), values, timezone)

    # Where clocks jump from 02:00 to 03:00, some call that instant 03:00 and others 02:00.
    ends = place(stamps, values, timezone)
    candidates = (
        replace(ends, times=np.where(ends.skipped, ends.times, ends.times - step)),
        place(replace(stamps, seconds=stamps.seconds - step), values, timezone),
    )
    present = ~np.isnan(values)
    return max(candidates, key=lambda found: len(pd.unique(found.times[present & ~found.skipped])))


def _calendar_starts(stamps: Stamps, timezone: str, step: int) -> Stamps:
    """Go back by days or months of the calendar, whose lengths vary."""
    local = pd.to_datetime(stamps.seconds, unit="s", utc=True).tz_convert(timezone)
    on_wall = local.tz_localize(None).to_numpy("datetime64[s]").astype(np.int64)
    wall = np.where(stamps.absolute, on_wall, stamps.seconds)
    months = round(step / (30.44 * DAY))
    if months and abs(step - months * 30.44 * DAY) < 2.5 * DAY:
        ends = pd.to_datetime(wall, unit="s")
        if ends.is_month_end.all():  # 31 January ends January.
            ends = ends.normalize() + pd.Timedelta(days=1)
        starts = (ends - pd.DateOffset(months=months)).to_numpy("datetime64[s]").astype(np.int64)
    else:
        starts = wall - step
    return replace(stamps, seconds=starts, absolute=np.zeros_like(stamps.absolute))
