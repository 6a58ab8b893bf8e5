"""Rows that were read in parts, put together."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasecast.adapters.files.read_log import PartError
from phasecast.adapters.files.series.rows import Rows
from phasecast.adapters.files.times.stamps import Stamps


def joined(parts: Sequence[Rows]) -> Rows:
    """Return the rows of one or more parts, in their order."""
    store = RowStore()
    for rows in parts:
        store.add(rows, blocks=len(parts))
    return store.rows() or parts[0]


class RowStore:
    """Rows in arrays with room to spare, as joining the parts would need them all twice."""

    def __init__(self) -> None:
        self._first: Rows | None = None
        self._arrays: dict[str, NDArray[Any]] = {}
        self._labels: dict[str, int] = {}
        self._size = 0

    def add(self, rows: Rows, blocks: float) -> None:
        """Add the rows of one of about so many blocks."""
        pieces: dict[str, NDArray[Any]] = {
            "lines": rows.lines.astype(np.uint32),
            "seconds": rows.stamps.seconds,
            "absolute": rows.stamps.absolute,
            **{f"value {title}": values for title, values in rows.values.items()},
            **{f"covariate {title}": values for title, values in rows.covariates.items()},
        }
        if rows.stamps.zones is not None:
            pieces["zones"] = rows.stamps.zones
        if rows.codes is not None:
            codes = [self._labels.setdefault(label, len(self._labels)) for label in rows.labels]
            pieces["codes"] = np.array(codes, np.int32)[rows.codes]
        if self._first is None:
            self._first = replace(rows, unused=None)
            self._arrays = {key: np.empty(0, piece.dtype) for key, piece in pieces.items()}
        if pieces.keys() != self._arrays.keys():
            raise PartError
        start, self._size = self._size, self._size + len(rows.lines)
        for key, array in self._arrays.items():
            if len(array) < self._size:
                # Room that is never written to takes no memory.
                room = round(1.25 * max(self._size, blocks * len(rows.lines)))
                self._arrays[key] = np.empty(room, array.dtype)
                self._arrays[key][:start] = array[:start]
            self._arrays[key][start : self._size] = pieces[key]

    def rows(self) -> Rows | None:
        first, arrays = self._first, {key: a[: self._size] for key, a in self._arrays.items()}
        if first is None:
            return None
        readable = np.ones(self._size, bool)
        marks, zones = first.stamps.marks, arrays.get("zones")
        return Rows(
            arrays["lines"],
            Stamps(arrays["seconds"], arrays["absolute"], readable, marks, zones),
            {title: arrays[f"value {title}"] for title in first.values},
            {title: arrays[f"covariate {title}"] for title in first.covariates},
            arrays.get("codes"),
            tuple(self._labels),
        )
