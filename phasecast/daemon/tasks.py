"""The work that is handed to another process, on this machine or any other."""

import threading
from contextlib import ExitStack
from dataclasses import dataclass, field

from phasecast.daemon.report import Report
from phasecast.daemon.series import Group, Series
from phasecast.storage.database import Database, open_database
from phasecast.storage.leases import Lease
from phasecast.storage.outbox import Audience


@dataclass(frozen=True)
class Task:
    """One turn of some series, or of a group. It may be run twice, and holds no connection."""

    subject: tuple[Series, ...] | Group
    lease: Lease
    audience: Audience

    @property
    def names(self) -> list[str]:
        own = (self.subject,) if isinstance(self.subject, Group) else self.subject
        return [each.name for each in own]

    def run(self, database: Database) -> dict[str, Report]:
        # The models are loaded only where they run.
        from phasecast.daemon.groups import update_group
        from phasecast.daemon.worker import Worker

        if isinstance(self.subject, Group):
            return {self.subject.name: update_group(database, self.subject)}
        return Worker(database, self.lease, self.audience).update(self.subject)


@dataclass(frozen=True)
class Place:
    """Where the database is. Dask logs the arguments of a task that fails, so it shows no URL."""

    target: str = field(repr=False)
    schema: str | None


_opened: dict[Place, Database] = {}
_opening = threading.Lock()
_cleanup = ExitStack()


def database_at(place: Place) -> Database:
    """Open the database in a worker, which keeps it for its next task."""
    with _opening:
        if place not in _opened:
            _opened[place] = _cleanup.enter_context(open_database(place.target, place.schema))
    return _opened[place]


def run_at(place: Place, task: Task) -> dict[str, Report]:
    return task.run(database_at(place))
