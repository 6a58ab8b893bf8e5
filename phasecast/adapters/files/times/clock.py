"""From one series' stamps to the UTC instants at which its intervals start."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from phasecast.adapters.files.tables.cells import Floats, Ints, Mask
from phasecast.adapters.files.times.fields import DAY
from phasecast.adapters.files.times.offsets import NO_TIME, both_instants, on_wall, plain_instants
from phasecast.adapters.files.times.stamps import Stamps
from phasecast.adapters.files.times.steps import whole_months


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
    times = plain_instants(stamps.seconds, timezone)
    times[stamps.absolute] = stamps.seconds[stamps.absolute]
    repeated = np.zeros_like(wall)
    if len(unsure := np.flatnonzero(times == NO_TIME)):
        # A day exists even where the clocks jump over its midnight.
        whole_days = not (stamps.seconds % DAY).any(where=wall)
        earlier, later = both_instants(stamps.seconds[unsure], timezone, shift=whole_days)
        repeated[unsure] = (earlier != later) & (not whole_days)
        second_pass = _second_pass(stamps.seconds, values, np.flatnonzero(repeated))
        times[unsure] = np.where(np.isin(unsure, second_pass), later, earlier)
    return Instants(times, times == NO_TIME, repeated, at_change=bool(len(unsure)))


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
    best = max(candidates, key=lambda found: len(np.unique(found.times[present & ~found.skipped])))
    return replace(best, at_change=True)


def _calendar_starts(stamps: Stamps, timezone: str, step: int) -> Stamps:
    """Go back by days or months of the calendar, whose lengths vary."""
    wall = np.where(stamps.absolute, on_wall(stamps.seconds, timezone), stamps.seconds)
    months = whole_months(step)
    starts = _months_before(wall, months) if months else wall - step
    return replace(stamps, seconds=starts, absolute=np.zeros_like(stamps.absolute))


def _months_before(wall: Ints, months: int) -> Ints:
    """Keep the day of the month, or take the last of a shorter one. 31 January ends January."""
    days, times = np.divmod(wall, DAY)
    ends_month = _month_of(days + 1) != _month_of(days)
    days, times = days + ends_month, np.where(ends_month, 0, times)
    month = _month_of(days)
    starts = _first_day(month - months) + days - _first_day(month)
    return np.asarray(np.minimum(starts, _first_day(month - months + 1) - 1) * DAY + times)


def _month_of(days: Ints) -> Ints:
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def _first_day(months: Ints) -> Ints:
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
