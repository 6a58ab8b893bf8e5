"""Each period's phase. It is derived, so a new estimate replaces the old one."""

from collections.abc import Mapping, Sequence

from sqlalchemy import Connection, bindparam, delete

from phasecast.instants import moment
from phasecast.storage.sql.bulk import Columns, execute_each, insert_columns
from phasecast.storage.tables.results import phases

OBSERVED = 0

_DROP_FORECASTS = delete(phases).where(
    phases.c.series_id.in_(bindparam("ids")), phases.c.horizon > OBSERVED
)
_DROP_OBSERVED = delete(phases).where(
    phases.c.series_id == bindparam("id"),
    phases.c.horizon == OBSERVED,
    phases.c.period_start >= bindparam("since"),
)


def drop_phases(connection: Connection, ids: Sequence[int]) -> None:
    """A row does not say how long its period is, so none may outlast a change of that."""
    if ids:
        connection.execute(delete(phases).where(phases.c.series_id.in_(ids)))


def store_phases(connection: Connection, rows: Mapping[int, Columns]) -> None:
    """Replace each series' forecast phases, and its observed ones from the first that is given."""
    if not rows:
        return
    connection.execute(_DROP_FORECASTS, {"ids": list(rows)})
    given = {key: own for key, own in rows.items() if own}
    observed = {key: own["period_start"][own["horizon"] == OBSERVED] for key, own in given.items()}
    since = [{"id": key, "since": moment(int(own[0]))} for key, own in observed.items() if len(own)]
    execute_each(connection, _DROP_OBSERVED, since)
    insert_columns(connection, phases, [{"series_id": key, **own} for key, own in given.items()])
