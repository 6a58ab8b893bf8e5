"""Give a series that is regressed on another a copy of that one's readings, as a covariate.

A cycle then needs nothing but its own series, and sees the other as it was known at the time.
"""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime

from phasecast.daemon.series import Series
from phasecast.readings import Readings, SeriesData
from phasecast.storage.database import Database
from phasecast.storage.inputs.archive import own_readings_since
from phasecast.storage.inputs.readings import store_readings
from phasecast.storage.inputs.sources import all_cursors, lock_source, update_source
from phasecast.storage.series import SeriesRow


def copy_linked(
    database: Database, handled: Iterable[Series], rows: Mapping[str, SeriesRow]
) -> bool:
    """Copy what is new. Tell whether anything was."""
    pairs = [(rows[s.name], rows[s.linked]) for s in handled if s.linked and s.linked in rows]
    if not pairs:
        return False
    with database.reading() as connection:
        cursors = all_cursors(connection)
    copied = False
    for row, other in pairs:
        key = f"link {other.id} to {row.id}"
        cursor = cursors.get(key, {})
        if cursor.get("batch", 0) >= other.batch:
            continue
        with database.reading() as connection:
            news = own_readings_since(connection, other, cursor.get("batch", 0))
        with database.writing() as connection:
            if lock_source(connection, key) == cursor:
                data = SeriesData(row.name, Readings(), {other.name: news})
                store_readings(connection, data, datetime.now(UTC))
                update_source(connection, key, cursor={"batch": other.batch})
        copied = True
    return copied
