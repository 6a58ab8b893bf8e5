"""Which forecast each output has last been given."""

from sqlalchemy import Connection, and_, delete, func, insert, select

from phasecast.storage.tables.inputs import series
from phasecast.storage.tables.results import exports


def unexported(connection: Connection, output: str) -> dict[str, tuple[int, int]]:
    """Return, by name, the id and the newest forecast of each series that the output lacks."""
    newest = series.c.newest_id
    query = (
        select(series.c.name, series.c.id, newest)
        .outerjoin(exports, and_(exports.c.series_id == series.c.id, exports.c.output == output))
        .where(newest > func.coalesce(exports.c.forecast_id, 0))
    )
    return {name: (series_id, last) for name, series_id, last in connection.execute(query)}


def mark_exported(connection: Connection, output: str, series_id: int, forecast_id: int) -> None:
    # The lock orders two daemons' marks, and finds nothing if the series has been removed.
    if connection.scalar(select(series.c.id).filter_by(id=series_id).with_for_update()):
        key = {"output": output, "series_id": series_id}
        connection.execute(delete(exports).filter_by(**key))
        connection.execute(insert(exports), {**key, "forecast_id": forecast_id})
