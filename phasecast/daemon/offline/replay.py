"""Feed a file's last periods through real cycles, on the data's own clock.

Readings are stored at the end of each period, at deadlines, and whenever one of them would have
made a daemon raise or resolve an alert.
"""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

from phasecast.config.settings import Settings
from phasecast.daemon.cycle.state import SeriesState, decode
from phasecast.daemon.delivery.fleet_events import join_fleet_events
from phasecast.daemon.dispatch.commit.staleness import check_staleness
from phasecast.daemon.dispatch.groups import update_group
from phasecast.daemon.dispatch.worker import Worker
from phasecast.daemon.offline.alert_moments import next_alert, pauses
from phasecast.daemon.offline.timeline import Timeline
from phasecast.daemon.progress import track
from phasecast.daemon.series import Group, Series
from phasecast.daemon.timegrid.deadlines import next_deadline
from phasecast.daemon.timegrid.opening_hours import stale_after
from phasecast.instants import moment
from phasecast.storage.database import Database
from phasecast.storage.inputs.covariates import store_versions
from phasecast.storage.inputs.readings import store_fleet
from phasecast.storage.leases import Lease
from phasecast.storage.series import find_series, lock_all, update_each
from phasecast.storage.states import load_state

_TOGETHER = 32


class _Feed:
    """The moments at which a series is fed.

    It begins again with the last origin that it has reached, in case it was stopped between that
    cycle and the work that follows it.
    """

    def __init__(self, timeline: Timeline, state: SeriesState | None) -> None:
        reached = state.curves.grid.start(state.curves.origin) if state else None
        starts = [start for start in timeline.starts if reached is None or start >= reached]
        self.timeline, self.n_cycles = timeline, len(set(starts) - {reached})
        self.fed_until: int | None = None
        self._pauses = pauses(timeline) if starts else {}
        early = (at for at in self._pauses if starts[0] < at < starts[-1])
        self.moments = {*starts, *_deadlines(timeline.series, starts), *early}
        self._end = max(starts, default=0)

    def added_after(self, database: Database, now: int) -> set[int]:
        """Return the further moments that the series' state at ``now`` calls for."""
        series, added = self.timeline.series, set()
        if now < self._end and (state := _state(database, self.timeline)):
            added.add(next_alert(self.timeline, state, now))
        resumes = self._pauses.get(now, now)
        if resumes - now > stale_after(series.settings, self.timeline.grid.period):
            late = check_staleness(database, [series], moment(now), ())
            added |= {int(late.timestamp()) + 1, resumes} if late < moment(resumes) else set()
        new = {at for at in added if at is not None and at < self._end} - self.moments
        self.moments |= new
        return new


def replay_timelines(
    database: Database, timelines: Sequence[Timeline], settings: Settings
) -> tuple[int, bool]:
    """Run the cycles and deadlines that the database does not hold yet, in the order of time.

    Returns:
        How many cycles were run, and whether all went well.
    """
    feeds = [_Feed(timeline, _state(database, timeline)) for timeline in timelines]
    agenda: dict[int, list[_Feed]] = {}
    for feed in feeds:
        for at in feed.moments:
            agenda.setdefault(at, []).append(feed)
    with database.writing() as connection:
        shared = {name: own for timeline in timelines for name, own in timeline.shared.items()}
        for name in sorted(shared):
            store_versions(connection, name, shared[name])

    names, lease, sound = [timeline.series.name for timeline in timelines], Lease(), True
    groups = [Group.among(name, names, settings) for name in settings.groups]
    for planned in track(sorted(agenda), "Replaying", len(agenda)):
        while agenda and (at := min(agenda)) <= planned:
            due, worker = agenda.pop(at), Worker(database, lease, clock=moment(at))
            for first in range(0, len(due), _TOGETHER):
                sound &= _feed(worker, due[first : first + _TOGETHER], at)
            for group in groups:
                update_group(database, group)
            if len(feeds) > 1:
                with database.writing() as connection:
                    join_fleet_events(connection, moment(at))
            check_staleness(database, [feed.timeline.series for feed in due], moment(at), ())
            for feed in due:
                for later in feed.added_after(database, at):
                    agenda.setdefault(later, []).append(feed)
    with database.writing() as connection:
        # A daemon that takes over must not find all of this late at once.
        arrived = {"last_arrival_at": datetime.now(UTC), "deadlines_met_at": None}
        update_each(connection, {row.id: arrived for row in lock_all(connection, names).values()})
    return sum(feed.n_cycles for feed in feeds), sound


def _deadlines(series: Series, starts: Sequence[int]) -> Iterator[int]:
    at = next_deadline(series, starts[0]) if starts else None
    while at is not None and at < starts[-1]:
        yield at
        at = next_deadline(series, at)


def _feed(worker: Worker, feeds: Sequence[_Feed], now: int) -> bool:
    fleet, sound = [feed.timeline.series for feed in feeds], True
    with worker.database.writing() as connection:
        rows = lock_all(connection, [series.name for series in fleet])
        news = [feed.timeline.known_at(now, since=feed.fed_until) for feed in feeds]
        store_fleet(connection, news, rows, moment(now))
        # A period can end without bringing a reading.
        moved = [rows[own.timeline.series.name].id for own in feeds if own.fed_until is not None]
        update_each(connection, {key: {"settled": None} for key in moved})
    for feed in feeds:
        feed.fed_until = now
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


def _state(database: Database, timeline: Timeline) -> SeriesState | None:
    with database.reading() as connection:
        row = find_series(connection, timeline.series.name)
        saved = load_state(connection, row.id) if row else None
    return decode(*saved) if saved else None
