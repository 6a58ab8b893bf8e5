"""The sum of several columns, as ``--value A+B`` asks for."""

import numpy as np

from phasecast.adapters.files.tables.cells import Floats, Mask
from phasecast.adapters.files.tables.numbers import is_missing, read_numbers
from phasecast.adapters.files.tables.table import Column, Table
from phasecast.config.input import InputOptions

_QUESTION = "the terms take turns"


def read_sum(table: Table, terms: list[Column], options: InputOptions) -> Floats:
    """Return each row's sum, or NaN where a term is missing.

    Columns that take turns, like a day and a night tariff, are empty where they mean zero.
    """
    values = np.array([read_numbers(table, column, options) for column in terms])
    if not options.counter and _take_turns(table, ~np.isnan(values)):
        table.origin.note("the columns take turns, so an empty cell was added as zero")
        idle = np.array([_empty_cells(column) for column in terms])
        values[idle & ~idle.all(axis=0)] = 0
    return np.asarray(values.sum(axis=0))


def _take_turns(table: Table, present: Mask) -> bool:
    """Say whether most rows lack a term, and every term is lacking in some."""
    present = present[:, present.any(axis=0)]
    mostly_partial = bool(2 * present.all(axis=0).sum() < present.shape[1])
    if table.origin.recall(_QUESTION) == mostly_partial:
        return mostly_partial
    table.origin.require_whole()
    turns = mostly_partial and not present.all(axis=1).any()
    table.origin.decide(_QUESTION, turns)
    return turns


def _empty_cells(column: Column) -> Mask:
    codes, labels = column.labels()
    return np.array([is_missing(label) for label in labels], bool)[codes]
