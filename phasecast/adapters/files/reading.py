"""Reading a whole file or table at once."""

from pathlib import Path

import pandas as pd

from phasecast.adapters.files.curves import CurveTable, to_curves
from phasecast.adapters.files.formats.decode import read_text
from phasecast.adapters.files.formats.delimited import split_text
from phasecast.adapters.files.formats.frames import frame_options, frame_table
from phasecast.adapters.files.paths import label_of, opened, stem_of
from phasecast.adapters.files.series import Contents, to_series
from phasecast.adapters.files.table import Origin, Table
from phasecast.config.input import InputOptions


def read_file(path: Path, options: InputOptions, *, growing: bool = False) -> Contents:
    """Return the series in a file of delimited text; a lone one is named after the file's stem.

    Args:
        growing: The file may be being written, so a last line without a line end is held back.

    Raises:
        InputError: With the file, the line and the mend.
    """
    return to_series(_file_table(path, options, growing=growing), options, stem_of(path))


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


def read_bytes(data: bytes, options: InputOptions, *, name: str, label: str) -> Contents:
    """Return the series in a file's content; a lone one is called ``name``.

    Args:
        label: Stands for the file in messages.
    """
    return to_series(_table(data, Origin(label), options, growing=False), options, name)


def _file_table(path: Path, options: InputOptions, *, growing: bool) -> Table:
    with opened(path) as file:
        return _table(file.read(), Origin(label_of(path)), options, growing=growing)


def _table(data: bytes, origin: Origin, options: InputOptions, *, growing: bool) -> Table:
    return split_text(read_text(data, origin, options, growing=growing), origin, options)
