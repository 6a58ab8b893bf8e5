"""Notice that a series' readings have stopped coming."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from phasecast.daemon.alerts.conditions import Condition, Verdict
from phasecast.daemon.alerts.record import record_verdict
from phasecast.daemon.grid import MOST_DAYS, Grid
from phasecast.daemon.series import Series
from phasecast.daemon.spacing import describe
from phasecast.daemon.zones import DAY
from phasecast.storage.alerts import series_with_open
from phasecast.storage.database import Database
from phasecast.storage.outbox import Audience
from phasecast.storage.series import SeriesRow, all_series, lock_series

# Many sources deliver a whole period at once, and not always punctually.
_PERIODS_OF_PATIENCE = 1.5


def check_lateness(
    database: Database, tended: Iterable[Series], now: datetime, audience: Audience
) -> None:
    """Raise ``stale`` for the series that are late, and resolve it for those that are not."""
    with database.reading() as connection:
        rows, stale = all_series(connection), series_with_open(connection, "stale")
    for series in tended:
        row = rows.get(series.name)
        if row and bool(_verdict(series, row, now).conditions) != (row.id in stale):
            with database.writing() as connection:
                verdict = _verdict(series, lock_series(connection, series.name), now)
                record_verdict(connection, series, row.id, verdict, now, audience)


def _verdict(series: Series, row: SeriesRow, now: datetime) -> Verdict:
    on_time = Verdict(("stale",), (), 0)
    settings, last = series.settings.alerts, row.last_reading_at
    if row.paused or "stale" not in settings.kinds or not (last and row.last_arrival_at):
        return on_time
    period = row.period or "day"
    hours = settings.stale_after_hours or _PERIODS_OF_PATIENCE * 24 * MOST_DAYS[period]
    # Counted from the arrival, so that importing an old file pages no one.
    silence = now - row.last_arrival_at
    if silence <= timedelta(hours=hours):
        return on_time
    local = last.astimezone(series.tzinfo)
    message = (
        f"{series.name}: no new readings for {describe(silence.total_seconds())}; "
        f"the last is of {local:%a} {local.day} {local:%B %Y, %H:%M}"
    )
    grid = Grid(period, DAY, series.zone)
    missed = grid.start(grid.period_at(int(now.timestamp())))
    return Verdict(("stale",), (Condition("stale", "", "warning", message),), missed)
