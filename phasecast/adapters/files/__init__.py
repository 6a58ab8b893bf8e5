"""Readings from files and tables, however they were saved.

The way through: `whole` picks one of the `formats`, which makes a `Table` of text cells; `rows`
finds what each column is for and reads the cells, with `times`, `numbers` and `across`; `series`
(or `curves`) puts the result together. Another format only has to make a `Table`. `blocks` and
`watch` read a file in parts, under the rule that `origin` states.
"""

from phasecast.adapters.files.read_log import NoReadingsError
from phasecast.adapters.files.reading import read_bytes, read_curve_table, read_file, read_frame
from phasecast.adapters.files.series.contents import Contents
from phasecast.adapters.files.series.curves import CurveTable
from phasecast.adapters.files.watch.source import open_files

__all__ = [
    "Contents",
    "CurveTable",
    "NoReadingsError",
    "open_files",
    "read_bytes",
    "read_curve_table",
    "read_file",
    "read_frame",
]
