"""From a table to series of readings."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import pandas as pd

from phasecast.adapters.files.asides import check_asides
from phasecast.adapters.files.cells import Floats, Ints, Mask, rows_by_code
from phasecast.adapters.files.columns import filter_rows, find_column, value_column
from phasecast.adapters.files.numbers import read_numbers
from phasecast.adapters.files.table import Column, Table, fold, listing, quote
from phasecast.adapters.files.times.clock import (
    Instants,
    place,
    place_ends,
    refuse_stray,
    usual_step,
)
from phasecast.adapters.files.times.columns import join_time_columns, time_columns
from phasecast.adapters.files.times.stamps import Stamps, read_stamps, stamp_complaint
from phasecast.config.input import InputOptions
from phasecast.readings import Readings, SeriesData

_ZONE_NAMES = ("tz", "timezone", "time zone", "time_zone", "utc_offset", "utc offset")


@dataclass(frozen=True)
class Contents:
    """What a file holds.

    Attributes:
        series: In the order of their first rows; each has at least one reading.
        notes: What was assumed, merged or dropped, with the option that would change it.
    """

    series: tuple[SeriesData, ...]
    notes: tuple[str, ...]


def to_series(table: Table, options: InputOptions, name: str) -> Contents:
    """Return a table's series; without a series column there is one, called ``name``."""
    table = filter_rows(table, options.where)
    time_parts = time_columns(table, options)
    covariates = {key: find_column(table, key, "--covariate") for key in options.covariates}
    filters = [find_column(table, key, "--where") for key in options.where]
    key = options.series_column
    naming = [find_column(table, key, "--series-column")] if key else []
    taken = [*time_parts, *covariates.values(), *filters, *naming]
    value = value_column(table, options, taken)
    unused = [column for column in table.columns if column not in (*taken, value)]

    time = join_time_columns(table, time_parts)
    stamps = read_stamps(table, time, options)
    check_asides(table, time, stamps.readable, stamp_complaint)
    if not stamps.readable.all():
        time = replace(time, cells=time.cells[stamps.readable])
        table, stamps = table.keep(stamps.readable), stamps.take(stamps.readable)
    values = read_numbers(table, table.same(value), options)
    extras = {key: read_numbers(table, table.same(c), options) for key, c in covariates.items()}
    present = ~np.isnan(values)
    table.note_rows(~present, f"no value in {quote(value.title)}, so no reading")
    filled = np.any([present, *(~np.isnan(extra) for extra in extras.values())], axis=0)
    if not present.any():
        raise table.origin.error(
            f"there are no readings in {quote(value.title)}; add some, or pass another --value"
        )

    members = (
        _members(table, table.same(naming[0]), filled) if naming else {name: np.arange(len(table))}
    )
    for rows in members.values():
        refuse_stray(table, time, stamps.seconds, rows[filled[rows]])
    instants = _instants(table, stamps, values, members, options)
    _note_clock(table, stamps, instants, options)

    times, usable = instants.times, ~instants.skipped
    kept = {key: _last_rows(rows, times, present & usable) for key, rows in members.items()}
    _check_repeats(table, kept, members, instants, values, [table.same(c) for c in unused])
    series = tuple(
        SeriesData(
            key,
            Readings(times[rows], values[rows]),
            {k: _readings(members[key], times, extra, usable) for k, extra in extras.items()},
        )
        for key, rows in kept.items()
        if len(rows)
    )
    if not series:
        raise table.origin.error(f"no timestamp exists in {options.timezone}; check --timezone")
    if empty := [key for key, rows in kept.items() if not len(rows)]:
        table.origin.note(f"left out for having no readings: {listing(empty)}")
    return Contents(series, tuple(table.origin.notes))


def _members(table: Table, column: Column, filled: Mask) -> dict[str, Ints]:
    """Return the rows of each series."""
    codes, names = column.labels()
    members = dict(zip(names, rows_by_code(codes), strict=True))
    nameless = members.pop("", np.empty(0, np.int64))
    if filled[nameless].any():
        raise table.error(
            nameless[filled[nameless]][0],
            f"{quote(column.title)} is empty; name the row's series, or remove the row",
        )
    spellings = Counter(map(fold, members))
    if alike := [name for name in members if spellings[fold(name)] > 1]:
        table.origin.note(f"kept as different series, though alike but for case: {listing(alike)}")
    return members


def _instants(
    table: Table, stamps: Stamps, values: Floats, members: dict[str, Ints], options: InputOptions
) -> Instants:
    size = len(table)
    result = Instants(np.zeros(size, np.int64), np.zeros(size, bool), np.zeros(size, bool))
    shifted = options.stamps == "end" and not stamps.whole_months
    steps = set()
    for rows in members.values():
        own = stamps.take(rows)
        if not shifted:
            found = place(own, values[rows], options.timezone)
        elif step := usual_step(own.seconds) or usual_step(stamps.seconds):
            found = place_ends(own, values[rows], options.timezone, step)
            steps.add(step)
        else:
            raise table.error(
                rows[0], "one timestamp does not show how long its interval is; add more readings"
            )
        result.times[rows] = found.times
        result.skipped[rows] = found.skipped
        result.in_repeated_hour[rows] = found.in_repeated_hour
    if steps:
        lengths = " or ".join(str(timedelta(seconds=step)) for step in sorted(steps)[:3])
        table.origin.note(f"stamps mark the ends of intervals, and were moved back by {lengths}")
    return result


def _note_clock(table: Table, stamps: Stamps, instants: Instants, options: InputOptions) -> None:
    zone = options.timezone
    table.note_rows(
        instants.skipped,
        f"dropped, as the clocks in {zone} skipped that time; if the file's clock does not "
        "change in spring, pass a --timezone that does not either",
    )
    table.note_rows(
        instants.in_repeated_hour,
        f"in an hour that the clocks in {zone} repeated, and placed by their order in the file",
    )
    for column in table.columns:
        if fold(column.name) in _ZONE_NAMES and not stamps.absolute.all():
            table.origin.note(
                f"{quote(column.title)} was not used: the stamps were read in {zone}; "
                "--timezone changes that"
            )
    if stamps.absolute.any():
        table.note_rows(~stamps.absolute, f"no offset, unlike the others, so read in {zone}")
        if "timezone" not in options.model_fields_set:
            table.origin.note(
                "the stamps are exact instants, but days are cut in UTC; --timezone changes that"
            )


def _last_rows(rows: Ints, times: Ints, wanted: Mask) -> Ints:
    """Return the wanted rows in order of time, and of those at one instant only the last."""
    rows = rows[wanted[rows]]
    if (np.diff(times[rows]) > 0).all():
        return rows
    rows = rows[np.argsort(times[rows], kind="stable")]
    return rows.compress(np.append(np.diff(times[rows]) > 0, True))


def _readings(rows: Ints, times: Ints, values: Floats, usable: Mask) -> Readings:
    rows = _last_rows(rows[~np.isnan(values[rows])], times, usable)
    return Readings(times[rows], values[rows])


def _check_repeats(
    table: Table,
    kept: dict[str, Ints],
    members: dict[str, Ints],
    instants: Instants,
    values: Floats,
    unused: list[Column],
) -> None:
    """Note the rows that a later one replaced, unless they look like series of their own."""
    times = instants.times
    replaced = ~np.isnan(values) & ~instants.skipped
    if replaced.sum() == sum(map(len, kept.values())):
        return
    winner = np.arange(len(table))
    for key, winners in kept.items():
        replaced[winners] = False
        losers = members[key][replaced[members[key]]]
        winner[losers] = winners[np.searchsorted(times[winners], times[losers])]
    changed = replaced & (values != values[winner])
    if changed.sum() >= max(3, len(table) / 10):
        _refuse_mixed_series(table, np.flatnonzero(changed), winner, unused)
    table.note_rows(replaced & ~changed, "merged with a later row of the same time and value")
    table.note_rows(
        changed,
        "replaced by a later row of the same time and another value; if the repeats are not "
        "corrections, check --timezone and --series-column",
    )


def _refuse_mixed_series(table: Table, rows: Ints, winner: Ints, unused: list[Column]) -> None:
    """Refuse if a column of names tells the rows from the later rows that would replace them."""
    rows_a_stamp = np.bincount(winner).max()
    for column in unused:
        codes, labels = column.labels()
        # Another measurement differs too, but its values do not come back as names do.
        names = len(pd.unique(np.append(codes[rows], codes[winner[rows]])))
        like_names = names <= max(1.5 * rows_a_stamp, len(rows) / 20)
        if like_names and np.mean(codes[rows] != codes[winner[rows]]) > 0.95:
            title = quote(column.title)
            raise table.error(
                winner[rows[0]],
                f"many timestamps come again with another value and another {title}, as this one "
                f"from {table.origin.unit} {table.lines[rows[0]]} does; if these are several "
                f"series, pass --series-column {title}, or choose one with "
                f"--where {quote(f'{column.title}={labels[codes[rows[0]]]}')}",
            )
