"""The shift of each instant, as a trend window found it."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from sqlalchemy import Connection, bindparam, delete, select

from phasecast.storage.results.blocks import blocks_of, instants_of
from phasecast.storage.sql.bulk import Columns, grouped, insert_rows
from phasecast.storage.sql.days import EARLIEST, LATEST, day_of, days_between, in_days
from phasecast.storage.sql.json_lists import as_json
from phasecast.storage.tables.results import warp_blocks

_own = warp_blocks.c
_OVERLAPPING = (
    in_days(warp_blocks),
    _own.window_periods == bindparam("periods"),
    _own.last_at >= bindparam("first"),
    _own.first_at <= bindparam("last"),
)
_REPLACED = select(_own.series_id, _own.first_at, _own.spacing, _own.shifts).where(*_OVERLAPPING)
_DROP_REPLACED = delete(warp_blocks).where(*_OVERLAPPING)
_DROP_OLD = delete(warp_blocks).where(in_days(warp_blocks), _own.last_at < bindparam("before"))


def store_warps(connection: Connection, warps: Sequence[tuple[int, int, Columns]]) -> None:
    """Replace the warps from the first to the last instant that is given.

    Args:
        warps: Each with its series and its window's periods, in the order in which they were found.
            Their columns are ``valid_at``, ``period`` and ``shift_seconds``.
    """
    alike = grouped(
        ((periods, int(own["valid_at"][0]), int(own["valid_at"][-1])), (key, own))
        for key, periods, own in warps
    )
    for (periods, first, last), members in alike.items():
        new = dict(members)
        span = {"ids": list(new), "periods": periods, "first": first, "last": last}
        span |= days_between(first, LATEST)
        if replaced := connection.execute(_REPLACED, span).all():
            connection.execute(_DROP_REPLACED, span)
        parts = [*new.items(), *((key, _outside(first, last, *old)) for key, *old in replaced)]
        rows = [row for key, own in parts for row in _rows(key, periods, own)]
        insert_rows(connection, warp_blocks, rows)


def drop_warps(connection: Connection, ids: Sequence[int], before: int) -> None:
    connection.execute(_DROP_OLD, {"ids": ids, "before": before, **days_between(EARLIEST, before)})


def _outside(first: int, last: int, first_at: int, spacing: int, text: str) -> Columns:
    """Return what a block has before ``first`` and after ``last``."""
    shifts = np.array(json.loads(text))
    instants = instants_of(first_at, spacing, len(shifts))
    kept = (instants < first) | (instants > last)
    columns = {"valid_at": instants, "period": instants > last, "shift_seconds": shifts}
    return {name: column[kept] for name, column in columns.items()}


def _rows(series_id: int, periods: int, own: Columns) -> Iterator[tuple[Any, ...]]:
    for where, _, first_at, spacing, points in blocks_of(own["valid_at"], own["period"]):
        last_at, shifts = first_at + spacing * (points - 1), own["shift_seconds"][where].tolist()
        yield day_of(last_at), series_id, first_at, last_at, periods, spacing, as_json(shifts)
