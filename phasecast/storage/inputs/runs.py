"""Runs: up to 24 evenly spaced readings in one row, stored in the order of time.

In ``readings`` each series has pages of its own, so a fleet's new day would rewrite a page for
each. A fleet's new runs lie side by side. Its series share the ``run_stamps`` that lead to them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, bindparam, case, delete, func, insert, null, select, update

from phasecast.instants import moment
from phasecast.readings import Readings
from phasecast.storage.sql.bulk import execute_each
from phasecast.storage.sql.upserts import insert_if_absent
from phasecast.storage.tables.inputs import RUN_VALUES, run_stamps, runs

# With stamps and steps from so few, an instant lies in few runs' stamps however large the fleet.
_ROUND_SECONDS, _LONGEST_STEP = 300, 3600
# A longer stretch fills pages of its own.
LONGEST_SECONDS = 31 * 86400
_PLACES = len(RUN_VALUES)
_VALUES = [runs.c[name] for name in RUN_VALUES]
_INSERT = insert(runs)


class _Layout(NamedTuple):
    """The runs for some instants: for each its start, and its readings' indexes and columns."""

    step: int
    runs: Sequence[tuple[int, slice, Sequence[str]]]
    stamps: frozenset[tuple[int, int, int]]


def fit_runs(times: NDArray[np.int64]) -> bool:
    """Tell whether readings at these instants are better stored as runs."""
    return bool(times[-1] - times[0] < LONGEST_SECONDS and not (times % _ROUND_SECONDS).any())


@dataclass
class PendingRuns:
    """Runs of several series, to be written together."""

    rows: list[dict[str, Any]] = field(default_factory=list)
    stamps: set[tuple[int, int, int]] = field(default_factory=set)

    def add(self, readings: Readings, **common: object) -> None:
        """Take in readings for instants that have none standing. ``common``: the other columns."""
        layout = _layout(readings.times.astype(np.int64, copy=False).tobytes())
        values, blank = readings.values.tolist(), dict.fromkeys(RUN_VALUES) | common
        for start, indexes, columns in layout.runs:
            own = dict(zip(columns, values[indexes], strict=True))
            self.rows.append({**blank, "start": start, "step": layout.step, **own})
        self.stamps |= layout.stamps

    def write_runs(self, connection: Connection) -> None:
        execute_each(connection, _INSERT, self.rows)
        self.rows = []

    def write_stamps(self, connection: Connection) -> None:
        """Call this once and last. In one order, no two writers can wait for each other."""
        stamps = [
            {"valid_at": moment(at), "start": start, "step": step, "place": (at - start) // step}
            for at, start, step in sorted(self.stamps)
        ]
        insert_if_absent(connection, run_stamps, stamps)


@lru_cache(maxsize=16)
def _layout(instants: bytes) -> _Layout:
    """Cached, as a fleet's series share their instants."""
    times = np.frombuffer(instants, np.int64)
    step = int(np.gcd.reduce(np.diff(times), initial=_LONGEST_STEP))
    found, stamps, first = [], set[tuple[int, int, int]](), 0
    while first < len(times):
        start = int(times[first])
        end = int(times.searchsorted(start + _PLACES * step))
        own = times[first:end].tolist()
        found.append((start, slice(first, end), [RUN_VALUES[(at - start) // step] for at in own]))
        stamps.update((at, start, step) for at in own)
        first = end
    return _Layout(step, found, frozenset(stamps))


def runs_query(*on_stamps: Any) -> Any:
    """Select for ``unpack`` the runs of the series ``ids`` and a ``channel`` with such stamps."""
    return select(runs.c.series_id, runs.c.start, runs.c.batch, runs.c.step, *_VALUES).where(
        runs.c.start.in_(select(run_stamps.c.start).where(*on_stamps)),
        runs.c.series_id.in_(bindparam("ids")),
        runs.c.channel == bindparam("channel"),
    )


def unpack(rows: Sequence[Sequence[Any]]) -> tuple[NDArray[Any], ...]:
    """Return the series, instant, batch and value of each reading in the runs."""
    table = np.array(list(map(tuple, rows)), float)
    run, place = np.nonzero(~np.isnan(table[:, 4:]))
    series, start, batch, step = table[:, :4].astype(np.int64)[run].T
    return series, start + step * place, batch, table[run, 4 + place]


def drop_from_runs(
    connection: Connection, ids: Sequence[int], since: datetime, before: datetime
) -> None:
    """Delete the series' readings in a stretch, of which they have none earlier."""
    stamps = run_stamps.c.valid_at >= since, run_stamps.c.valid_at < before
    old = runs.c.start.in_(select(run_stamps.c.start).where(*stamps)), runs.c.series_id.in_(ids)
    kept = {
        column.name: case(
            (runs.c.start + k * runs.c.step < before.timestamp(), null()), else_=column
        )
        for k, column in enumerate(_VALUES)
    }
    connection.execute(update(runs).where(*old).values(kept))
    connection.execute(delete(runs).where(*old, func.coalesce(*_VALUES).is_(None)))
