"""Reading a large text block by block, so that only its numbers are ever in memory at once."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasecast.adapters.files.formats.text import text_table
from phasecast.adapters.files.limits import MIB
from phasecast.adapters.files.paths import FileSnapshot
from phasecast.adapters.files.read_log import LineError, PartError, ReadLog
from phasecast.adapters.files.series.rows import Rows, read_rows
from phasecast.adapters.files.tables.cells import count_lines
from phasecast.adapters.files.times.stamps import Stamps
from phasecast.config.input import InputOptions
from phasecast.errors import InputError

BLOCK = 2 * MIB
PROBE = MIB // 4
_PROBES = 64


def read_in_blocks(
    blob: FileSnapshot, origin: ReadLog, options: InputOptions
) -> tuple[Rows, ReadLog]:
    """Return the rows of a whole file, and ``origin`` as reading it at once would leave it.

    Raises:
        PartError: If the file has to be read at once after all.
    """
    try:
        read_rows(text_table(_probe(blob), origin, options), options)
    except InputError as error:
        # What is wrong with the columns is wrong with the whole file, and is best said at once.
        of_columns = "first line" in origin.decisions and not isinstance(error, LineError)
        if of_columns and origin.divisible and not options.where:
            raise
        raise PartError from None
    if not origin.divisible:
        raise PartError
    origin = replace(
        origin, is_part=True, tallies={}, row_count=0, bad_rows=[], bad_count=0, bad_weight=0
    )
    origin.ends_in_aside, first_line = False, origin.decisions["first line"]
    blob.file.seek(0)
    start = sum(len(blob.file.readline()) for _ in range(first_line - 1))
    rows = read_parts(blob, start, first_line, origin, options)
    if rows is None:
        raise PartError
    origin.is_part = False
    return rows, origin


def read_parts(
    blob: FileSnapshot, start: int, line: int, origin: ReadLog, options: InputOptions
) -> Rows | None:
    """Return the rows from a byte and a line on, or None if there are none."""
    # glibc keeps freed memory up to twice the largest piece that it has seen freed. Without this
    # one it hands each block's memory back, and fetching it again takes a third of the time.
    np.empty(15 * BLOCK, np.uint8)
    store = _Store()
    # Each column costs a little in each block, so a wide table needs larger ones.
    size = BLOCK * min(32, 1 + len(origin.decisions.get("value columns", ())) // 32)
    for block in _blocks(blob, start, size):
        if not block.isspace():
            if origin.ends_in_aside:
                raise PartError
            try:
                rows = read_rows(text_table(block, origin, options, line), options)
            except InputError:
                raise PartError from None
            if rows and len(rows.lines):
                store.add(rows, blocks=(blob.size - start) / len(block))
        line += count_lines(block)
    return store.rows()


def _probe(blob: FileSnapshot) -> bytes:
    """Return the top of a file and lines from all over it, enough to decide how it is read."""
    pieces = [blob.read(0, PROBE).rpartition(b"\n")[0]]
    for start in np.linspace(PROBE, blob.size, _PROBES, endpoint=False, dtype=int).tolist():
        piece = blob.read(start, start + PROBE // _PROBES)
        pieces.append(piece.partition(b"\n")[2].rpartition(b"\n")[0])
    return b"".join(piece + b"\n" for piece in pieces if piece)


def _blocks(blob: FileSnapshot, start: int, size: int) -> Iterator[bytes]:
    while block := blob.read(start, start + size):
        if start + len(block) < blob.size:
            block = block[: block.rfind(b"\n") + 1]
        if not block:
            raise PartError
        yield block
        start += len(block)


class _Store:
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
