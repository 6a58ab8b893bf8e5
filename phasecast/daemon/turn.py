"""One series' turn with a worker: the cycles that it owes, one after another."""

import time
import traceback
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial

from phasecast.daemon.catch_up import catch_up
from phasecast.daemon.commit import Entry
from phasecast.daemon.cycle import Outcome
from phasecast.daemon.report import Report
from phasecast.daemon.series import Series
from phasecast.daemon.state import SeriesState, encode
from phasecast.errors import StorageError
from phasecast.readings import Changes, Readings
from phasecast.storage.archive import StoredArchive
from phasecast.storage.leases import Claim
from phasecast.storage.series import SeriesRow


@dataclass(frozen=True)
class Dossier:
    """What the database holds of a series when its turn begins; see ``catch_up``."""

    row: SeriesRow
    state: SeriesState | None
    damaged: bool
    archive: StoredArchive
    changes: Changes
    revised_from: int | None


class Turn:
    """Call ``advance``, commit its entry under ``claim``, and say so with ``committed``."""

    def __init__(self, series: Series, dossier: Dossier, clock: datetime | None) -> None:
        self.series, self.report = series, Report("unfinished")
        self._row, self._archive = dossier.row, dossier.archive
        self._commits = dossier.row.commits
        if dossier.damaged:
            self.report.log(
                "warning", "rebuilding", reason="its saved state is damaged or outdated"
            )
        self._afresh = dossier.state is None
        self._outcomes = _cycles(series, dossier, clock, self.report)

    @property
    def may_pause(self) -> bool:
        """A series' first cycle and the revision after it are one piece of work."""
        return not self._afresh or self._commits == self._row.commits

    def advance(self) -> Entry:
        """Run the next cycle."""
        outcome = next(self._outcomes)
        state, closed, actual = outcome.state, outcome.closed, Readings()
        if state and closed:
            grid = state.curves.grid
            actual = self._archive.between(grid.cutoff(closed.start), grid.cutoff(closed.stop))
        saved = encode(replace(state, recent=self._archive.recent)) if state else None
        return Entry(self.series, self._row.id, outcome, actual, saved)

    def claim(self, outcome: Outcome) -> Claim:
        series, row = self.series, self._row
        values: dict[str, object] = {"timezone": series.zone, "unit": series.settings.unit}
        values |= {"settled": series.settled(row) if outcome.final else None, "failure": None}
        if not series.settings.retention.readings:
            values["readings_from"] = None
        if outcome.state:
            values |= {"seen_batch": row.batch, "period": outcome.state.curves.grid.period}
        if outcome.status:
            values |= {"state": outcome.status.state, "reason": outcome.status.reason}
        return Claim(series.name, row.id, self._commits, outcome.final, values)

    def committed(self, outcome: Outcome) -> None:
        self._commits += 1
        report, status = self.report, outcome.status
        report.result = "done" if outcome.final else "unfinished"
        if forecast := outcome.forecast:
            first = datetime.fromtimestamp(int(forecast.points["valid_at"][0]), self.series.tzinfo)
            report.log("info", "published", model=forecast.model, start=first.isoformat())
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
    dossier: Dossier,
    clock: datetime | None,
    report: Report,
) -> Iterator[Outcome]:
    """No method: a turn and its generator would keep each other, and the state, in memory."""
    cycles = partial(
        catch_up,
        series,
        archive=dossier.archive,
        now=int(clock.timestamp()) if clock else None,
        present=None if clock else int(time.time()),
        revised_from=dossier.revised_from,
    )
    try:
        yield from cycles(dossier.state, changes=dossier.changes)
    except StorageError:
        raise
    except Exception as error:
        if dossier.state is None:
            raise
        report.log("warning", "rebuilding", reason=f"its saved state led to {error!r}")
        yield from cycles(None, changes={})
