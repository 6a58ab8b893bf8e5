"""Bring some stored series up to date: lease and load them together, and commit them together."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from phasecast.daemon.commit import Entry, store_entries
from phasecast.daemon.report import Report
from phasecast.daemon.series import Series
from phasecast.daemon.spacing import SAMPLE
from phasecast.daemon.state import decode
from phasecast.daemon.turn import Dossier, Turn
from phasecast.errors import StorageError
from phasecast.readings import Readings
from phasecast.storage.archive import StoredArchive, renew_latest, unseen_changes
from phasecast.storage.database import Database
from phasecast.storage.forecasts import revised_from
from phasecast.storage.leases import Lease
from phasecast.storage.outbox import Audience
from phasecast.storage.series import load_states, lock_known

# Series that are slow or far behind make way for the others after this long.
_TURN_SECONDS = 5

_Step = tuple[Turn, Entry]


@dataclass(frozen=True)
class Worker:
    """Runs series' cycles against one database.

    Attributes:
        audience: The sinks that are told of alerts.
        clock: In a replay, the time that it is taken to be.
    """

    database: Database
    lease: Lease
    audience: Audience = ()
    clock: datetime | None = None

    def update(self, fleet: Sequence[Series]) -> dict[str, Report]:
        """Commit the cycles that the series owe, or as many as fit into the turn."""
        reports = {series.name: Report() for series in fleet}
        turns = self._begin(fleet, reports)
        ends = time.monotonic() + _TURN_SECONDS
        going = turns
        while going:
            self._commit(_advance(going, ends))
            turns = [turn for turn in turns if turn.report.result == "unfinished"]
            going = [turn for turn in turns if time.monotonic() < ends or not turn.may_pause]
        if turns:
            with self.database.writing() as connection:
                self.lease.give_up(connection, [turn.series.name for turn in turns])
        return reports

    def _begin(self, fleet: Sequence[Series], reports: dict[str, Report]) -> list[Turn]:
        by_name = {series.name: series for series in fleet}
        with self.database.writing() as connection:
            rows = lock_known(connection, by_name).values()
            owing = [row for row in rows if by_name[row.name].has_work(row)]
            leased = self.lease.acquire(connection, owing)
            changes = unseen_changes(connection, leased)
        reports.update({row.name: Report("taken") for row in owing})
        turns = []
        # No lock is needed. Whoever changes any of this has committed, and so rules out our commit.
        with self.database.reading() as connection:
            states, revised = load_states(connection, changes), revised_from(connection, changes)
            for row in leased:
                saved, news = states.pop(row.id, None), changes[row.id]
                state = decode(*saved) if saved else None
                known = state.recent if state else Readings()
                recent = renew_latest(connection, row, known, news, SAMPLE)
                archive = StoredArchive(self.database, row.id, row.batch, recent)
                damaged = saved is not None and state is None
                own = Dossier(row, state, damaged, archive, news, revised.get(row.id))
                turns.append(Turn(by_name[row.name], own, self.clock))
        reports.update({turn.series.name: turn.report for turn in turns})
        return turns

    def _commit(self, steps: Sequence[_Step]) -> None:
        if not steps:
            return
        try:
            with self.database.writing() as connection:
                claims = [turn.claim(entry.outcome) for turn, entry in steps]
                granted = self.lease.claim_commits(connection, claims)
                entries = [entry for _, entry in steps if entry.series_id in granted]
                store_entries(connection, entries, self.clock or datetime.now(UTC), self.audience)
        except StorageError:
            raise
        except Exception as error:  # A fault in one series must not stop the others.
            if len(steps) == 1:
                steps[0][0].fail(error)
                return
            for step in steps:
                self._commit([step])
            return
        for turn, entry in steps:
            if entry.series_id in granted:
                turn.committed(entry.outcome)
            else:
                turn.overtaken()


def _advance(turns: Sequence[Turn], ends: float) -> list[_Step]:
    """Run one cycle of each series that there is time for, and of the first in any case."""
    steps = []
    for turn in turns:
        if turn is not turns[0] and turn.may_pause and time.monotonic() > ends:
            continue
        try:
            steps.append((turn, turn.advance()))
        except StorageError:
            raise
        except Exception as error:  # A fault in one series must not stop the others.
            turn.fail(error)
    return steps
