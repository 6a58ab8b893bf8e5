"""What is remembered about one kind of change: its reference window, and any change still open."""

from dataclasses import astuple, dataclass, fields, replace
from typing import Self

import numpy as np

from phasecast.models.arrays import Floats, Integers

_LONG_AGO = -(2**40)


@dataclass(frozen=True)
class Change:
    """A lasting change, as it was estimated when it was found.

    Attributes:
        column: Which of its kind's measures changed.
        onset: Its first period.
        reference: The first period of the window that it is measured against.
        shift: What the screen found, in the unit of that measure: see ``Measures``.
        size: The closer estimate that is reported, in the same unit.
        margin: Half the width of the 95% interval of ``size``.
        unit: What a size of 1 is in the series' unit. If ``relative``, the level before.
        relative: Whether ``size`` is the logarithm of a ratio of levels.
        place: Where in the period a shape changed most, from 0 to 1.
        level: The change of level that came with it, as a share; 0 if none worth a message.
        delay: Likewise the change of timing. Either is NaN if it cannot be told.
        news: False if it was there already when the series was first watched.
    """

    column: int
    onset: int
    reference: int
    shift: float
    size: float
    margin: float
    unit: float
    relative: bool
    place: float
    level: float
    delay: float
    news: bool


@dataclass(frozen=True)
class ChangeState:
    """The periods that count as normal, and the change that is open.

    Attributes:
        since: The onset of the latest shift. No reference window reaches back past it.
        episode: The periods of the last change that went away again.
        settles: The origin at which the open change becomes the new normal.
    """

    since: int = _LONG_AGO
    episode: range = range(_LONG_AGO, _LONG_AGO)
    change: Change | None = None
    settles: int = 0

    def at(self, origin: int) -> Self:
        """Return the track, without its change if that has become the new normal by then."""
        return replace(self, change=None) if self.change and origin >= self.settles else self

    def rows(self, numbers: Integers, first: int) -> Integers:
        """Return the rows whose periods lie from ``first`` on, and outside the episode."""
        outside = (numbers < self.episode.start) | (numbers >= self.episode.stop)
        return np.flatnonzero((numbers >= first) & outside)

    def save(self) -> list[float]:
        """Return the track as numbers, always as many."""
        change = astuple(self.change) if self.change else (np.nan,) * len(fields(Change))
        return [self.since, self.episode.start, self.episode.stop, self.settles, *change]

    @classmethod
    def load(cls, numbers: Floats) -> Self:
        since, start, stop, settles = map(int, numbers[:4].tolist())
        if np.isnan(numbers[4]):
            return cls(since, range(start, stop), None, settles)
        saved = zip(fields(Change), numbers[4:].tolist(), strict=True)
        values = [field.type(value) for field, value in saved if callable(field.type)]
        return cls(since, range(start, stop), Change(*values), settles)
