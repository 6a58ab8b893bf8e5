"""Cut instants into blocks: runs that are evenly spaced, and lie within one period."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from phasecast.models.arrays import Integers

# Longer rows would leave their page, and a view would fetch the whole row again for each number.
MOST_POINTS = 48


class Block(NamedTuple):
    """The ``points`` instants in ``where``, which lie in the ``period``-th of the periods."""

    where: slice
    period: int
    first_at: int
    spacing: int
    points: int


def blocks_of(instants: Integers, periods: Integers) -> tuple[Block, ...]:
    """Cut ``instants``, which rise within a period. ``periods`` has the label of each one's."""
    return _cut(*(np.asarray(own, np.int64).tobytes() for own in (instants, periods)))


@lru_cache(maxsize=256)
def instants_of(first_at: int, spacing: int, points: int) -> Integers:
    """Return a block's instants. Many blocks share them, so they are read-only."""
    instants = first_at + spacing * np.arange(points)
    instants.flags.writeable = False
    return instants


@lru_cache(maxsize=32)
def _cut(instant_bytes: bytes, label_bytes: bytes) -> tuple[Block, ...]:
    """Cached, as a fleet's series share their instants."""
    instants, labels = (
        np.frombuffer(own, np.int64).tolist() for own in (instant_bytes, label_bytes)
    )
    blocks: list[Block] = []
    start = period = 0
    while start < len(instants):
        stop, end, spacing = start + 1, min(start + MOST_POINTS, len(instants)), 0
        while stop < end and labels[stop] == labels[start]:
            gap = instants[stop] - instants[stop - 1]
            if spacing and gap != spacing:
                break
            stop, spacing = stop + 1, gap
        period += start > 0 and labels[start] != labels[start - 1]
        blocks.append(Block(slice(start, stop), period, instants[start], spacing, stop - start))
        start = stop
    return tuple(blocks)
