"""Feed a file's last periods through real cycles, on the data's own clock."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

from phasecast.config.settings import Settings
from phasecast.daemon.cycle.state import decode
from phasecast.daemon.dispatch.commit.staleness import check_staleness
from phasecast.daemon.dispatch.groups import update_group
from phasecast.daemon.dispatch.worker import Worker
from phasecast.daemon.offline.timeline import Timeline
from phasecast.daemon.progress import track
from phasecast.daemon.series import Group, Series
from phasecast.daemon.timegrid.deadlines import next_deadline
from phasecast.instants import moment
from phasecast.storage.database import Database
from phasecast.storage.inputs.covariates import store_versions
from phasecast.storage.inputs.readings import store_fleet
from phasecast.storage.leases import Lease
from phasecast.storage.series import find_series, load_state, lock_all, update_each

# A series, a moment, and its moment before that in this replay.
_Step = tuple[Timeline, int, int | None]
_TOGETHER = 32


def replay_timelines(
    database: Database, timelines: Sequence[Timeline], settings: Settings
) -> tuple[int, bool]:
    """Run the cycles and deadlines that the database does not hold yet, in the order of time.

    Returns:
        How many cycles were run, and whether all went well.
    """
    # Each series begins again with the last origin that it has reached, in case it was stopped
    # between that cycle and the work that follows it.
    schedule: dict[int, list[_Step]] = {}
    count = 0
    for timeline in timelines:
        reached, previous = _reached(database, timeline), None
        starts = [start for start in timeline.starts if reached is None or start >= reached]
        count += len(set(starts) - {reached})
        for at in sorted({*starts, *_deadlines(timeline.series, starts)}):
            schedule.setdefault(at, []).append((timeline, at, previous))
            previous = at
    with database.writing() as connection:
        shared = {name: own for timeline in timelines for name, own in timeline.shared.items()}
        for name in sorted(shared):
            store_versions(connection, name, shared[name])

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
        arrived = {"last_arrival_at": datetime.now(UTC), "deadlines_met_at": None}
        update_each(connection, {row.id: arrived for row in lock_all(connection, names).values()})
    return count, sound


def _deadlines(series: Series, starts: Sequence[int]) -> Iterator[int]:
    at = next_deadline(series, starts[0]) if starts else None
    while at is not None and at < starts[-1]:
        yield at
        at = next_deadline(series, at)


def _feed(worker: Worker, steps: Sequence[_Step], now: datetime) -> bool:
    fleet, sound = [timeline.series for timeline, _, _ in steps], True
    with worker.database.writing() as connection:
        rows = lock_all(connection, [series.name for series in fleet])
        news = [timeline.known_at(at, since=previous) for timeline, at, previous in steps]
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
