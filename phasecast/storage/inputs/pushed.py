"""Series whose readings are pushed to the API, not read from a configured source."""

from datetime import datetime

from sqlalchemy import Connection, exists, select

from phasecast.readings import SeriesData
from phasecast.storage.inputs.readings import store_readings
from phasecast.storage.series import find_series, lock_series, update_series
from phasecast.storage.tables.inputs import series

# The source of a pushed series is this and its zone, so every daemon finds the same one.
_PUSHED = "pushed:"


class NotPushedError(Exception):
    """The name is that of a group, or of a series that is fed in another way."""


def pushed_zone(source: str | None) -> str | None:
    """Return the time zone of a series with this ``source``, or None if it is not pushed."""
    return source.removeprefix(_PUSHED) if source and source.startswith(_PUSHED) else None


def any_pushed(connection: Connection) -> bool:
    return bool(connection.scalar(select(exists().where(series.c.source.startswith(_PUSHED)))))


def store_pushed(connection: Connection, data: SeriesData, zone: str | None, now: datetime) -> int:
    """Store what is new or different, and return how much that is. A new name makes a series.

    Args:
        zone: The series' wall clock from now on. None keeps it, and is UTC for a new series.
    """
    known = find_series(connection, data.name)
    row = lock_series(connection, data.name)
    standing = pushed_zone(row.source)
    # A source may have made the row between the two looks.
    if (known or row.source) and not standing:
        raise NotPushedError
    zone = zone or standing or "UTC"
    if zone != standing:
        update_series(connection, row.id, source=_PUSHED + zone, timezone=zone)
    return store_readings(connection, data, now)
