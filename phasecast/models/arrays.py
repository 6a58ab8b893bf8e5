"""Array types, and the checks that public functions make of their arguments."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from phasecast.errors import InputError

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]

# What a model remembers between cycles: named numeric arrays, so that it needs no pickle.
State = Mapping[str, NDArray[Any]]


def nest(prefix: str, state: State) -> State:
    """Return ``state`` with its names put under ``prefix``."""
    return dict(zip(_nested_names(prefix, tuple(state)), state.values(), strict=True))


def part(prefix: str, state: State) -> State:
    """Return what ``nest`` put under ``prefix``; empty if nothing was."""
    return {short: state[name] for short, name in _names_under(prefix, tuple(state))}


# Cached, as a fleet's series have the same names.
@lru_cache(maxsize=256)
def _nested_names(prefix: str, names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(f"{prefix}/{name}" for name in names)


@lru_cache(maxsize=256)
def _names_under(prefix: str, names: tuple[str, ...]) -> tuple[tuple[str, str], ...]:
    head = f"{prefix}/"
    return tuple((name.removeprefix(head), name) for name in names if name.startswith(head))


def any_in_rows(marks: Mask) -> Mask:
    """Return ``marks.any(axis=1)``, in a fraction of its time if rows are short and marks few."""
    found = np.zeros(len(marks), np.bool_)
    found[marks.ravel().nonzero()[0] // marks.shape[1]] = True
    return found


def as_curves(curves: ArrayLike, name: str = "curves", *, allow_single: bool = False) -> Floats:
    """Return ``curves`` as finite floats of shape (n_curves, n_points), or say what is wrong."""
    try:
        array = np.asarray(curves, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, in rows of equal length") from None
    if allow_single and array.ndim == 1:
        array = array[None]
    if array.ndim != 2 or array.shape[0] < 1 or array.shape[1] < 2:
        raise InputError(f"{name} has shape {array.shape}; pass one row of 2+ points per curve")
    if not np.isfinite(array).all():
        row, point = np.argwhere(~np.isfinite(array))[0]
        raise InputError(f"{name} has NaN or infinity in row {row}, point {point}; fill gaps first")
    return np.ascontiguousarray(array)
