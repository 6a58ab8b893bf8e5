"""What a series carries from one cycle to the next. All of it can be rebuilt from readings."""

import json
import struct
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import lru_cache
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from zlib_ng.zlib_ng import crc32

from phasecast.config.calendar import Recurrence
from phasecast.daemon.cycle import journal
from phasecast.daemon.cycle.journal import Journal
from phasecast.daemon.timegrid.curves import Curves
from phasecast.daemon.timegrid.grid import Grid
from phasecast.models.arrays import Floats, State, nest, part
from phasecast.readings import Readings
from phasecast.storage.states import Piece, Saved

# Raise this when any model changes what it saves. Older states are then rebuilt.
FORMAT = 3

_GRID_FIELDS = [own.name for own in fields(Grid)]
_grid_values = attrgetter(*_GRID_FIELDS)


class _Facts(NamedTuple):
    """What a state holds besides numbers. It seldom changes, and a fleet's series share it."""

    grid: Grid
    covariates: tuple[str, ...]
    fingerprint: str
    excluded: tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class SeriesState:
    """The curves so far, and the models' memories.

    Attributes:
        covariates: The names of ``curves.covariates``.
        fingerprint: Of the settings that the last cycle ran with.
        memories: Each under a prefix made from its own settings, so that a changed setting
            starts afresh only the model that it concerns.
        excluded: The spans that ``curves`` leaves out.
        recent: The series' latest readings, so that the next run need read only what is newer.
    """

    curves: Curves
    covariates: tuple[str, ...]
    fingerprint: str
    memories: State
    excluded: tuple[tuple[int, int], ...] = ()
    recent: Readings = field(default_factory=Readings)


def encode(state: SeriesState, old: Journal | None, turn: int) -> tuple[Saved, Journal]:
    """Return what to store on top of ``old``, and what then stands; see ``journal.write``."""
    curves, grid = state.curves, state.curves.grid
    facts = _describe(_grid_values(grid), state.covariates, state.fingerprint, state.excluded)
    arrays = {
        "facts": np.frombuffer(facts, np.uint8),
        "periods": np.array([curves.start, curves.end]),
        "values": curves.values,
        **{f"covariates/{k}": own for k, own in enumerate(curves.covariates)},
        **_pack_recent(state.recent, curves.values),
        **nest("memories", state.memories),
    }
    saved, new = journal.write(arrays, old, curves.origin, turn)
    return saved._replace(header={"format": FORMAT, **saved.header}), new


def decode(
    header: Mapping[str, Any], data: bytes, pieces: Mapping[int, Piece]
) -> SeriesState | None:
    """Return the state, or None if it is damaged or of another format."""
    return resume(Saved(header, data, pieces))[0]


def resume(saved: Saved) -> tuple[SeriesState | None, Journal | None]:
    """Return what ``decode`` does, and what the next ``encode`` builds on."""
    try:
        if "pieces" not in saved.header:
            return _decode_whole(saved), None
        if saved.header["format"] != FORMAT or not (found := journal.read(saved)):
            return None, None
        arrays = found[0]
        facts, (start, end) = _facts(arrays["facts"].tobytes()), arrays["periods"].tolist()
        covariates = np.empty((len(facts.covariates), end - start, facts.grid.n_points))
        for k in range(len(covariates)):
            covariates[k] = arrays[f"covariates/{k}"]
        return _state(facts, start, covariates, arrays), found[1]
    except (KeyError, TypeError, ValueError, struct.error):
        return None, None


def pack(arrays: State) -> tuple[Mapping[str, Any], bytes]:
    """Return a header and the bytes for a small state, which is saved whole."""
    from safetensors.numpy import save

    data = save({name: np.asarray(array, order="C") for name, array in arrays.items()})
    return {"format": FORMAT, "checksum": crc32(data)}, data


def unpack(header: Mapping[str, Any], data: bytes) -> State:
    """Return what ``pack`` was given; nothing if it is damaged or of another format."""
    from safetensors.numpy import load

    sound = header.get("format") == FORMAT and header.get("checksum") == crc32(data)
    return load(data) if sound else {}


def _decode_whole(saved: Saved) -> SeriesState:
    """Read a state that was saved before there were pieces."""
    arrays, facts = unpack(saved.header, saved.arrays), _facts(json.dumps(saved.header).encode())
    return _state(facts, int(saved.header["start"]), arrays["covariates"], arrays)


def _state(facts: _Facts, start: int, covariates: Floats, arrays: State) -> SeriesState:
    curves = Curves(facts.grid, start, arrays["values"], covariates)
    memories, recent = part("memories", arrays), _unpack_recent(arrays)
    return SeriesState(
        curves, facts.covariates, facts.fingerprint, memories, facts.excluded, recent
    )


def _pack_recent(recent: Readings, curves: Floats) -> State:
    """Even stamps are saved as their gaps, and values that end the curves not at all."""
    times = recent.times
    gaps = times[1:] - times[:-1]
    if (gaps != gaps[:1]).any():
        return nest("recent", vars(recent))
    stamps = {"recent/first": times[:1], "recent/gaps": gaps}
    if recent.values.tobytes() == curves.ravel()[-len(times) :].tobytes():
        return stamps
    return {**stamps, "recent/values": recent.values}


def _unpack_recent(arrays: State) -> Readings:
    if "recent/gaps" not in arrays:
        return Readings(**part("recent", arrays))
    times = np.concatenate([arrays["recent/first"], arrays["recent/gaps"]]).cumsum()
    return Readings(times, arrays.get("recent/values", arrays["values"].ravel()[-len(times) :]))


@lru_cache(maxsize=64)
def _describe(grid: tuple[object, ...], *others: object) -> bytes:
    named = dict(zip(_GRID_FIELDS, grid, strict=True))
    return json.dumps(dict(zip(_Facts._fields, (named, *others), strict=True))).encode()


@lru_cache(maxsize=64)
def _facts(text: bytes) -> _Facts:
    own = json.loads(text)
    begins = Recurrence(*own["grid"].get("period_start", ()))
    grid = Grid(**{**own["grid"], "period_start": begins})
    excluded = tuple(map(tuple, own.get("excluded", ())))
    return _Facts(grid, tuple(own["covariates"]), own["fingerprint"], excluded)
