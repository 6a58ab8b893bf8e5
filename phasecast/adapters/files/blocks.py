"""Reading a large text block by block, so that only its numbers are ever in memory at once."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from phasecast.adapters.files.formats.text import text_table
from phasecast.adapters.files.limits import LINE_CHARACTERS, MIB
from phasecast.adapters.files.paths import FileSnapshot
from phasecast.adapters.files.read_log import LineError, PartError, ReadLog
from phasecast.adapters.files.series.row_store import RowStore
from phasecast.adapters.files.series.rows import Rows, read_rows
from phasecast.adapters.files.tables.cells import count_lines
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
    origin.ends_in_aside = False
    rows = read_parts(blob, *start_of_data(blob, origin), origin, options)
    if rows is None:
        raise PartError
    origin.is_part = False
    return rows, origin


def start_of_data(blob: FileSnapshot, origin: ReadLog) -> tuple[int, int]:
    """Return the byte and the line at which a text's rows begin."""
    line = origin.decisions["first line"]
    blob.file.seek(0)
    return sum(len(blob.file.readline()) for _ in range(line - 1)), line


def read_parts(
    blob: FileSnapshot, start: int, line: int, origin: ReadLog, options: InputOptions
) -> Rows | None:
    """Return the rows from a byte and a line on, or None if there are none."""
    # glibc keeps freed memory up to twice the largest piece that it has seen freed. Without this
    # one it hands each block's memory back, and fetching it again takes a third of the time.
    np.empty(15 * BLOCK, np.uint8)
    store = RowStore()
    # Each column costs a little in each block, so a wide table needs larger ones.
    size = BLOCK * min(32, 1 + len(origin.decisions.get("value columns", ())) // 32)
    for block in whole_lines(blob, start, size):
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


def whole_lines(blob: FileSnapshot, start: int, size: int) -> Iterator[bytes]:
    """Yield the text from a byte on, in pieces of about ``size`` that end where a line does."""
    while block := blob.read(start, start + size):
        if start + len(block) < blob.size and not block.endswith(b"\n"):
            rest = blob.file.readline(min(LINE_CHARACTERS, blob.size - start - len(block)))
            if len(rest) == LINE_CHARACTERS:
                raise PartError
            block += rest
        yield block
        start += len(block)
