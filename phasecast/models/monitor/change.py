"""A lasting change, as it is reported and remembered."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from enum import IntEnum

import numpy as np

from phasecast.models.arrays import Floats

NEVER = 2**40


class Aspect(IntEnum):
    """What can change. Each may cast a shadow on those after it."""

    LEVEL = 0
    TIMING = 1
    TILT = 2
    SHAPE = 3


@dataclass(frozen=True)
class Estimate:
    """How large a change is.

    Attributes:
        size: In the unit of its column of ``Measures``.
        margin: Half the width of its 95% interval.
        unit: What a size of 1 is in the series' unit. If ``relative``, the level before.
        relative: Whether ``size`` is the logarithm of a ratio of levels.
        place: Where in the period a shape changed most, from 0 to 1, or the middle of the half
            whose timing did. NaN if the change is of the whole period.
        level: The change of level that came with it, as a share; 0 if none worth a message.
        delay: Likewise the change of timing. Either is NaN if it cannot be told.
    """

    size: float
    margin: float
    unit: float
    relative: bool = False
    place: float = np.nan
    level: float = np.nan
    delay: float = np.nan


@dataclass(frozen=True)
class Change:
    """A step in one measure. Times are the numbers of periods, at the pace it was found at.

    Attributes:
        column: Of ``Measures``.
        shift: The step in that column.
        reference: The first period of the window that it is measured against.
        found: The period whose arrival showed it.
        settles: The period with which it becomes the new normal, or was seen to have gone.
        back: The first period in which all was as before, or NEVER.
        sequel: Whether it only adds to an earlier change, or takes back a part of it.
    """

    aspect: Aspect
    column: int
    shift: float
    reference: int
    onset: int
    found: int
    settles: int
    back: int
    sequel: bool
    estimate: Estimate


_OWN = fields(Change)[:-1]
_KINDS = [field.type for field in (*_OWN, *fields(Estimate)) if callable(field.type)]


def save_changes(changes: Sequence[Change]) -> Floats:
    rows = [[*[*vars(own).values()][:-1], *vars(own.estimate).values()] for own in changes]
    return np.array(rows, np.float64)


def load_changes(rows: Floats) -> list[Change]:
    saved = [[kind(n) for kind, n in zip(_KINDS, row, strict=True)] for row in rows.tolist()]
    return [Change(*row[: len(_OWN)], Estimate(*row[len(_OWN) :])) for row in saved]  # type: ignore[call-arg]
