"""Reading a file, a folder, some bytes or a table, once."""

import io
from pathlib import Path
from typing import TYPE_CHECKING

from phasecast.adapters.files.formats.last_line import LastLinePolicy
from phasecast.adapters.files.paths import (
    FileSnapshot,
    files_in,
    folder_name,
    is_many,
    label_of,
    no_files,
    opened,
    stem_of,
)
from phasecast.adapters.files.read_log import ReadLog
from phasecast.adapters.files.series.contents import Contents, combine, name_among_many
from phasecast.adapters.files.series.curves import CurveTable, to_curves
from phasecast.adapters.files.whole_file import one_table, read_table, read_whole
from phasecast.config.input import InputOptions
from phasecast.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def read_file(path: Path, options: InputOptions) -> Contents:
    """Return the series in a file, a folder, a glob or "-"; a lone one is named after its file.

    Raises:
        InputError: With the file, the line and the mend.
    """

    def read(file: Path) -> Contents:
        with opened(file) as blob:
            return read_whole(blob, label_of(file), options, LastLinePolicy.IF_CUT).contents

    if not is_many(path):
        return read(path).named(stem_of(path))
    files, faults = {}, []
    for name in files_in(path):
        try:
            contents = read(Path(name))
        except InputError as error:
            faults.append(str(error))
        else:
            own = name_among_many(stem_of(Path(name)), contents.span, folder_name(Path(name)))
            files[name] = contents.named(own)
    if not files:
        raise InputError(faults[0]) if faults else no_files(path)
    return combine(files, faults)


def read_bytes(data: bytes, options: InputOptions, *, name: str, label: str) -> Contents:
    """Return the series in a file's complete content; a lone one is called ``name``.

    Args:
        label: Stands for the file in messages.

    Raises:
        InputError: With the line and the mend.
    """
    return read_whole(
        FileSnapshot(io.BytesIO(data), len(data)), label, options, None
    ).contents.named(name)


def read_frame(frame: "pd.DataFrame | pd.Series", options: InputOptions, name: str) -> Contents:
    """Return the series in a pandas table; a lone one is called ``name``.

    Raises:
        InputError: With the row's position, counted from 0, and the mend.
    """
    from phasecast.adapters.files.formats.frames import frame_table  # It imports pandas.

    origin = ReadLog(f"table '{name}'", unit="row", strict=options.strict)
    return read_table(frame_table(frame, origin), options).contents.named(name)


def read_curve_table(path: Path, options: InputOptions) -> CurveTable:
    """Return the curves in a file that has one column for the axis and one for each curve.

    Raises:
        InputError: With the file, the line and the mend.
    """
    with opened(path) as blob:
        return to_curves(one_table(blob, ReadLog(label_of(path)), options), options)
