"""Save named arrays by what has changed: a snapshot, a small piece for each period, and a head.

Each array has a *stream* of bytes, which the snapshot begins and later pieces add rows to. The head
says which extents of its stream make up each array, and itself holds the arrays that are tiny or
mostly new. Stream 0 lists the arrays' names, types and shapes, as lines of JSON.
"""

import json
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from phasecast.daemon.cycle.differences import Extent, kept_rows, length, within
from phasecast.models.arrays import State
from phasecast.storage.series import PIECES, SNAPSHOT, Piece, Saved

_SMALLEST_STREAM = 64
# A new snapshot is due once so many bytes would be read for each that is in use.
_MOST_READ = 3
_NUMBER = "<i4"
_NOTHING = Piece(b"", b"")

# An array's name, its type, and its shape with -1 for the number of rows.
_Kind = tuple[str, np.dtype[Any], tuple[int, ...]]


class _Stored(NamedTuple):
    """An array's bytes, and where its stream has them. None if they are in the head."""

    data: bytes
    extents: Sequence[Extent] | None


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
                last = Piece(before.layout + piece.layout, before.data + piece.data)
                return draft.sealed(piece, {period: last}, periods, last)
    draft = _Draft(arrays, Journal())
    piece = draft.piece()
    return draft.sealed(piece, {SNAPSHOT: piece}, range(period + 1, period + 1), _NOTHING)


def read(saved: Saved) -> tuple[State, Journal] | None:
    """Return the arrays and their journal, or None if anything is damaged or missing."""
    header, head, pieces = saved
    layout = b"".join([piece.layout for piece in pieces.values()])
    data = b"".join([piece.data for piece in pieces.values()])
    checksums = zlib.crc32(layout), zlib.crc32(data)
    if not pieces or header.get("checksum") != _checksum(head, checksums):
        return None
    data, starts = _by_stream(layout, data)
    kinds, streams = _kinds(data[: starts[1]])
    starts += [len(data)] * (len(kinds) + 2 - len(starts))
    stored = _unpack_head(head, data, starts)
    arrays = {}
    for number, own in stored.items():
        name, dtype, shape = kinds[number - 1]
        arrays[name] = np.frombuffer(bytearray(own.data), dtype).reshape(shape)
    periods = range(*header["pieces"])
    last = pieces.get(periods.stop - 1, _NOTHING)
    sizes = [end - start for start, end in pairwise(starts)]
    return arrays, Journal(streams, sizes, stored, periods, last, checksums)


class _Draft:
    """The bytes that ``arrays`` add to a journal's streams, and where each array then lies."""

    def __init__(self, arrays: State, old: Journal) -> None:
        self._old, self._streams, self._sizes = old, dict(old.streams), list(old.sizes)
        self._layout: list[int] = []
        self._data: list[bytes] = []
        self._arrays: dict[int, _Stored] = {}
        for name, given in arrays.items():
            values = np.asarray(given)
            data, shape = values.tobytes(), values.shape
            rows = (-1, *shape[1:]) if data and shape else shape
            number, extents = self._number((name, values.dtype, rows)), None
            if len(data) >= _SMALLEST_STREAM:
                extents = self._place(number, data, len(data) // len(values))
            self._arrays[number] = _Stored(data, extents)

    def is_wasteful(self) -> bool:
        """Tell whether a snapshot would cost little more to write, or much less to read."""
        used = in_head = 0
        for data, extents in self._arrays.values():
            used += len(data)
            in_head += 0 if extents else len(data)
        added = sum(self._layout[1::2])
        return 4 * (in_head + added) > 3 * used or sum(self._sizes) > _MOST_READ * used

    def piece(self) -> Piece:
        return Piece(np.array(self._layout, _NUMBER).tobytes(), b"".join(self._data))

    def sealed(
        self, added: Piece, pieces: Mapping[int, Piece], periods: range, last: Piece
    ) -> tuple[Saved, Journal]:
        layouts, data = self._old.checksums
        checksums = zlib.crc32(added.layout, layouts), zlib.crc32(added.data, data)
        head = _pack_head(self._arrays)
        header = {"checksum": _checksum(head, checksums), "pieces": [periods.start, periods.stop]}
        journal = Journal(self._streams, self._sizes, self._arrays, periods, last, checksums)
        return Saved(header, head, pieces), journal

    def _number(self, kind: _Kind) -> int:
        number = self._streams.get(kind)
        if number is None:
            number = self._streams[kind] = len(self._sizes)
            self._sizes.append(0)
            self._append(0, json.dumps([kind[0], kind[1].str, kind[2]]).encode() + b"\n")
        return number

    def _place(self, number: int, data: bytes, width: int) -> Sequence[Extent] | None:
        """Add the rows that the stream lacks, unless they are so many that the head takes all."""
        if not self._old.streams:
            return [self._append(number, data)]
        old = self._old.arrays.get(number)
        shift, kept = kept_rows(old.data, data, width) if old else (0, [])
        if not old or 2 * length(kept) < len(data):
            return None
        if old.extents is None:
            return [self._append(number, data)]
        extents, done = [], 0
        for start, end in kept:
            if start > done:
                extents.append(self._append(number, data[done:start]))
            extents += within(old.extents, start + shift, end + shift)
            done = end
        if done < len(data):
            start, end = self._append(number, data[done:])
            extents.append((extents.pop()[0] if extents[-1][1] == start else start, end))
        return extents

    def _append(self, number: int, data: bytes) -> Extent:
        start = self._sizes[number]
        self._sizes[number] += len(data)
        self._layout += number, len(data)
        self._data.append(data)
        return start, start + len(data)


def _pack_head(arrays: Mapping[int, _Stored]) -> bytes:
    """Return a count, triples of stream, start and end, and the head's own arrays.

    Those have the negative of their stream's number.
    """
    table, own, size = list[int](), [], 0
    for number, (data, extents) in arrays.items():
        if extents is None:
            table += -number, size, size + len(data)
            own.append(data)
            size += len(data)
        for start, end in extents or ():
            table += number, start, end
    return np.array([len(table), *table], _NUMBER).tobytes() + b"".join(own)


def _unpack_head(head: bytes, data: bytes, starts: Sequence[int]) -> dict[int, _Stored]:
    count = int.from_bytes(head[:4], "little")
    table = iter(np.frombuffer(head, _NUMBER, count, 4).tolist())
    own, stored = head[4 + 4 * count :], dict[int, _Stored]()
    for number, start, end in zip(table, table, table, strict=True):
        if number < 0:
            stored[-number] = _Stored(own[start:end], None)
            continue
        part = data[starts[number] + start : starts[number] + end]
        if before := stored.get(number):
            stored[number] = _Stored(before.data + part, [*(before.extents or ()), (start, end)])
        else:
            stored[number] = _Stored(part, [(start, end)])
    return stored


def _by_stream(layout: bytes, data: bytes) -> tuple[bytes, list[int]]:
    """Return ``data`` in the order of the streams, and where each begins."""
    numbers, sizes = np.frombuffer(layout, _NUMBER).reshape(-1, 2).T.astype(np.int64)
    order = numbers.argsort(kind="stable")
    ends = sizes.cumsum()[order]
    chunks = zip((ends - sizes[order]).tolist(), ends.tolist(), strict=True)
    totals = np.bincount(numbers, sizes).cumsum().astype(np.int64)
    return b"".join([data[start:end] for start, end in chunks]), [0, *totals.tolist()]


@lru_cache(maxsize=16)
def _kinds(listing: bytes) -> tuple[Sequence[_Kind], Mapping[_Kind, int]]:
    """Cached, as a fleet's series have the same arrays."""
    lines = map(json.loads, listing.splitlines())
    kinds = [(name, np.dtype(dtype), tuple(shape)) for name, dtype, shape in lines]
    return kinds, {kind: number for number, kind in enumerate(kinds, 1)}


def _checksum(head: bytes, checksums: tuple[int, int]) -> int:
    return zlib.crc32(head, checksums[0] ^ checksums[1])
