"""Save named arrays by what has changed: a snapshot, a small piece for each period, and a head.

Each array has a *stream* of bytes, which the snapshot begins and later pieces add rows to. The head
says which extents of its stream make up each array, and itself holds the arrays that are tiny or
keep changing. Stream 0 lists the arrays' names, types and shapes, in JSON.
"""

import json
import struct
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from zlib_ng.zlib_ng import crc32

from phasecast.daemon.cycle.differences import Extent, kept_rows, within
from phasecast.models.arrays import State
from phasecast.storage.states import PIECES, SNAPSHOT, Piece, Saved

_SMALLEST_STREAM = 64
# A new snapshot is due once so many bytes would be read for each that is in use.
_MOST_READ = 3
# Of the head's table: the bytes in a row, and the count of rows and which columns are kept.
_ROW_BYTES, _SIZES = 12, struct.Struct("<IH")
_NOTHING: Piece = b"", b""

# An array's name, its type, and its shape with -1 for the number of rows.
_Kind = tuple[str, np.dtype[Any], tuple[int, ...]]
# An array's bytes, and where its stream has them. Nowhere if they are in the head.
_Stored = tuple[bytes, Sequence[Extent]]


@dataclass(frozen=True)
class Journal:
    """What is stored, as the next save must know it.

    Attributes:
        streams: The number of each kind of array.
        sizes: The bytes in each stream.
        periods: Those that have a piece. ``last`` is the piece of the last.
        checksums: Of all the pieces' layouts, and of their data.
    """

    streams: Mapping[_Kind, int] = field(default_factory=dict)
    sizes: Sequence[int] = (0,)
    arrays: Mapping[int, _Stored] = field(default_factory=dict)
    periods: range = range(0)
    last: Piece = _NOTHING
    checksums: tuple[int, int] = (0, 0)


def write(arrays: State, old: Journal | None, period: int, turn: int) -> tuple[Saved, Journal]:
    """Return what to store on top of ``old``, and the journal that then stands.

    Args:
        turn: Sets the periods in which the snapshot is renewed, so that series can take turns.
    """
    if old is not None:
        again, periods = period == old.periods.stop - 1, old.periods
        if again or (period == periods.stop and (period + turn) % PIECES):
            periods = range(min(periods.start, period), period + 1)
            draft = _Draft(arrays, old)
            if len(periods) <= PIECES and not draft.is_wasteful():
                piece, before = draft.piece(), old.last if again else _NOTHING
                last = before[0] + piece[0], before[1] + piece[1]
                return draft.sealed(piece, {period: last}, periods, last)
    draft = _Draft(arrays, Journal())
    piece = draft.piece()
    return draft.sealed(piece, {SNAPSHOT: piece}, range(period + 1, period + 1), _NOTHING)


def read(saved: Saved) -> tuple[State, Journal] | None:
    """Return the arrays and their journal, or None if anything is damaged or missing."""
    header, head, pieces = saved
    if SNAPSHOT not in pieces:
        return None
    layouts, datas = zip(*pieces.values(), strict=True)
    layout = b"".join(layouts)
    checksums = crc32(layout), crc32(b"".join(datas[1:]), crc32(datas[0]))
    if header.get("checksum") != _checksum(head, checksums):
        return None
    data = _streams(layout, pieces.values())
    kinds, streams = _kinds(data[0])
    sizes = [*map(len, data), *[0] * (len(kinds) + 1 - len(data))]
    stored, arrays = _unpack_head(head, data), {}
    for number, (own, _) in stored.items():
        name, dtype, shape = kinds[number - 1]
        values = np.frombuffer(bytearray(own), dtype)
        arrays[name] = values if shape == (-1,) else values.reshape(shape)
    periods = range(*header["pieces"])
    last = pieces.get(periods.stop - 1, _NOTHING)
    return arrays, Journal(streams, sizes, stored, periods, last, checksums)


class _Draft:
    """The bytes that ``arrays`` add to a journal's streams, and where each array then lies."""

    def __init__(self, arrays: State, old: Journal) -> None:
        self._old, self._streams, self._sizes = old, dict(old.streams), list(old.sizes)
        self._layout: list[int] = []
        self._data: list[bytes] = []
        self._arrays: dict[int, _Stored] = {}
        self._used = self._in_head = 0
        for name, values in arrays.items():
            data, shape = values.tobytes(), values.shape
            kind = name, values.dtype, (-1, *shape[1:]) if data and shape else shape
            number, size = self._streams.get(kind) or self._add_stream(kind), len(data)
            extents = (
                self._place(number, data, size // shape[0]) if size >= _SMALLEST_STREAM else ()
            )
            self._arrays[number] = data, extents
            self._used += size
            self._in_head += 0 if extents else size

    def is_wasteful(self) -> bool:
        """Tell whether a snapshot would cost little more to write, or much less to read."""
        written = self._in_head + sum(self._layout[1::2])
        return 4 * written > 3 * self._used or sum(self._sizes) > _MOST_READ * self._used

    def piece(self) -> Piece:
        return struct.pack(f"<{len(self._layout)}i", *self._layout), b"".join(self._data)

    def sealed(
        self, added: Piece, pieces: Mapping[int, Piece], periods: range, last: Piece
    ) -> tuple[Saved, Journal]:
        layouts, data = self._old.checksums
        checksums = crc32(added[0], layouts), crc32(added[1], data)
        head = _pack_head(self._arrays)
        header = {"checksum": _checksum(head, checksums), "pieces": [periods.start, periods.stop]}
        journal = Journal(self._streams, self._sizes, self._arrays, periods, last, checksums)
        return Saved(header, head, pieces), journal

    def _add_stream(self, kind: _Kind) -> int:
        number = self._streams[kind] = len(self._sizes)
        self._sizes.append(0)
        self._append(0, json.dumps([kind[0], kind[1].str, kind[2]]).encode() + b",")
        return number

    def _place(self, number: int, data: bytes, width: int) -> Sequence[Extent]:
        """Add the rows that the stream lacks. The head takes an array that keeps changing."""
        if not self._old.streams:
            return [self._append(number, data)]
        old, lay = self._old.arrays.get(number, (b"", ()))
        if lay and old == data:
            return lay
        shift, kept = kept_rows(old, data, width)
        if not kept and (not lay or self._was_new(number, len(old))):
            return ()
        if not (kept and lay):
            return [self._append(number, data)]
        extents, done = [], 0
        for start, end in kept:
            if start > done:
                extents.append(self._append(number, data[done:start]))
            extents += within(lay, start + shift, end + shift)
            done = end
        if done < len(data):
            start, end = self._append(number, data[done:])
            extents.append((extents.pop()[0] if extents[-1][1] == start else start, end))
        return extents

    def _was_new(self, number: int, size: int) -> bool:
        """Tell whether the last piece, or else the snapshot, holds all of an array."""
        return not self._old.periods or (number, size) in struct.iter_unpack(
            "<2i", self._old.last[0]
        )

    def _append(self, number: int, data: bytes) -> Extent:
        start = self._sizes[number]
        self._sizes[number] += len(data)
        self._layout += number, len(data)
        self._data.append(data)
        return start, start + len(data)


def _pack_head(arrays: Mapping[int, _Stored]) -> bytes:
    """Return a table of stream, start and size, and the head's own arrays, whose start is 0.

    The others' start is one too high. Of the table's columns of bytes, zeros alone are left out.
    """
    table, own = list[int](), []
    for number, (data, extents) in arrays.items():
        if not extents:
            table += number, 0, len(data)
            own.append(data)
        for start, end in extents:
            table += number, start + 1, end - start
    whole = struct.pack(f"<{len(table)}I", *table)
    columns = [whole[k::_ROW_BYTES] for k in range(_ROW_BYTES)]
    kept = {k: column for k, column in enumerate(columns) if any(column)}
    sizes = _SIZES.pack(len(table) // 3, sum(1 << k for k in kept))
    return b"".join([sizes, *kept.values(), *own])


def _unpack_head(head: bytes, streams: Sequence[bytes]) -> dict[int, _Stored]:
    count, kept = _SIZES.unpack_from(head)
    whole, at = bytearray(count * _ROW_BYTES), _SIZES.size
    for k in range(_ROW_BYTES):
        if kept >> k & 1:
            whole[k::_ROW_BYTES], at = head[at : at + count], at + count
    stored = dict[int, _Stored]()
    for number, start, size in struct.iter_unpack("<3I", whole):
        if not start:
            stored[number], at = (head[at : at + size], ()), at + size
            continue
        extent = start - 1, start - 1 + size
        part = streams[number][extent[0] : extent[1]]
        if number in stored:
            stored[number] = stored[number][0] + part, [*stored[number][1], extent]
        else:
            stored[number] = part, [extent]
    return stored


def _streams(layout: bytes, pieces: Iterable[Piece]) -> list[bytes]:
    """Return each stream's bytes, from the ``pieces`` and their joined ``layout``."""
    (own, snapshot), *later = pieces
    # Views, as these chunks are large.
    view, sizes = memoryview(snapshot), (size for _, size in struct.iter_unpack("<2i", own))
    chunks = [view[start:end] for start, end in pairwise(accumulate(sizes, initial=0))]
    for own, data in later:
        chunks += _splitter(own).unpack(data)
    numbers = np.frombuffer(layout, "<i4")[::2]
    ordered = np.fromiter(chunks, object, len(chunks))[numbers.argsort(kind="stable")].tolist()
    ends = np.bincount(numbers).cumsum().tolist()
    return [b"".join(ordered[start:end]) for start, end in pairwise([0, *ends])]


@lru_cache(maxsize=512)
def _splitter(layout: bytes) -> struct.Struct:
    """Cached, as most periods add as much to each stream."""
    return struct.Struct("".join(f"{size}s" for _, size in struct.iter_unpack("<2i", layout)))


@lru_cache(maxsize=16)
def _kinds(listing: bytes) -> tuple[Sequence[_Kind], Mapping[_Kind, int]]:
    """Cached, as a fleet's series have the same arrays."""
    listed = json.loads(b"[%b]" % listing[:-1])
    kinds = [(name, np.dtype(dtype), tuple(shape)) for name, dtype, shape in listed]
    return kinds, {kind: number for number, kind in enumerate(kinds, 1)}


def _checksum(head: bytes, checksums: tuple[int, int]) -> int:
    return crc32(head, checksums[0] ^ checksums[1])
