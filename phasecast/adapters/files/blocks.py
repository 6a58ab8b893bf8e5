"""Reading a large text block by block, so that only its numbers are ever in memory at once."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasecast.adapters.files.formats.text import text_table
from phasecast.adapters.files.limits import MIB
from phasecast.adapters.files.origin import LineError, Origin, PartError
from phasecast.adapters.files.paths import Blob
from phasecast.adapters.files.rows import Rows, read_rows
from phasecast.adapters.files.times.stamps import Stamps
from phasecast.config.input import InputOptions
from phasecast.errors import InputError

BLOCK = 4 * MIB
PROBE = MIB // 4
_PROBES = 64


def read_in_blocks(blob: Blob, origin: Origin, options: InputOptions) -> tuple[Rows, Origin]:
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
    blob: Blob, start: int, line: int, origin: Origin, options: InputOptions
) -> Rows | None:
    """Return the rows from a byte and a line on, or None if there are none."""
    parts = []
    for block in _blocks(blob, start):
        if not block.isspace():
            if origin.ends_in_aside:
                raise PartError
            try:
                rows = read_rows(text_table(block, origin, options, line), options)
            except InputError:
                raise PartError from None
            if rows and len(rows.lines):
                parts.append(_compact(rows))
        line += block.count(b"\n")
    return _joined(parts) if parts else None


def _probe(blob: Blob) -> bytes:
    """Return the top of a file and lines from all over it, enough to decide how it is read."""
    pieces = [blob.read(0, PROBE).rpartition(b"\n")[0]]
    for start in np.linspace(PROBE, blob.size, _PROBES, endpoint=False, dtype=int).tolist():
        piece = blob.read(start, start + PROBE // _PROBES)
        pieces.append(piece.partition(b"\n")[2].rpartition(b"\n")[0])
    return b"".join(piece + b"\n" for piece in pieces if piece)


def _blocks(blob: Blob, start: int) -> Iterator[bytes]:
    while block := blob.read(start, start + BLOCK):
        if start + len(block) < blob.size:
            block = block[: block.rfind(b"\n") + 1]
        if not block:
            raise PartError
        yield block
        start += len(block)


def _compact(rows: Rows) -> Rows:
    def narrow(numbers: Any) -> Any:
        return None if numbers is None else numbers.astype(np.int32)

    return replace(rows, lines=narrow(rows.lines), codes=narrow(rows.codes), unused=None)


def _joined(parts: list[Rows]) -> Rows:
    """Return the parts as one. Each is let go as soon as it is copied."""
    first, size = parts[0], sum(len(part.lines) for part in parts)
    labels: dict[str, int] = {}
    arrays = [None if a is None else np.empty(size, a.dtype) for a in _arrays(first)]
    end = 0
    while parts:
        part = parts.pop(0)
        if part.codes is not None:
            codes = np.array([labels.setdefault(label, len(labels)) for label in part.labels])
            part = replace(part, codes=codes[part.codes])
        start, end = end, end + len(part.lines)
        for whole, piece in zip(arrays, _arrays(part), strict=True):
            if (whole is None) != (piece is None):
                raise PartError
            if whole is not None:
                whole[start:end] = piece
    found: Iterator[Any] = iter(arrays)
    lines, all_codes, seconds, absolute, zones = (next(found) for _ in range(5))
    return Rows(
        lines,
        Stamps(seconds, absolute, np.ones(size, bool), first.stamps.marks, zones),
        {title: next(found) for title in first.values},
        {title: next(found) for title in first.covariates},
        all_codes,
        tuple(labels),
    )


def _arrays(rows: Rows) -> list[NDArray[Any] | None]:
    stamps = rows.stamps
    fixed = [rows.lines, rows.codes, stamps.seconds, stamps.absolute, stamps.zones]
    return [*fixed, *rows.values.values(), *rows.covariates.values()]
