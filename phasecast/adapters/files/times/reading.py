"""From the columns that tell the time to one stamp for each row of data."""

from dataclasses import dataclass, replace

import numpy as np

from phasecast.adapters.files.tables.non_data_rows import check_non_data_rows
from phasecast.adapters.files.tables.table import Column, Table, quote
from phasecast.adapters.files.tables.words import EDGE_WORDS, words_in
from phasecast.adapters.files.times.columns import TimeColumns, is_bare_date, join_time_columns
from phasecast.adapters.files.times.fields import DAY
from phasecast.adapters.files.times.periods import Periods, add_counts
from phasecast.adapters.files.times.stamps import Stamps, read_stamps, stamp_complaint
from phasecast.adapters.files.times.zones import apply_zone_column, apply_zone_name
from phasecast.config.input import InputOptions

CLOSING_MIDNIGHT = "midnight ends the day"


@dataclass(frozen=True)
class Timed:
    """The rows of a table that have a stamp. Where there are ``periods``, it is only the date."""

    table: Table
    stamps: Stamps
    periods: Periods | None = None


def read_times(
    table: Table, columns: TimeColumns, zone: Column | None, options: InputOptions
) -> Timed:
    """Return the rows that have a stamp; the others are noted or set aside."""
    time = join_time_columns(table, columns.date, columns.clock)
    stamps, periods = read_stamps(table, time, options), None
    title = table.origin.facts["time"] = quote(" + ".join(c.title for c in columns.all))
    if len(columns.all) > 1:
        table.origin.note(f"the times are from {title}; --time changes that")
    if columns.counts:
        dated = stamps.readable
        stamps, periods = add_counts(table, stamps, columns.counts, options)
        check_non_data_rows(table, time, dated, stamp_complaint)
        table.set_aside(
            (dated & ~stamps.readable).nonzero()[0],
            lambda row: (
                f"{quote(' '.join(column.cell(row) for column in columns.counts))} is no hour "
                "or period of a day; correct it"
            ),
        )
    else:
        check_non_data_rows(table, time, stamps.readable, stamp_complaint)
        stamps = _with_closing_midnights(table, stamps)

    # A date names a day on any clock, so only times of day have a zone or end an interval.
    has_clock = len(columns.all) > len(columns.date) or not is_bare_date(time)
    if stamps.readable.any():
        _note_offsets(table, stamps, options)
    if has_clock and not stamps.absolute.all(where=stamps.readable):
        stamps = apply_zone_name(table, time, stamps, options)
        if zone and not stamps.absolute.all():
            stamps = apply_zone_column(table, zone, stamps, options.timezone)
    named_end = words_in(columns.all[-1].name) & (EDGE_WORDS["end"] - {"to", "stop"})
    if has_clock and named_end and not stamps.marks and "stamps" not in options.model_fields_set:
        table.origin.note(f"{title} was taken to mark the ends of intervals; --stamps changes that")
        stamps = replace(stamps, marks="end")
    table.origin.decide("marks", stamps.marks)

    if (kept := stamps.readable).all():
        return Timed(table, stamps, periods)
    periods = periods and replace(periods, offsets=periods.offsets[kept])
    return Timed(table.keep(kept), stamps.take(kept), periods)


def _with_closing_midnights(table: Table, stamps: Stamps) -> Stamps:
    """Move 00:00 to the next day where it is always written with the date that it ends."""
    wall = stamps.readable & ~stamps.absolute
    midnight = wall & (stamps.seconds // DAY * DAY == stamps.seconds)
    if not midnight.any():
        return stamps
    rows = slice(None) if wall.all() else wall
    steps = np.diff(stamps.seconds[rows])
    arrivals = steps[midnight[rows][1:] & (steps != 0)]
    closing = table.origin.recall(CLOSING_MIDNIGHT)
    if closing is False and table.origin.cell_count:
        return stamps  # Real rows have ruled it out, and not only a sample of them.
    if len(arrivals) or closing is None:
        forward = np.count_nonzero(steps > 0) > np.count_nonzero(steps < 0)
        opens = midnight[rows][0] and not closing
        late = len(arrivals) > 0 and ((arrivals < 0) & (arrivals > -DAY)).all()
        if not len(arrivals):
            table.origin.require_whole()
        closing = bool(forward and late and not opens)
    table.origin.decide(CLOSING_MIDNIGHT, closing)
    if not closing:
        return stamps
    table.origin.note("00:00 comes last in each day, and was read as the end of that day")
    return replace(stamps, seconds=stamps.seconds + DAY * midnight)


def _note_offsets(table: Table, stamps: Stamps, options: InputOptions) -> None:
    has_offsets = bool(stamps.absolute.any(where=stamps.readable))
    table.origin.decide("offsets", has_offsets)
    if not has_offsets:
        return
    table.note_rows(
        stamps.readable & ~stamps.absolute,
        f"no offset, unlike the others, so read in {options.timezone}",
    )
    if "timezone" not in options.model_fields_set:
        table.origin.note(
            "the stamps are exact instants, but days are cut in UTC; --timezone changes that"
        )
