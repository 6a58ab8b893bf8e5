"""From a table with an axis column to curves."""

from dataclasses import dataclass, replace

import numpy as np

from phasecast.adapters.files.tables.cells import Floats, texts
from phasecast.adapters.files.tables.columns import filter_rows, find_column, is_row_numbers, mostly
from phasecast.adapters.files.tables.non_data_rows import check_non_data_rows
from phasecast.adapters.files.tables.numbers import holds_numbers, is_number, read_numbers
from phasecast.adapters.files.tables.table import Column, Table, listing, quote
from phasecast.adapters.files.times.fields import DAY
from phasecast.adapters.files.times.span import find_strays
from phasecast.adapters.files.times.spellings import is_clock, is_stamp
from phasecast.adapters.files.times.stamps import read_stamps, stamp_complaint
from phasecast.config.input import InputOptions


@dataclass(frozen=True)
class CurveTable:
    """Curves on a shared axis.

    Attributes:
        axis: Increasing, shape (n_points,): the file's numbers, days since 1970 for dates, or
            hours for times of day.
        labels: The axis as the file spells it.
        values: Shape (n_curves, n_points), with NaN for a missing value.
        notes: What was assumed, merged or dropped.
    """

    names: tuple[str, ...]
    axis_name: str
    axis: Floats
    labels: tuple[str, ...]
    values: Floats
    notes: tuple[str, ...]


def to_curves(table: Table, options: InputOptions) -> CurveTable:
    # Nobody runs these unattended, and a gap would change the curves that are compared.
    table.origin.strict = True
    table = filter_rows(table, options.where)
    key = _axis_column(table, options)
    table, axis = _read_axis(table, key, options)
    table.origin.check_bad_rows()
    taken = [table.same(key), *(find_column(table, name, "--where") for name in options.where)]
    others = [
        column
        for column in table.columns
        if column not in taken and (column.name or column.sample) and not is_row_numbers(column)
    ]
    if options.value:
        others = curves = [find_column(table, options.value, "--value")]
    else:
        curves = [column for column in others if holds_numbers(column, options)]
    if not curves:
        raise table.origin.error(
            f"no column beside {quote(key.title)} holds numbers; add one for each curve"
        )
    if left_out := [column.title for column in others if column not in curves]:
        table.origin.note(f"left out for holding no numbers: {listing(left_out)}")
    values = np.array([read_numbers(table, column, options) for column in curves])
    table.origin.check_bad_rows()

    points, from_end = np.unique(axis[::-1], return_index=True)
    rows = len(axis) - 1 - from_end
    if len(points) < 2:
        raise table.origin.error("a curve needs two points or more; add a row for each point")
    table.note_rows(
        np.setdiff1d(np.arange(len(axis)), rows), "replaced by a later row at the same point"
    )
    return CurveTable(
        names=tuple(column.title for column in curves),
        axis_name=key.title,
        axis=points,
        labels=tuple(cell.strip() for cell in texts(table.same(key).cells[rows])),
        values=values[:, rows],
        notes=table.origin.notes,
    )


def _axis_column(table: Table, options: InputOptions) -> Column:
    if options.time:
        return find_column(table, options.time, "--time")
    filled = [column for column in table.columns if column.sample] or list(table.columns)
    # Dates cannot be a curve, so they are the axis wherever they stand.
    return next((column for column in filled if mostly(column, is_stamp)), filled[0])


def _read_axis(table: Table, key: Column, options: InputOptions) -> tuple[Table, Floats]:
    """Return the rows that are points of the curves, and their place on the axis."""
    if mostly(key, is_stamp):
        stamps = read_stamps(table, key, options)
        check_non_data_rows(table, key, stamps.readable, stamp_complaint)
        table, seconds = table.keep(stamps.readable), stamps.seconds[stamps.readable]
        find_strays(table.origin, seconds, table.lines)
        return table, seconds / DAY
    if mostly(key, is_clock):
        dated = replace(
            key, cells=np.array([f"1970-01-01 {cell}" for cell in texts(key.cells)], object)
        )
        stamps = read_stamps(table, dated, options)
        check_non_data_rows(table, key, stamps.readable, _axis_complaint)
        return table.keep(stamps.readable), stamps.seconds[stamps.readable] / 3600
    readable = np.array([is_number(cell) for cell in texts(key.cells)], dtype=bool)
    check_non_data_rows(table, key, readable, _axis_complaint)
    table = table.keep(readable)
    # A code for a missing value, such as 0, is an ordinary point on the axis.
    return table, read_numbers(table, table.same(key), options.model_copy(update={"missing": ()}))


def _axis_complaint(cell: str) -> str:
    return (
        f"{quote(cell)} is not a point on the axis; write a number, date or time like the others, "
        "or name the axis with --time"
    )
