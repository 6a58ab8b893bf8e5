"""Go through a series' new periods, or all of an imported history, for lasting changes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import State
from phasecast.models.history import History
from phasecast.models.monitor.budget import Sensitivity
from phasecast.models.monitor.change import Aspect, Change, load_changes, save_changes
from phasecast.models.monitor.measures import measure
from phasecast.models.monitor.ordinary import ordinary_periods
from phasecast.models.monitor.paces import PACES, Pace
from phasecast.models.monitor.tracker import Tracker

# The seasons are learnt from at most this many years.
_YEARS = 6
# A long history takes longer strides, so that its import stays quick.
_MOST_STRIDES = 40


@dataclass(frozen=True)
class Findings:
    """The changes of the last year or so, oldest first.

    Attributes:
        origin: The first period that has not been judged.
        complete_from: Every change that was found from this period on is among them.
        news_from: What was found before this period was there when the series was first watched.
    """

    changes: Sequence[Change]
    origin: int
    complete_from: int
    news_from: int

    @property
    def news(self) -> list[Change]:
        return [own for own in self.changes if not own.sequel and own.found >= self.news_from]

    def save(self, pace: Pace) -> State:
        first = self.origin - pace.record - pace.reference
        kept = [own for own in self.changes if own.settles >= first]
        periods = np.array([self.origin, max(self.complete_from, first), self.news_from])
        return {"periods": periods, "changes": save_changes(kept)}

    @classmethod
    def load(cls, memory: State) -> "Findings":
        return cls(load_changes(memory["changes"]), *memory["periods"].tolist())

    @classmethod
    def before(cls, history: History, news_from: int) -> "Findings":
        """Return the start for going through all of an imported history."""
        first = history.start + PACES[history.season].fewest - 1
        return cls((), first, first, news_from)


def follow_changes(
    history: History, known: Findings, wanted: Sensitivity, aspects: Sequence[Aspect]
) -> Findings:
    """Judge the periods since ``known``, or the last one again if there are none."""
    pace, origin, changes = PACES[history.season], history.origin, list(known.changes)
    first = max(min(known.origin, origin - 1), history.start)
    reach = max(pace.record + pace.reference, round(_YEARS * pace.per_year))
    periods = ordinary_periods(history, origin - first + reach)
    longest, start = max(pace.stride, (origin - first) // _MOST_STRIDES), first
    while start < origin:
        # A young record soon outgrows what was learnt from it.
        stride = min(longest, max((start - history.start) // 4, 1))
        # The latest periods are on trial, and do not get to say what is normal.
        own = periods.between(start - reach, start + stride)
        on_trial = len(own.numbers) and own.numbers[-1] >= start
        if on_trial and (measures := measure(own, history.season, start - pace.brief)):
            tracker = Tracker(measures, pace, wanted, aspects, known.news_from)
            changes = tracker.through(changes, start)
        start += stride
    return Findings(changes, origin, known.complete_from, known.news_from)
