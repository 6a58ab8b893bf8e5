"""Columns of text cells that know where each row came from: what every format is read into."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from phasecast.adapters.files.read_log import ReadLog
from phasecast.adapters.files.tables.cells import Cells, Ints, Mask, blank, distinct, texts
from phasecast.config.input import InputOptions
from phasecast.errors import InputError
from phasecast.properties import cached_property

_SAMPLE_SIZE = 60
_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u2060"))


@dataclass(frozen=True, eq=False)
class Column:
    """A name, empty if the header gives none, and one cell for each row.

    Attributes:
        position: Counted from 1.
        decimal: The decimal mark, where the format fixes it.
    """

    name: str
    position: int
    cells: Cells
    decimal: str | None = None

    @property
    def title(self) -> str:
        return self.name or f"column {self.position}"

    def cell(self, row: int | np.integer) -> str:
        """Return a row's cell, unpadded."""
        return texts(self.cells[row : row + 1])[0].strip()

    @cached_property
    def sample(self) -> list[str]:
        """Cells that are not blank, from all over the column."""
        # In a long column, a thinned one will do. The odd stride avoids one series of several.
        filled = np.arange(0, len(self.cells), 1009)
        filled = filled[~blank(self.cells[filled])]
        if len(filled) < _SAMPLE_SIZE:
            filled = np.flatnonzero(~blank(self.cells))
        picks = np.linspace(0, len(filled) - 1, min(len(filled), _SAMPLE_SIZE)).round().astype(int)
        return [text for cell in texts(self.cells[filled[picks]]) if (text := cell.strip())]

    def labels(self) -> tuple[Ints, list[str]]:
        """Return a code for each row, and the distinct cells, unpadded, that the codes index."""
        codes, padded = distinct(self.cells)
        tidy = [_tidy(cell) for cell in padded]
        merged, labels = distinct(np.array(tidy, dtype=object))
        return merged[codes], labels


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length.

    Attributes:
        lines: Where each row is in the origin.
        separator: What parted the cells, if anything. It hints at the decimal mark.
        naming: The column that names the series, where the format has one.
    """

    origin: ReadLog
    columns: tuple[Column, ...]
    lines: Ints
    separator: str | None = None
    naming: str | None = None

    def __len__(self) -> int:
        return len(self.lines)

    def keep(self, rows: Mask) -> Table:
        if rows.all():
            return self
        columns = tuple(replace(column, cells=column.cells[rows]) for column in self.columns)
        return replace(self, columns=columns, lines=self.lines[rows])

    def same(self, column: Column) -> Column:
        """Return this table's part of a column of the table that it was cut from."""
        return self.columns[column.position - 1]

    def row(self, row: int) -> list[str]:
        return [column.cell(row) for column in self.columns]

    def error(self, row: int | np.integer, problem: str) -> InputError:
        return self.origin.error(problem, int(self.lines[row]))

    def note_rows(self, rows: Mask | Ints, what: str) -> None:
        """Note how many rows something is true of, and where the first one is."""
        self.origin.tally(self.lines[rows], what)

    def set_aside(self, rows: Ints, reason: Callable[[int], str], weight: float = 1) -> None:
        """Count rows as bad. Leaving them out is up to the caller."""
        self.origin.set_aside(self.lines[rows], lambda at: reason(int(rows[at])), weight)


def _tidy(text: str) -> str:
    """Remove the differences that no one can see."""
    return " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())


def fold(text: str) -> str:
    """Return text in a form that ignores letter case, padding and Unicode variants."""
    return _tidy(unicodedata.normalize("NFKC", text).casefold())


def quote(text: str) -> str:
    """Return a cell as a message shows it: quoted, short and without control characters."""
    text = text.strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(texts: Iterable[str], limit: int = 15) -> str:
    quoted = [quote(text) for text in texts]
    more = f" and {len(quoted) - limit} more" if len(quoted) > limit else ""
    return ", ".join(quoted[:limit]) + more


def named_columns(options: InputOptions) -> set[str]:
    """Return the folded names of all the columns that the options mention."""
    names = (options.time, options.series_column, *options.where, *options.covariates)
    return value_names(options) | {fold(name) for name in names if name}


def value_names(options: InputOptions) -> set[str]:
    """Return the folded names that ``--value`` may mean: one column, or the terms of a sum."""
    value = options.value or ""
    return {fold(name) for name in (value, *value.split("+"))} - {""}
