"""Readings from files and tables, however they were saved.

The way through: `decode` makes text of bytes; `delimited` (or `frames`) makes a `Table` of text
cells; `columns` and `time_columns` find what each column is for; `stamps` and `numbers` read the
cells; `clock` places wall-clock times; `series` (or `curves`) puts the result together. Another
format only has to make a `Table`.
"""

from pathlib import Path

import pandas as pd

from phasecast.adapters.files.curves import CurveTable, to_curves
from phasecast.adapters.files.decode import read_text
from phasecast.adapters.files.delimited import split_text
from phasecast.adapters.files.frames import frame_options, frame_table
from phasecast.adapters.files.series import Contents, to_series
from phasecast.adapters.files.table import Source, Table
from phasecast.config.input import InputOptions

__all__ = ["Contents", "CurveTable", "read_curve_table", "read_file", "read_frame"]


def read_file(path: Path, options: InputOptions, *, growing: bool = False) -> Contents:
    """Return the series in a file of delimited text; a lone one is named after the file's stem.

    Args:
        growing: The file may be being written, so a last line without a line end is held back.

    Raises:
        InputError: With the file, the line and the mend.
    """
    return to_series(_file_table(path, options, growing=growing), options, path.stem)


def read_frame(frame: "pd.DataFrame | pd.Series", options: InputOptions, name: str) -> Contents:
    """Return the series in a pandas table; a lone one is called ``name``.

    Raises:
        InputError: With the row's position, counted from 0, and the mend.
    """
    table = frame_table(frame, name)
    return to_series(table, frame_options(table, options), name)


def read_curve_table(path: Path, options: InputOptions) -> CurveTable:
    """Return the curves in a file that has one column for the axis and one for each curve.

    Raises:
        InputError: With the file, the line and the mend.
    """
    return to_curves(_file_table(path, options, growing=False), options)


def _file_table(path: Path, options: InputOptions, *, growing: bool) -> Table:
    source = Source(str(path))
    return split_text(read_text(path, source, options, growing=growing), source, options)
