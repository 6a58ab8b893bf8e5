"""From a table to rows of numbers. Each row is read by itself, so a file can come in parts."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from phasecast.adapters.files.series.sums import read_sum
from phasecast.adapters.files.series.wide_times import find_wide_times, unfold
from phasecast.adapters.files.tables.cells import Floats, Ints, Mask
from phasecast.adapters.files.tables.columns import (
    filter_rows,
    find_column,
    summed_columns,
    titles,
    value_columns,
)
from phasecast.adapters.files.tables.numbers import read_numbers
from phasecast.adapters.files.tables.table import Column, Table, quote
from phasecast.adapters.files.times.columns import time_columns
from phasecast.adapters.files.times.periods import place_periods
from phasecast.adapters.files.times.reading import Timed, read_times
from phasecast.adapters.files.times.stamps import Stamps
from phasecast.adapters.files.times.zones import zone_column
from phasecast.config.input import InputOptions


@dataclass(frozen=True)
class Rows:
    """Arrays with one entry for each row, in the order of the file.

    Attributes:
        values: By the column's title; NaN where there is no reading, as in ``covariates``.
        codes: Each row's index into ``labels``, the cells of the series column, if there is one.
        unused: The other columns, or None if they were not kept.
    """

    lines: Ints
    stamps: Stamps
    values: dict[str, Floats]
    covariates: dict[str, Floats]
    codes: Ints | None = None
    labels: tuple[str, ...] = ()
    unused: tuple[Column, ...] | None = None

    def take(self, rows: Mask | Ints) -> Rows:
        """Return some rows, without the unused columns."""
        return Rows(
            self.lines[rows],
            self.stamps.take(rows),
            {title: values[rows] for title, values in self.values.items()},
            {title: values[rows] for title, values in self.covariates.items()},
            None if self.codes is None else self.codes[rows],
            self.labels,
        )

    def only(self, title: str) -> Rows:
        """Return one column of values, without the series' labels and the unused columns."""
        return Rows(self.lines, self.stamps, {title: self.values[title]}, self.covariates)


def read_rows(table: Table, options: InputOptions) -> Rows | None:
    """Return a table's rows, or None if it is a part of a file and has none that are wanted."""
    origin = table.origin
    table = filter_rows(table, options.where)
    if not len(table):
        return None
    origin.row_count += len(table)
    across = find_wide_times(table, options)
    origin.decide("across", across and across.kind)
    if across:
        timed, taken = unfold(table, across, options)
        origin.noun = "cell"
        found = [timed.table.columns[-1]]
        taken += _named_columns(timed.table, options)
    else:
        time, zone = time_columns(table, options), zone_column(table, options)
        origin.decide("zone column", zone and zone.position)
        taken = [*time.all, *_named_columns(table, options), *([zone] if zone else [])]
        found = value_columns(table, options, taken)
        is_sum = summed_columns(table, options.value)
        origin.facts["value"] = quote(_sum_title(found)) if is_sum else titles(found)
        timed = read_times(table, time, zone, options)
    weight = 1 / len(across.columns if across else found)
    return _read_cells(timed, found, {column.position for column in taken}, weight, options)


def _sum_title(terms: list[Column]) -> str:
    return "+".join(column.title for column in terms)


def _named_columns(table: Table, options: InputOptions) -> list[Column]:
    naming = options.series_column or table.naming
    return [
        *(find_column(table, name, "--covariate") for name in options.covariates),
        *(find_column(table, name, "--where") for name in options.where),
        *([find_column(table, naming, "--series-column")] if naming else []),
    ]


def _read_cells(
    timed: Timed, found: list[Column], taken: set[int], weight: float, options: InputOptions
) -> Rows:
    table, stamps = timed.table, timed.stamps
    if terms := summed_columns(table, options.value):
        values = {_sum_title(terms): read_sum(table, terms, options)}
    elif len({column.title for column in found}) < len(found):
        raise table.origin.error("several columns of values have the same name; rename them")
    else:
        values = {c.title: read_numbers(table, table.same(c), options, weight) for c in found}
    covariates = {
        name: read_numbers(table, find_column(table, name, "--covariate"), options, weight)
        for name in options.covariates
    }
    filled = np.any([~np.isnan(v) for v in (*values.values(), *covariates.values())], axis=0)
    if timed.periods:
        stamps = place_periods(table, stamps, timed.periods, filled, options.timezone)
    rows, kept = Rows(table.lines, stamps, values, covariates), stamps.readable
    if naming := options.series_column or table.naming:
        column = find_column(table, naming, "--series-column")
        table.origin.facts["series"] = quote(column.title)
        codes, labels = column.labels()
        rows = replace(rows, codes=codes, labels=tuple(labels))
        if "" in labels:
            nameless = codes == labels.index("")
            reason = f"{quote(column.title)} is empty; name the row's series, or remove the row"
            table.set_aside(np.flatnonzero(nameless & filled), lambda _: reason)
            kept = kept & ~nameless
    if not kept.all():
        table, rows = table.keep(kept), rows.take(kept)
    taken |= {column.position for column in found}
    unused = (column for column in table.columns if column.position not in taken)
    return replace(rows, unused=tuple(unused))
