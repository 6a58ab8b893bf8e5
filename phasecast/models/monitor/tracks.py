"""What is remembered about one kind of change: its reference window, and any change still open."""

from dataclasses import astuple, dataclass

import numpy as np

from phasecast.models.arrays import Integers, Mask, State

_LONG_AGO = -(2**40)


@dataclass(frozen=True)
class Change:
    """A lasting change, as it was estimated when it was found.

    Attributes:
        column: Which of its kind's measures changed.
        onset: Its first period.
        found: The origin at which it was found.
        reference: The first period of the window that it is measured against.
        size: Trend: a share of ``unit``. Timing: a delay, as a share of the period. Shape: a share
            of ``unit``, at ``place``.
        margin: Half the width of the 95% interval of ``size``.
        unit: In the series' unit. For a level that is ``relative``, the level before.
        place: Where in the period a shape changed most, from 0 to 1.
        level: The change of level that came with it, as a share; 0 if none worth a message.
        delay: Likewise the change of timing. Either is NaN if the series has no such measure.
        news: False if it began before the series was watched, or another change explains it.
    """

    column: int
    onset: int
    found: int
    reference: int
    size: float
    margin: float
    unit: float
    relative: bool
    place: float
    level: float
    delay: float
    news: bool


@dataclass(frozen=True)
class Track:
    """The periods that count as normal, and the change that is open.

    Attributes:
        since: The onset of the last change that became the new normal.
        episode: The periods of the last change that went away again.
    """

    since: int = _LONG_AGO
    episode: range = range(0)
    change: Change | None = None

    def normal(self, numbers: Integers, first: int) -> Mask:
        """Tell which of these periods lie from ``first`` on, and outside the episode."""
        inside = (numbers >= self.episode.start) & (numbers < self.episode.stop)
        return np.asarray((numbers >= first) & ~inside)

    def save(self) -> State:
        return {
            "periods": np.array([self.since, self.episode.start, self.episode.stop]),
            "change": np.array(astuple(self.change) if self.change else (), np.float64),
        }

    @classmethod
    def load(cls, state: State) -> "Track":
        since, start, stop = state["periods"].tolist()
        return cls(since, range(start, stop), _load_change(state["change"].tolist()))


def _load_change(saved: list[float]) -> Change | None:
    if not saved:
        return None
    column, onset, found, reference = map(int, saved[:4])
    size, margin, unit, relative, place, level, delay, news = saved[4:]
    return Change(
        column, onset, found, reference, size, margin, unit, bool(relative), place, level, delay,
        bool(news),
    )  # fmt: skip
