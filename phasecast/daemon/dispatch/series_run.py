"""One series within a task: its due cycles, and what each commits and reports."""

import math
import time
import traceback
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING

from phasecast.daemon.cycle.journal import Journal
from phasecast.daemon.cycle.outcome import Outcome
from phasecast.daemon.cycle.state import SeriesState, encode
from phasecast.daemon.dispatch.commit.store import PendingCommit
from phasecast.daemon.dispatch.tasks import Report
from phasecast.daemon.series import Series
from phasecast.daemon.timegrid.deadlines import deadlines_due, deadlines_met
from phasecast.errors import StorageError
from phasecast.instants import moment
from phasecast.readings import Changes, Readings
from phasecast.storage.inputs.archive import StoredArchive
from phasecast.storage.leases import Claim
from phasecast.storage.series import SeriesRow

if TYPE_CHECKING:
    from phasecast.daemon.cycle.experts import Question


@dataclass(frozen=True)
class SeriesSnapshot:
    """What the database holds of a series when a worker takes it up; see ``catch_up``."""

    row: SeriesRow
    state: SeriesState | None
    journal: Journal | None
    damaged: bool
    archive: StoredArchive
    changes: Changes
    revised_from: int | None
    taken_at: int


class SeriesRun:
    """One series' due cycles: ``advance``, commit under ``claim``, then call ``committed``."""

    def __init__(self, series: Series, snapshot: SeriesSnapshot, clock: datetime | None) -> None:
        self.series, self.report = series, Report("unfinished")
        self._row, self._archive = snapshot.row, snapshot.archive
        self._commits, self._journal = snapshot.row.commits, snapshot.journal
        if snapshot.damaged:
            self.report.log(
                "warning", "rebuilding", reason="its saved state is damaged or outdated"
            )
        self._afresh = snapshot.state is None
        self._points = snapshot.state.curves.values.size if snapshot.state else math.inf
        self._deadlines = deadlines_due(series, snapshot.row, snapshot.taken_at)
        self._met_at = deadlines_met(series, snapshot.row, snapshot.taken_at)
        if self._deadlines:  # Even the readings that are too few for a revision count then.
            snapshot = replace(snapshot, revised_from=None)
        revising = clock is None or bool(self._deadlines)
        self._outcomes = _cycles(series, snapshot, clock, self.report, revising=revising)

    @property
    def may_pause(self) -> bool:
        """A series' first cycle and the revision after it are one piece of work."""
        return not self._afresh or self._commits == self._row.commits

    @property
    def routine_size(self) -> float:
        """The points in its curves; infinite for a first fit, or if it calls others' code."""
        return math.inf if self.series.settings.used_experts else self._points

    def questions(self) -> tuple["Question", ...]:
        """Return what the next cycle will ask of experts."""
        outcome = next(self._outcomes)
        if outcome.questions is None:
            self._outcomes = chain([outcome], self._outcomes)
        return outcome.questions or ()

    def advance(self) -> PendingCommit:
        """Run the next cycle."""
        outcome = next(own for own in self._outcomes if own.questions is None)
        state, closed, actual = outcome.state, outcome.closed, Readings()
        if state and closed:
            grid = state.curves.grid
            actual = self._archive.between(grid.cutoff(closed[0]), grid.cutoff(closed[-1] + 1))
            actual = actual.without(self.series.excluded)
        saved = None
        if state:  # A run whose commit fails goes no further, so the journal may run ahead.
            whole = replace(state, recent=self._archive.recent)
            saved, self._journal = encode(whole, self._journal, self._row.id)
        if outcome.final:
            self._journal = None  # The task's next series can use its memory.
        first = self._commits == self._row.commits
        stored = {"period": self._row.period, "period_start": self._row.period_start}
        changed = bool(first and state and state.curves.grid.calendar != stored)
        deadlines = self._deadlines if outcome.final else ()
        return PendingCommit(self.series, self._row.id, outcome, actual, saved, changed, deadlines)

    def claim(self, outcome: Outcome) -> Claim:
        series, row = self.series, self._row
        values: dict[str, object] = {"timezone": series.zone, "unit": series.settings.unit}
        values |= {"settled": series.settled(row) if outcome.final else None, "failure": None}
        if not series.settings.retention.readings:
            values["readings_from"] = None
        if outcome.state:
            values |= {"seen_batch": row.batch, **outcome.state.curves.grid.calendar}
        if outcome.final:
            values |= {"closed_seconds": outcome.closed_seconds, "deadlines_met_at": self._met_at}
        if outcome.status:
            values |= {"state": outcome.status.state, "reason": outcome.status.reason}
        return Claim(series.name, row.id, self._commits, outcome.final, values)

    def committed(self, outcome: Outcome) -> None:
        self._commits += 1
        report, status = self.report, outcome.status
        report.result = "done" if outcome.final else "unfinished"
        if forecast := outcome.forecast:
            first = moment(int(forecast.points["valid_at"][0]), self.series.tzinfo)
            report.log("info", "published", model=forecast.model, start=first.isoformat())
        for deadline in self._deadlines if outcome.final else ():
            report.log("info", "deadline", at=moment(deadline, self.series.tzinfo).isoformat())
        if status and status.reason:
            event = "note" if status.state == "ok" else status.state
            report.log("info" if event == "note" else "warning", event, reason=status.reason)

    def overtaken(self) -> None:
        self.report.result = "expired"
        self.report.log("warning", "not committed", reason="its lease has run out")

    def fail(self, error: Exception) -> None:
        self.report.log("debug", "traceback", exception=traceback.format_exc())
        self.report.fail(f"its cycle failed ({type(error).__name__}: {error})")


def _cycles(
    series: Series,
    snapshot: SeriesSnapshot,
    clock: datetime | None,
    report: Report,
    *,
    revising: bool,
) -> Iterator[Outcome]:
    """No method: a run and its generator would keep each other, and the state, in memory."""
    # Imported here, so that the models are loaded only where they run.
    from phasecast.daemon.cycle.catch_up import catch_up

    cycles = partial(
        catch_up,
        series,
        archive=snapshot.archive,
        now=int(clock.timestamp()) if clock else None,
        present=None if clock else int(time.time()),
        revised_from=snapshot.revised_from,
        announcing=bool(series.settings.used_experts),
        revising=revising,
    )
    try:
        yield from cycles(snapshot.state, changes=snapshot.changes)
    except StorageError:
        raise
    except Exception as error:
        if snapshot.state is None:
            raise
        report.log("warning", "rebuilding", reason=f"its saved state led to {error!r}")
        yield from cycles(None, changes={})
