"""Apply a series' retention. Ages go by its own periods, so no fault of the clock can drop data."""

from sqlalchemy import Connection

from phasecast.config.retention import RetentionSettings
from phasecast.daemon.grid import MOST_DAYS, Grid
from phasecast.storage import retention
from phasecast.storage.instants import moment

# No series reaches further back, and a datetime may not.
_OLDEST_DAYS = 500 * 366


def apply_retention(
    connection: Connection,
    series_id: int,
    grid: Grid,
    origin: int,
    kept: RetentionSettings,
    reach: int,
) -> None:
    """Thin or drop what is too old at ``origin``. A forecast stays whole until it is scored."""
    for apply, periods in (
        (retention.thin_forecasts, max(kept.every_forecast, reach)),
        (retention.thin_windows, kept.every_window),
        (retention.drop_results, kept.results and max(kept.results, reach)),
        (retention.drop_readings, kept.readings),
    ):
        if periods and periods * MOST_DAYS[grid.period] < _OLDEST_DAYS:
            apply(connection, series_id, moment(grid.start(origin - periods)))
