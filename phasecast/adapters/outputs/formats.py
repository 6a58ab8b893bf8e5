"""A series' forecast as the bytes of a file or message."""

import csv
import io
import json
import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

from phasecast.adapters.sinks.notice import rfc3339

Rows = Sequence[Mapping[str, Any]]


def as_csv(rows: Rows) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    if rows:
        writer.writerow(rows[0])
    for row in rows:
        writer.writerow(
            spreadsheet_text(cell) if isinstance(cell, str) else _plain(cell)
            for cell in row.values()
        )
    return text.getvalue().encode()


def as_json(rows: Rows) -> bytes:
    records = [{key: _plain(cell) for key, cell in row.items()} for row in rows]
    return json.dumps(records, separators=(",", ":"), allow_nan=False).encode() + b"\n"


def as_parquet(rows: Rows) -> bytes:
    import pandas as pd

    table = pd.DataFrame(list(rows))
    # A band that is still empty must have the type that it has in the other series' files.
    empty = [name for name in table if table[name].isna().all()]
    return table.astype(dict.fromkeys(empty, "float64")).to_parquet(index=False)


def spreadsheet_text(text: str) -> str:
    """Return ``text`` such that a spreadsheet will not take it for a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _plain(cell: object) -> object:
    if isinstance(cell, datetime):
        return rfc3339(cell)
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell
