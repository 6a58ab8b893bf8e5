"""Apply series' retention. Ages go by their own periods, so no fault of the clock can drop data."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection

from phasecast.config.retention import RetentionSettings
from phasecast.daemon.timegrid.grid import MOST_DAYS, Grid
from phasecast.instants import moment
from phasecast.storage.inputs.readings import drop_readings
from phasecast.storage.results import retention
from phasecast.storage.sql.bulk import grouped

_Rule = Callable[[Connection, Sequence[int], datetime], None]

# No series reaches further back, and a datetime may not.
_OLDEST_DAYS = 500 * 366


class RetentionScope(NamedTuple):
    """A series that has reached ``origin``, and whose forecasts cover ``reach`` periods."""

    series_id: int
    grid: Grid
    origin: int
    kept: RetentionSettings
    reach: int


def apply_retention(connection: Connection, fleet: Iterable[RetentionScope]) -> None:
    """Thin or drop what is too old."""
    alike = grouped((limit, own.series_id) for own in fleet for limit in _limits(own))
    for (rule, before), ids in alike.items():
        rule(connection, ids, moment(before))


def _limits(own: RetentionScope) -> Iterator[tuple[_Rule, int]]:
    kept = own.kept
    # A forecast stays whole until it is scored.
    for rule, periods in (
        (retention.shorten_revisions, kept.every_revision),
        (retention.thin_forecasts, max(kept.every_forecast, own.reach)),
        (retention.thin_windows, kept.every_window),
        (retention.drop_results, kept.results and max(kept.results, own.reach)),
        (drop_readings, kept.readings),
    ):
        if periods and periods * MOST_DAYS[own.grid.period] < _OLDEST_DAYS:
            yield rule, own.grid.start(own.origin - periods)
