"""Feed a file's last periods through real cycles, on the data's own clock."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from operator import itemgetter

from phasecast.config.windows import GroupSettings
from phasecast.daemon.alerts.lateness import check_lateness
from phasecast.daemon.groups import update_group
from phasecast.daemon.progress import track
from phasecast.daemon.state import decode
from phasecast.daemon.timeline import Timeline
from phasecast.daemon.worker import Worker
from phasecast.storage.database import Database
from phasecast.storage.instants import moment
from phasecast.storage.readings import store_readings
from phasecast.storage.series import find_series, load_state


def replay_feeds(
    database: Database, timelines: Sequence[Timeline], groups: Mapping[str, GroupSettings]
) -> tuple[int, bool]:
    """Run the cycles that the database does not hold yet, in the order of time.

    Returns:
        How many were run, and whether all went well.
    """
    steps = sorted(
        (timeline.grid.start(origin), number, origin, origin != origins[0])
        for number, timeline in enumerate(timelines)
        for origins in [_remaining(database, timeline)]
        for origin in origins
    )
    worker, sound = Worker(database), True
    moments = [(moment(seconds), list(due)) for seconds, due in groupby(steps, itemgetter(0))]
    names = [timeline.series.name for timeline in timelines]
    for clock, due in track(moments, "Replaying"):
        for _, number, origin, continues in due:
            timeline = timelines[number]
            arrived = timeline.known_at(origin, since=origin - 1 if continues else None)
            with database.writing() as connection:
                store_readings(connection, arrived, timeline.source, clock)
            sound &= worker.update(timeline.series, clock=clock)
        for name, group in groups.items():
            update_group(database, name, group, names)
        check_lateness(database, [timelines[step[1]].series for step in due], clock, ())
    return len(steps), sound


def _remaining(database: Database, timeline: Timeline) -> Sequence[int]:
    with database.reading() as connection:
        row = find_series(connection, timeline.series.name)
        saved = load_state(connection, row.id) if row else None
    state = decode(*saved) if saved else None
    if state is None:
        return timeline.origins
    done = state.curves.grid.start(state.curves.origin)
    return [origin for origin in timeline.origins if timeline.grid.start(origin) > done]
