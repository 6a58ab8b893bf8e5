"""From a pandas table to the table of text that files are read into, so that both read alike."""

import numpy as np
import pandas as pd

from phasecast.adapters.files.read_log import ReadLog
from phasecast.adapters.files.tables.cells import Cells, cell_text
from phasecast.adapters.files.tables.table import Column, Table, fold

_SERIES_KEY = "unique_id"
_BLOCK = 100_000


def frame_table(frame: "pd.DataFrame | pd.Series", origin: ReadLog) -> Table:
    """Return the columns of a frame, after those of its index that are more than row numbers."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    if not isinstance(frame, pd.DataFrame):
        raise origin.error(f"this is a {type(frame).__name__}; pass a pandas DataFrame or Series")
    if frame.empty:
        raise origin.error("it is empty; it needs rows of a timestamp and a value")
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    parts = [
        (level.name, pd.Series(level))
        for level in levels
        if (level.name is not None or not pd.api.types.is_numeric_dtype(level))
        and level.name not in list(frame.columns)
    ]
    parts += [(label, frame.iloc[:, position]) for position, label in enumerate(frame.columns)]
    columns = tuple(
        Column(
            "" if label is None else str(label).strip(),
            position,
            _as_text(cells),
            decimal="." if pd.api.types.is_numeric_dtype(cells.infer_objects()) else None,
        )
        for position, (label, cells) in enumerate(parts, start=1)
    )
    # The name that other forecasting libraries give to the column of series.
    naming = _SERIES_KEY if any(fold(column.name) == _SERIES_KEY for column in columns) else None
    return Table(origin, columns, np.arange(len(frame)), naming=naming)


def _as_text(cells: pd.Series) -> Cells:
    """Spell a block at a time, as text takes several times the memory of what it spells."""
    if isinstance(cells.dtype, (pd.StringDtype, pd.CategoricalDtype)):
        codes, labels = pd.factorize(cells)
        return np.array([*map(cell_text, labels), ""], dtype=object)[codes]
    return np.concatenate(
        [_spell(cells.iloc[at : at + _BLOCK]) for at in range(0, len(cells), _BLOCK)]
    )


def _spell(cells: pd.Series) -> Cells:
    if isinstance(cells.dtype, pd.PeriodDtype):
        cells = cells.dt.start_time
    if isinstance(cells.dtype, pd.DatetimeTZDtype):
        text = np.datetime_as_string(cells.dt.tz_convert(None).dt.round("s").to_numpy(), "s", "UTC")
    elif pd.api.types.is_datetime64_dtype(cells):
        text = np.datetime_as_string(cells.dt.round("s").to_numpy(), "s")
    else:
        text = np.array([cell_text(cell) for cell in cells.tolist()], dtype=object)
    text[cells.isna().to_numpy()] = ""
    is_short = text.dtype != object or cells.dtype.kind in "iuf"
    return np.asarray(text, "S24" if is_short else object)
