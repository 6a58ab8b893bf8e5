"""What a series carries from one cycle to the next. All of it can be rebuilt from readings."""

import zlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from safetensors.numpy import load, save

from phasecast.config.calendar import Recurrence
from phasecast.daemon.timegrid.curves import Curves
from phasecast.daemon.timegrid.grid import Grid
from phasecast.models.arrays import State, nest, part
from phasecast.readings import Readings

# Raise this when any model changes what it saves. Older states are then rebuilt.
FORMAT = 3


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


def encode(state: SeriesState) -> tuple[Mapping[str, Any], bytes]:
    """Return a JSON header and the arrays' bytes."""
    curves = state.curves
    arrays = {"values": curves.values, "covariates": curves.covariates}
    arrays |= nest("recent", vars(state.recent))
    seal, data = pack({**arrays, **nest("memories", state.memories)})
    header = {
        "grid": asdict(curves.grid),
        "start": curves.start,
        "covariates": state.covariates,
        "fingerprint": state.fingerprint,
        "excluded": state.excluded,
    }
    return {**header, **seal}, data


def decode(header: Mapping[str, Any], data: bytes) -> SeriesState | None:
    """Return the state, or None if it is damaged or of another format."""
    arrays = unpack(header, data)
    if not arrays:
        return None
    try:
        begins = Recurrence(*header["grid"].get("period_start", ()))
        grid = Grid(**{**header["grid"], "period_start": begins})
        curves = Curves(grid, int(header["start"]), arrays["values"], arrays["covariates"])
        names, recent = tuple(header["covariates"]), Readings(**part("recent", arrays))
        memories, excluded = part("memories", arrays), tuple(map(tuple, header.get("excluded", ())))
        return SeriesState(curves, names, header["fingerprint"], memories, excluded, recent)
    except (KeyError, TypeError, ValueError):
        return None


def pack(arrays: State) -> tuple[Mapping[str, Any], bytes]:
    data = save({name: np.asarray(array, order="C") for name, array in arrays.items()})
    return {"format": FORMAT, "checksum": zlib.crc32(data)}, data


def unpack(header: Mapping[str, Any], data: bytes) -> State:
    """Return what ``pack`` was given; nothing if it is damaged or of another format."""
    sound = header.get("format") == FORMAT and header.get("checksum") == zlib.crc32(data)
    return load(data) if sound else {}
