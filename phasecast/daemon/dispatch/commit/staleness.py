"""Notice that a series' readings have stopped coming."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime, timedelta

from phasecast.config.calendar import recurrence
from phasecast.daemon.cycle.alerts.conditions import AlertCheck, Condition
from phasecast.daemon.dispatch.commit.alerts import record_alerts
from phasecast.daemon.series import Series
from phasecast.daemon.timegrid.grid import Grid
from phasecast.daemon.timegrid.opening_hours import stale_after
from phasecast.daemon.timegrid.spacing import describe
from phasecast.daemon.timegrid.zones import DAY
from phasecast.storage.database import Database
from phasecast.storage.results.alerts import open_alerts, series_with_open
from phasecast.storage.results.outbox import Audience
from phasecast.storage.series import SeriesRow, all_series, lock_known

_NEVER = datetime.max.replace(tzinfo=UTC)
# A fleet goes stale all at once, and a transaction for each series would take minutes.
_SERIES_AT_ONCE = 200


class StalenessCheck:
    """Checks only when a row has changed or a series' time is up, so that idle rounds are cheap."""

    def __init__(self, database: Database, audience: Audience) -> None:
        self._database, self._audience = database, audience
        self._checked: tuple[object, datetime, datetime] | None = None

    def check(
        self,
        handled: Iterable[Series],
        rows: Mapping[str, SeriesRow],
        version: object,
        now: datetime,
    ) -> None:
        """Call ``check_staleness`` if need be. ``version`` changes with the series or rows."""
        if (
            self._checked
            and self._checked[0] == version
            and self._checked[1] <= now < self._checked[2]
        ):
            return
        soonest = check_staleness(self._database, handled, now, self._audience, rows)
        self._checked = version, now, soonest


def check_staleness(
    database: Database,
    handled: Iterable[Series],
    now: datetime,
    audience: Audience,
    rows: Mapping[str, SeriesRow] | None = None,
) -> datetime:
    """Raise ``stale`` for the series that are late, and resolve it for those that are not.

    Args:
        rows: All series' rows, if they are at hand.

    Returns:
        When the next series will be late, unless readings come.
    """
    with database.reading() as connection:
        rows = all_series(connection) if rows is None else rows
        stale = series_with_open(connection, "stale")
    soonest, changed = _NEVER, []
    for series in handled:
        if (row := rows.get(series.name)) is None:
            continue
        due = _due(series, row)
        soonest = soonest if due < now else min(soonest, due)
        if (due < now) != (row.id in stale):
            changed.append(series)
    for start in range(0, len(changed), _SERIES_AT_ONCE):
        by_name = {series.name: series for series in changed[start : start + _SERIES_AT_ONCE]}
        with database.writing() as connection:
            locked = lock_known(connection, by_name)
            standing = open_alerts(connection, [row.id for row in locked.values()])
            for name, row in locked.items():
                alert_check = _alert_check(by_name[name], row, now)
                record_alerts(
                    connection, by_name[name], standing[row.id], alert_check, now, audience
                )
    return soonest


def _due(series: Series, row: SeriesRow) -> datetime:
    """Counted from the last arrival, so that importing an old file pages no one.

    The time for which the series is then closed does not count.
    """
    if row.paused or "stale" not in series.settings.alerts.kinds or not row.last_arrival_at:
        return _NEVER
    seconds = stale_after(series.settings, row.period or "day") + (row.closed_seconds or 0)
    return row.last_arrival_at + timedelta(seconds=seconds)


def _alert_check(series: Series, row: SeriesRow, now: datetime) -> AlertCheck:
    last = row.last_reading_at
    if _due(series, row) >= now or not (last and row.last_arrival_at):
        return AlertCheck(("stale",), (), 0)
    silence = now - row.last_arrival_at
    local = last.astimezone(series.tzinfo)
    message = (
        f"{series.name}: no new readings for {describe(silence.total_seconds())}; "
        f"the last is of {local:%a} {local.day} {local:%B %Y, %H:%M}"
    )
    grid = Grid(row.period or "day", DAY, series.zone, period_start=recurrence(row.period_start))
    missed = grid.start(grid.period_at(int(now.timestamp())))
    return AlertCheck(("stale",), (Condition("stale", "", "warning", message),), missed)
