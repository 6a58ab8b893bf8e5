"""Readings from files and tables, however they were saved.

The way through: `decode` makes text of bytes; `delimited` (or `frames`) makes a `Table` of text
cells; `columns` and `time_columns` find what each column is for; `stamps` and `numbers` read the
cells; `clock` places wall-clock times; `series` (or `curves`) puts the result together. Another
format only has to make a `Table`.
"""

from phasecast.adapters.files.curves import CurveTable
from phasecast.adapters.files.reading import read_bytes, read_curve_table, read_file, read_frame
from phasecast.adapters.files.series import Contents
from phasecast.adapters.files.watch.source import open_files

__all__ = [
    "Contents",
    "CurveTable",
    "open_files",
    "read_bytes",
    "read_curve_table",
    "read_file",
    "read_frame",
]
