"""Feed a file's last periods through real cycles, on the data's own clock."""

from collections.abc import Sequence
from datetime import UTC, datetime

from phasecast.config.settings import Settings
from phasecast.daemon.alerts.lateness import check_lateness
from phasecast.daemon.groups import update_group
from phasecast.daemon.progress import track
from phasecast.daemon.series import Group
from phasecast.daemon.state import decode
from phasecast.daemon.timeline import Timeline
from phasecast.daemon.worker import Worker
from phasecast.storage.database import Database
from phasecast.storage.instants import moment
from phasecast.storage.leases import Lease
from phasecast.storage.readings import store_readings
from phasecast.storage.series import find_series, load_state, lock_series, update_series


def replay_timelines(
    database: Database, timelines: Sequence[Timeline], settings: Settings
) -> tuple[int, bool]:
    """Run the cycles that the database does not hold yet, in the order of time.

    Returns:
        How many were run, and whether all went well.
    """
    # Each series begins again with the last origin that it has reached, in case it was stopped
    # between that cycle and the work that follows it.
    schedule: dict[int, list[tuple[Timeline, int, int | None]]] = {}
    count = 0
    for timeline in timelines:
        reached, previous = _reached(database, timeline), None
        for origin in timeline.origins:
            start = timeline.grid.start(origin)
            if reached is None or start >= reached:
                schedule.setdefault(start, []).append((timeline, origin, previous))
                previous, count = origin, count + (start != reached)

    names, lease, sound = [timeline.series.name for timeline in timelines], Lease(), True
    groups = [Group.among(name, names, settings) for name in settings.groups]
    for start in track(sorted(schedule), "Replaying", len(schedule)):
        worker = Worker(database, lease, clock=moment(start))
        for timeline, origin, previous in schedule[start]:
            sound &= _feed(worker, timeline, origin, previous)
        for group in groups:
            update_group(database, group)
        check_lateness(database, [step[0].series for step in schedule[start]], moment(start), ())
    with database.writing() as connection:
        # A daemon that takes over must not find all of this late at once.
        for name in names:
            row = lock_series(connection, name)
            update_series(connection, row.id, last_arrival_at=datetime.now(UTC))
    return count, sound


def _feed(worker: Worker, timeline: Timeline, origin: int, previous: int | None) -> bool:
    series, now = timeline.series, moment(timeline.grid.start(origin))
    with worker.database.writing() as connection:
        store_readings(connection, timeline.known_at(origin, since=previous), now)
        row = lock_series(connection, series.name)
        # A period can end without bringing a reading.
        settled = row.settled if previous is None else None
        update_series(connection, row.id, settled=settled)
    while (report := worker.update(series)).result == "unfinished":
        pass
    if report.failure:
        report.emit(series.name)
        with worker.database.writing() as connection:
            worker.lease.give_up(connection, series.name, failure=report.failure)
    return report.result == "done"


def _reached(database: Database, timeline: Timeline) -> int | None:
    """Return the instant of the newest origin that the series has been forecast from."""
    with database.reading() as connection:
        row = find_series(connection, timeline.series.name)
        saved = load_state(connection, row.id) if row else None
    state = decode(*saved) if saved else None
    return state.curves.grid.start(state.curves.origin) if state else None
