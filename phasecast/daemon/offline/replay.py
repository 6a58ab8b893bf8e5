"""Feed a file's last periods through real cycles, on the data's own clock."""

from collections.abc import Sequence
from datetime import UTC, datetime

from phasecast.config.settings import Settings
from phasecast.daemon.cycle.state import decode
from phasecast.daemon.dispatch.commit.staleness import check_staleness
from phasecast.daemon.dispatch.groups import update_group
from phasecast.daemon.dispatch.worker import Worker
from phasecast.daemon.offline.timeline import Timeline
from phasecast.daemon.progress import track
from phasecast.daemon.series import Group
from phasecast.storage.database import Database
from phasecast.storage.inputs.readings import store_fleet
from phasecast.storage.leases import Lease
from phasecast.storage.series import find_series, load_state, lock_all, update_each
from phasecast.storage.sql.instants import moment

# A series, an origin, and the origin before it in this replay.
_Step = tuple[Timeline, int, int | None]
_TOGETHER = 32


def replay_timelines(
    database: Database, timelines: Sequence[Timeline], settings: Settings
) -> tuple[int, bool]:
    """Run the cycles that the database does not hold yet, in the order of time.

    Returns:
        How many were run, and whether all went well.
    """
    # Each series begins again with the last origin that it has reached, in case it was stopped
    # between that cycle and the work that follows it.
    schedule: dict[int, list[_Step]] = {}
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
        for first in range(0, len(schedule[start]), _TOGETHER):
            sound &= _feed(worker, schedule[start][first : first + _TOGETHER], moment(start))
        for group in groups:
            update_group(database, group)
        check_staleness(database, [step[0].series for step in schedule[start]], moment(start), ())
    with database.writing() as connection:
        # A daemon that takes over must not find all of this late at once.
        arrived = {"last_arrival_at": datetime.now(UTC)}
        update_each(connection, {row.id: arrived for row in lock_all(connection, names).values()})
    return count, sound


def _feed(worker: Worker, steps: Sequence[_Step], now: datetime) -> bool:
    fleet, sound = [timeline.series for timeline, _, _ in steps], True
    with worker.database.writing() as connection:
        rows = lock_all(connection, [series.name for series in fleet])
        news = [
            own.known_at(own.grid.start(origin), since=previous and own.grid.start(previous))
            for own, origin, previous in steps
        ]
        store_fleet(connection, news, rows, now)
        # A period can end without bringing a reading.
        moved = [rows[own.series.name].id for own, _, previous in steps if previous is not None]
        update_each(connection, {key: {"settled": None} for key in moved})
    while fleet:
        reports = worker.update(fleet)
        fleet = [series for series in fleet if reports[series.name].result == "unfinished"]
        for name, report in reports.items():
            sound &= report.result in ("done", "unfinished")
            if report.failure:
                report.emit(name)
                with worker.database.writing() as connection:
                    worker.lease.give_up(connection, [name], failure=report.failure)
    return sound


def _reached(database: Database, timeline: Timeline) -> int | None:
    """Return the instant of the newest origin that the series has been forecast from."""
    with database.reading() as connection:
        row = find_series(connection, timeline.series.name)
        saved = load_state(connection, row.id) if row else None
    state = decode(*saved) if saved else None
    return state.curves.grid.start(state.curves.origin) if state else None
