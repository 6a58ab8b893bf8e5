"""Named covariates: every version, with when it became known, stored once for all series."""

from collections.abc import Iterable
from functools import lru_cache
from itertools import chain
from typing import NamedTuple
from uuid import uuid4

import numpy as np
from sqlalchemy import Connection, bindparam, func, select, update

from phasecast.instants import moment
from phasecast.readings import Readings, Versions, earliest_since
from phasecast.storage.database import Database
from phasecast.storage.sql.instants import UnixSeconds
from phasecast.storage.sql.upserts import insert_if_absent, insert_or_replace
from phasecast.storage.tables.inputs import covariate_values, covariates

_RENEWALS_KEPT = 9
_ROWS_AT_ONCE = 50_000
_own = covariate_values.c
_VERSIONS = (
    select(UnixSeconds(_own.valid_at), UnixSeconds(_own.known_at), _own.value)
    .where(_own.covariate_id == bindparam("covariate"))
    .order_by(_own.valid_at, _own.known_at)
)
_WITHIN = _own.valid_at >= bindparam("start"), _own.valid_at < bindparam("end")
_NEWEST = select(_own.valid_at, func.max(_own.known_at).label("known_at")).where(
    _own.covariate_id == bindparam("covariate"), *_WITHIN, _own.known_at <= bindparam("as_of")
)
_standing = _NEWEST.group_by(_own.valid_at).subquery().c
_STANDING = _VERSIONS.where(
    _own.valid_at == _standing.valid_at, _own.known_at == _standing.known_at
)
_EVER = moment(253_000_000_000)


class Covariate(NamedTuple):
    """A row of ``covariates``, with its instants in Unix seconds."""

    id: int
    edition: str
    first_known_at: int
    renewals: tuple[int, ...]


def stored_covariates(
    connection: Connection, names: Iterable[str] | None = None
) -> dict[str, Covariate]:
    own = covariates.c
    query = select(own.name, own.id, own.edition, UnixSeconds(own.first_known_at), own.renewals)
    rows = connection.execute(query if names is None else query.where(own.name.in_(list(names))))
    return {name: Covariate(key, mark, first, tuple(last)) for name, key, mark, first, last in rows}


def store_current(connection: Connection, name: str, readings: Readings, now: int) -> int:
    """Store the values that are new or different as known ``now``, and return how many."""
    if not len(readings):
        return 0
    row = _lock(connection, name)
    known = _as_known(connection, row.id, int(readings.times[0]), int(readings.times[-1]) + 1, None)
    # After the clock has gone back, the newest version must still come last.
    return _add(connection, row, Versions.of(readings.unlike(known), max([now, *row.renewals])))


def store_versions(connection: Connection, name: str, versions: Versions) -> int:
    """Store those that are new or different, and return how many."""
    if not len(versions.times):
        return 0
    row = _lock(connection, name)
    span = {"start": moment(int(versions.times[0])), "end": moment(int(versions.times[-1]) + 1)}
    stored = connection.execute(_VERSIONS.where(*_WITHIN), {"covariate": row.id, **span})
    known = {tuple(version) for version in stored}
    offered = zip(*(column.tolist() for column in versions.columns), strict=True)
    fresh = np.array([version not in known for version in offered])
    return _add(connection, row, Versions(*(own[fresh] for own in versions.columns)))


def all_versions(connection: Connection, covariate: Covariate) -> Versions:
    return _read(connection.execute(_VERSIONS, {"covariate": covariate.id}))


# A fleet's series ask for the same few stretches.
@lru_cache(maxsize=8)
def read_covariate(
    database: Database, covariate: Covariate, start: int, end: int, *instants: int | None
) -> Readings:
    """Return what ``Versions.as_known`` would."""
    as_of = earliest_since(covariate.first_known_at, *instants)
    with database.reading() as connection:
        return _as_known(connection, covariate.id, start, end, as_of)


def _as_known(
    connection: Connection, key: int, start: int, end: int, as_of: int | None
) -> Readings:
    span = {"start": moment(start), "end": moment(end)}
    wanted = {"covariate": key, **span, "as_of": _EVER if as_of is None else moment(as_of)}
    found = _read(connection.execute(_STANDING, wanted))
    return Readings(found.times, found.values)


def _read(rows: Iterable[Iterable[float]]) -> Versions:
    times, known_at, values = np.fromiter(chain.from_iterable(rows), float).reshape(-1, 3).T
    return Versions(times.astype(np.int64), known_at.astype(np.int64), values.copy())


def _lock(connection: Connection, name: str) -> Covariate:
    insert_if_absent(connection, covariates, [{"name": name, "edition": "", "renewals": []}])
    connection.execute(select(covariates.c.id).filter_by(name=name).with_for_update())
    return stored_covariates(connection, [name])[name]


def _add(connection: Connection, row: Covariate, fresh: Versions) -> int:
    if not len(fresh.times):
        return 0
    for start in range(0, len(fresh.times), _ROWS_AT_ONCE):
        columns = (own[start : start + _ROWS_AT_ONCE].tolist() for own in fresh.columns)
        rows = [
            {"covariate_id": row.id, "valid_at": moment(at), "known_at": moment(known), "value": v}
            for at, known, v in zip(*columns, strict=True)
        ]
        insert_or_replace(connection, covariate_values, rows)
    renewals = np.union1d(fresh.known_at, np.array(row.renewals, np.int64)).tolist()
    first = min(renewals[0], row.first_known_at) if row.renewals else renewals[0]
    marks = {"edition": uuid4().hex[:12], "first_known_at": moment(first)}
    connection.execute(
        update(covariates).filter_by(id=row.id), {**marks, "renewals": renewals[-_RENEWALS_KEPT:]}
    )
    return len(fresh.times)
