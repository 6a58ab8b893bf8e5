"""A series' lasting changes, each at the pace at which it can be seen, and on its local clock."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from phasecast.config.alerts import Kind
from phasecast.daemon.cycle.alerts.wording import Wording, instant_of
from phasecast.daemon.timegrid.grid import Grid
from phasecast.daemon.timegrid.zones import DAY
from phasecast.models.arrays import State, nest, part
from phasecast.models.history import History
from phasecast.models.monitor.budget import Sensitivity
from phasecast.models.monitor.change import NEVER, Aspect, Change
from phasecast.models.monitor.changes import Findings, follow_changes
from phasecast.models.monitor.paces import PACES, at_reading_pace
from phasecast.storage.results.changes import ChangeList, ChangeRow

_KINDS: Sequence[Kind] = ("trend_change", "timing_change", "trend_change", "shape_change")
_ALL = tuple(Aspect)
_OF_WHOLE_PERIODS = (Aspect.TIMING, Aspect.TILT, Aspect.SHAPE)


@dataclass(frozen=True)
class DatedChange:
    """A change, with its onset, finding and end in Unix seconds."""

    change: Change
    began_at: int
    found_at: int
    settles_at: int
    is_open: bool

    @property
    def kind(self) -> Kind:
        return _KINDS[self.change.aspect]


@dataclass(frozen=True)
class SeriesChanges:
    """What has been found in a series.

    Attributes:
        periods: In its whole periods.
        levels: In the days or single readings of longer periods, whose level is judged by those.
    """

    grid: Grid
    periods: Findings
    levels: Findings | None

    @classmethod
    def load(cls, grid: Grid, memory: State) -> "SeriesChanges":
        levels = part("levels", memory)
        periods = Findings.load(part("periods", memory))
        return cls(grid, periods, Findings.load(levels) if levels else None)

    @classmethod
    def before(cls, grid: Grid, history: History, begun: History, n_read: int) -> "SeriesChanges":
        """Return the start for a first look. What has ``begun`` by then is no news either."""
        periods = Findings.before(history, history.origin)
        if grid.period == "day" or grid.n_points == 1:
            return cls(grid, periods, None)
        shorter = at_reading_pace(begun, n_read)
        return cls(grid, periods, Findings.before(shorter, shorter.origin))

    def advanced(self, history: History, wanted: Sensitivity) -> tuple["SeriesChanges", State]:
        """Judge the complete periods. Return what is found, and what to remember of it."""
        aspects = _OF_WHOLE_PERIODS if self.levels else _ALL
        periods = follow_changes(history, self.periods, wanted, aspects)
        memory, levels = nest("periods", periods.save(PACES[history.season])), None
        if self.levels:
            shorter = at_reading_pace(history)
            levels = follow_changes(shorter, self.levels, wanted, (Aspect.LEVEL,))
            memory = {**memory, **nest("levels", levels.save(PACES[shorter.season]))}
        return SeriesChanges(self.grid, periods, levels), memory

    def within(self, begun: History, n_read: int, wanted: Sensitivity) -> "SeriesChanges":
        """Judge the level in a period that has begun, as the cycle at its end will."""
        if not (self.levels and n_read):
            return self
        shorter = at_reading_pace(begun, n_read)
        if shorter.origin <= self.levels.origin:
            return self
        return replace(self, levels=follow_changes(shorter, self.levels, wanted, (Aspect.LEVEL,)))

    def news(self) -> Iterator[DatedChange]:
        """Yield the changes that were not in the imported history."""
        for findings in filter(None, (self.periods, self.levels)):
            yield from (self._dated(change, findings) for change in findings.news)

    def message(self, dated: DatedChange, words: Wording) -> str:
        paced = self.levels and dated.change.aspect == Aspect.LEVEL
        began = words.date(dated.began_at) if paced else words.period(dated.change.onset)
        return words.change(dated.change, began)

    def listed(self, words: Wording) -> ChangeList:
        rows = []
        for findings in filter(None, (self.periods, self.levels)):
            for change in (own for own in findings.changes if not own.sequel):
                own = self._dated(change, findings)
                ended = None if change.back == NEVER else self._instant(change.back, findings)
                times = own.began_at, own.found_at, ended
                rows.append(
                    ChangeRow(own.kind, *times, *words.size(change), self.message(own, words))
                )
        briefest = self.levels or self.periods
        return ChangeList(self._instant(briefest.complete_from, briefest), rows)

    def _dated(self, change: Change, findings: Findings) -> DatedChange:
        numbers = change.onset, change.found, change.settles
        began, found, settles = (self._instant(number, findings) for number in numbers)
        return DatedChange(change, began, found, settles, change.settles >= findings.origin)

    def _instant(self, number: int, findings: Findings) -> int:
        grid = self.grid
        if findings is not self.levels:
            return grid.start(number)
        if grid.step > DAY:
            return instant_of(grid, number)
        begins = grid.period_start._replace(months=0, days=0)
        return Grid("day", grid.step, grid.zone, period_start=begins).start(number)
