"""Apply series' retention. Ages go by their own periods, so no fault of the clock can drop data."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from sqlalchemy import Connection

from phasecast.config.retention import RetentionSettings
from phasecast.daemon.timegrid.grid import MOST_DAYS, Grid
from phasecast.instants import moment
from phasecast.storage.inputs.readings import drop_readings
from phasecast.storage.results import retention
from phasecast.storage.results.phases import drop_observed
from phasecast.storage.sql.bulk import grouped

_RULES: dict[str, Callable[[Connection, Sequence[int], int, int], None]] = {
    "every_revision": retention.shorten_revisions,
    "every_forecast": retention.thin_forecasts,
    "every_window": retention.thin_windows,
    "results": retention.drop_results,
}

# No series reaches further back, and a datetime may not.
_OLDEST_DAYS = 500 * 366


class RetentionScope(NamedTuple):
    """A series that has reached ``origin``, and whose forecasts cover ``reach`` periods."""

    series_id: int
    grid: Grid
    origin: int
    kept: RetentionSettings
    reach: int


def apply_retention(connection: Connection, fleet: Sequence[RetentionScope]) -> None:
    """Thin or drop what is too old."""
    if not fleet:
        return
    limits = {own.series_id: _limits(own) for own in fleet}
    marks = retention.load_marks(connection, list(limits))
    for name, rule in _RULES.items():
        spans = (((marks[key][name], own[name]), key) for key, own in limits.items() if name in own)
        for (since, before), ids in grouped(spans).items():
            if since < before:
                rule(connection, ids, since, before)
    # Old readings and phases can be stored at any time, so these do without marks.
    for before, ids in _due(limits, "readings").items():
        drop_readings(connection, ids, moment(before))
    for before, ids in _due(limits, "results").items():
        drop_observed(connection, ids, before)
    for own in fleet:
        # New settings can take the origin back, and what is stored from there on is yet to age.
        key, origin = own.series_id, own.grid.start(own.origin)
        marks[key] = {
            name: limits[key].get(name, min(at, origin)) for name, at in marks[key].items()
        }
    retention.save_marks(connection, marks)


def _due(limits: Mapping[int, Mapping[str, int]], name: str) -> dict[int, list[int]]:
    return grouped((own[name], key) for key, own in limits.items() if name in own)


def _limits(own: RetentionScope) -> dict[str, int]:
    """Return, for each setting that applies, the Unix time before which things are too old."""
    kept = own.kept
    # A forecast stays whole until it is scored.
    ages = {
        "every_revision": kept.every_revision,
        "every_forecast": max(kept.every_forecast, own.reach),
        "every_window": kept.every_window,
        "results": kept.results and max(kept.results, own.reach),
        "readings": kept.readings,
    }
    return {
        name: own.grid.start(own.origin - periods)
        for name, periods in ages.items()
        if periods and periods * MOST_DAYS[own.grid.period] < _OLDEST_DAYS
    }
