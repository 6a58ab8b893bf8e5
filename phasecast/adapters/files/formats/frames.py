"""From a pandas table to the table of text that files are read into, so that both read alike."""

import numpy as np
import pandas as pd

from phasecast.adapters.files.cells import Cells
from phasecast.adapters.files.table import Column, Origin, Table, fold
from phasecast.config.input import InputOptions

_SERIES_KEY = "unique_id"


def frame_table(frame: "pd.DataFrame | pd.Series", name: str) -> Table:
    """Return the columns of a frame, after those of its index that are more than row numbers."""
    origin = Origin(f"table '{name}'", unit="row")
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
    return Table(origin, columns, np.arange(len(frame)))


def frame_options(table: Table, options: InputOptions) -> InputOptions:
    """Return the options, with the series column that other forecasting libraries use."""
    if options.series_column or all(fold(column.name) != _SERIES_KEY for column in table.columns):
        return options
    return options.model_copy(update={"series_column": _SERIES_KEY})


def _as_text(cells: pd.Series) -> Cells:
    if isinstance(cells.dtype, pd.PeriodDtype):
        cells = cells.dt.start_time
    if isinstance(cells.dtype, pd.DatetimeTZDtype):
        text = np.datetime_as_string(cells.dt.tz_convert(None).dt.round("s").to_numpy(), "s", "UTC")
    elif pd.api.types.is_datetime64_dtype(cells):
        text = np.datetime_as_string(cells.dt.round("s").to_numpy(), "s")
    else:
        text = np.array([_cell_text(cell) for cell in cells.tolist()], dtype=object)
    text[cells.isna().to_numpy()] = ""
    return np.asarray(text, object if text.dtype == object else "S24")


def _cell_text(cell: object) -> str:
    # A float's text gives back the same float. Whole ones may be names, hours or Unix times.
    if isinstance(cell, float):
        return str(cell).removesuffix(".0")
    return str(cell).replace("\0", "\ufffd")
