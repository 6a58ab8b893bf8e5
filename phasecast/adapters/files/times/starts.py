"""From one series' stamps, in whichever zones and at whichever end, to the starts in UTC."""

from dataclasses import replace

import numpy as np

from phasecast.adapters.files.read_log import ReadLog
from phasecast.adapters.files.tables.cells import Floats, Ints, distinct, rows_by_code
from phasecast.adapters.files.times.clock import Instants, place, place_ends
from phasecast.adapters.files.times.stamps import Stamps
from phasecast.adapters.files.times.steps import LastStep, describe_step, find_steps


def end_steps(
    origin: ReadLog, stamps: Stamps, minutes: int | None, before: LastStep | None
) -> tuple[Stamps, Ints, LastStep | None] | None:
    """Return tidied end stamps and their intervals' lengths, or None if a lone one hides it."""
    ends, position = np.unique(stamps.seconds, return_inverse=True)
    if minutes:
        steps, pace = np.full(len(ends), 60 * minutes), None
    elif len(ends) > 1 or before:
        steps, pace = find_steps(ends, before)
    else:
        return None
    # 00:59:59 and 00:59 are ways to write the end of the first hour.
    step = steps.min()
    shorts = (s for s in (1, 60) if step >= 5 * s and not ((ends + s) % min(step, 900)).any())
    short = next(shorts, 0)
    origin.decide("seconds short of the end", short)
    for length in np.unique(steps)[-3:].tolist():
        origin.note(
            f"stamps mark the ends of intervals, and were moved back by {describe_step(length)}"
        )
    return replace(stamps, seconds=stamps.seconds + short), steps[position], pace


def find_starts(
    origin: ReadLog, stamps: Stamps, values: Floats, lines: Ints, steps: Ints | None, timezone: str
) -> Instants:
    """Return the instants of stamps, less ``steps`` if they mark ends, and note the clock."""
    zone_codes, zones = (None, [timezone]) if stamps.zones is None else distinct(stamps.zones)

    def placed(rows: Ints | slice, zone: str, step: int) -> Instants:
        own = stamps if isinstance(rows, slice) else stamps.take(rows)
        found = (
            place_ends(own, values[rows], zone, step) if step else place(own, values[rows], zone)
        )
        _note_clock(origin, found, lines[rows], values[rows], zone)
        return found

    if len(zones) == 1 and (steps is None or np.ptp(steps) == 0):
        return placed(slice(None), zones[0], 0 if steps is None else int(steps[0]))
    kinds = (0 if steps is None else steps * len(zones)) + (0 if zone_codes is None else zone_codes)
    keys, codes = np.unique(kinds, return_inverse=True)
    size = len(lines)
    result = Instants(np.zeros(size, np.int64), np.zeros(size, bool), np.zeros(size, bool))
    for key, rows in zip(keys.tolist(), rows_by_code(codes), strict=True):
        found = placed(rows, zones[key % len(zones)], key // len(zones))
        result.times[rows], result.skipped[rows] = found.times, found.skipped
        result = replace(result, at_change=result.at_change or found.at_change)
    return result


def _note_clock(origin: ReadLog, found: Instants, lines: Ints, values: Floats, zone: str) -> None:
    if not found.at_change:
        return
    origin.require_whole()
    origin.tally(
        lines[found.skipped & ~np.isnan(values)],
        f"dropped, as the clocks in {zone} skipped that time; if the file's clock does not "
        "change in spring, pass a --timezone that does not either",
    )
    origin.tally(
        lines[found.skipped & np.isnan(values)],
        f"empty, at a time that the clocks in {zone} skipped",
    )
    origin.tally(
        lines[found.in_repeated_hour],
        f"in an hour that the clocks in {zone} repeated, and placed by their order in the file",
    )
