"""Gather the rows of phases and warps into lists, one series at a time."""

import json
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import sqlalchemy as sa
from alembic import op

from phasecast.storage.migrations.results_0006.tables import seconds

_MOST_PHASES, _MOST_SHIFTS = 96, 48
_CERTAIN, _DAY = 100_000, 86400


def copy_phases() -> None:
    columns = f"horizon, {seconds('period_start')}, state, shift_seconds, probability"
    for key, rows in _by_series(columns, "pc_phases", "horizon, period_start, state"):
        observed = [row[1:4] for row in rows if row[0] == 0]
        parts = (observed[k : k + _MOST_PHASES] for k in range(0, len(observed), _MOST_PHASES))
        earlier = [
            (key, part[0][0], part[-1][0], _json([(at - part[0][0], *rest) for at, *rest in part]))
            for part in parts
        ]
        _insert("pc_earlier_phases", "series_id, first_at, last_at, observed", earlier)
        # SQLite does not read every float from text exactly, so each chance is a row's weight.
        coming = [
            (key, part, start, chance, "[]", _json(_only(horizon, state, shift)))
            for part, (horizon, start, state, shift, chance) in enumerate(rows[len(observed) :], 1)
        ]
        _insert("pc_recent_phases", "series_id, part, first_at, weight, observed, coming", coming)


def copy_warps() -> None:
    columns = f"window_periods, {seconds('valid_at')}, shift_seconds"
    names = "day, series_id, first_at, last_at, window_periods, spacing, shifts"
    for key, rows in _by_series(columns, "pc_trend_warps", "window_periods, valid_at"):
        blocks = []
        for periods, own in groupby(rows, lambda row: row[0]):
            for run in _even_runs(list(own)):
                first, last, shifts = run[0][1], run[-1][1], [row[2] for row in run]
                spacing = (last - first) // max(len(run) - 1, 1)
                blocks.append((last // _DAY, key, first, last, periods, spacing, _json(shifts)))
        _insert("pc_warp_blocks", names, blocks)


def _by_series(columns: str, table: str, order: str) -> Iterator[tuple[int, Sequence[Any]]]:
    connection = op.get_bind()
    query = sa.text(f"SELECT {columns} FROM {table} WHERE series_id = :key ORDER BY {order}")
    for key in connection.scalars(sa.text("SELECT id FROM pc_series ORDER BY id")).all():
        yield key, connection.execute(query, {"key": key}).all()


def _only(horizon: int, state: int, shift: int) -> list[object]:
    """Return the list of the coming periods in which this state alone has a chance."""
    others = [0] * (state - 1)
    return [*[(0, [], [])] * (horizon - 1), (0, [*others, _CERTAIN], [*others, shift])]


def _even_runs(rows: Sequence[Any]) -> Iterator[Sequence[Any]]:
    run = [rows[0]]
    for row in rows[1:]:
        gap = row[1] - run[-1][1]
        even = gap == run[1][1] - run[0][1] if len(run) > 1 else gap <= 366 * _DAY
        if not even or len(run) == _MOST_SHIFTS:
            yield run
            run = []
        run.append(row)
    yield run


def _insert(table: str, names: str, rows: Sequence[tuple[Any, ...]]) -> None:
    if rows:
        marks = ", ".join(f":{name}" for name in names.split(", "))
        values = [dict(zip(names.split(", "), row, strict=True)) for row in rows]
        op.get_bind().execute(sa.text(f"INSERT INTO {table} ({names}) VALUES ({marks})"), values)


def _json(entries: object) -> str:
    return json.dumps(entries, separators=(",", ":"))
