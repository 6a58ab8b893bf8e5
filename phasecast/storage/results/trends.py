"""Trend windows. They are derived, so a correction replaces the window that it changes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sqlalchemy import Connection, bindparam, delete, select

from phasecast.instants import moment
from phasecast.models.arrays import Floats
from phasecast.storage.results.blocks import blocks_of
from phasecast.storage.results.steps import Step, steps_below
from phasecast.storage.results.warps import store_warps
from phasecast.storage.sql.bulk import (
    Columns,
    execute_in_parts,
    grouped,
    insert_columns,
    insert_numbered,
    insert_rows,
)
from phasecast.storage.sql.days import day_of
from phasecast.storage.sql.packing import pack
from phasecast.storage.tables.results import (
    TREND_COLUMNS,
    trend_blocks,
    trend_points,
    trend_windows,
)

# The curves are rounded to at most this share of their range, and a thousandth of the band's width.
_RESOLUTION = 1e-5

_KEY = ("day", "window_end", "window_periods")
_SAME = select(trend_windows.c.id).where(
    *(trend_windows.c[name] == bindparam(name) for name in _KEY),
    trend_windows.c.series_id.in_(bindparam("ids")),
)
_DROP_CURVES = [
    delete(table).where(table.c.window_id.in_(bindparam("ids")))
    for table in (trend_blocks, trend_points)
]
_DROP_WINDOWS = delete(trend_windows).where(trend_windows.c.id.in_(bindparam("ids")))


@dataclass(frozen=True)
class TrendWindow:
    """A window's result, on the instants of its last period.

    Attributes:
        end: The end of that period, in Unix seconds.
        summary: The other columns of ``trend_windows``.
        points: The columns of ``trend_points``.
        warps: As ``store_warps`` takes them, for the periods that are new to the window.
    """

    end: int
    periods: int
    summary: Mapping[str, object]
    points: Columns
    warps: Columns


def store_windows(connection: Connection, windows: Sequence[tuple[int, TrendWindow]]) -> None:
    """Store each window for the series whose id stands beside it."""
    alike = grouped(
        ((own.end, own.periods, own.points["valid_at"].tobytes()), (key, own))
        for key, own in windows
    )
    for (end, periods, _), members in alike.items():
        # Two windows of one length, with different bases, share a key. The later one stands.
        _store_alike(connection, end, periods, dict(members))
    store_warps(connection, [(key, own.periods, own.warps) for key, own in windows if own.warps])


def drop_curves(connection: Connection, window_ids: Sequence[int]) -> None:
    for statement in _DROP_CURVES:
        execute_in_parts(connection, statement, window_ids)


def drop_windows(connection: Connection, window_ids: Sequence[int]) -> None:
    drop_curves(connection, window_ids)
    execute_in_parts(connection, _DROP_WINDOWS, window_ids)


def _store_alike(
    connection: Connection, end: int, periods: int, windows: Mapping[int, TrendWindow]
) -> None:
    key = dict(zip(_KEY, (day_of(end), moment(end), periods), strict=True))
    drop_windows(connection, connection.scalars(_SAME, {**key, "ids": list(windows)}).all())
    curves = np.array([[own.points[name] for name in TREND_COLUMNS] for own in windows.values()])
    steps = list(_steps(curves))
    rows = []
    for (series_id, own), step in zip(windows.items(), steps, strict=True):
        fraction = dict(
            zip(("step_numerator", "step_denominator"), step or (None,) * 2, strict=True)
        )
        rows.append({**key, "series_id": series_id, **own.summary, **fraction})
    ids = insert_numbered(connection, trend_windows, rows)
    made = list(zip(ids, windows.values(), steps, strict=True))
    exact = [{"window_id": number, **own.points} for number, own, step in made if not step]
    insert_columns(connection, trend_points, exact)
    if rounded := {k: step for k, step in enumerate(steps) if step}:
        counts = np.array([step.counts(curves[k]) for k, step in rounded.items()])
        instants, numbers = made[0][1].points["valid_at"], [ids[k] for k in rounded]
        blocks = _block_rows(connection.dialect.name, numbers, instants, counts)
        insert_rows(connection, trend_blocks, list(blocks))


def _steps(curves: Floats) -> Iterator[Step | None]:
    """Yield the step of each window in a stack, or None if it is best left unrounded."""
    spans = np.maximum(*(np.ptp(own, axis=(1, 2)) for own in (curves[:, :-1], curves[:, -1:])))
    widths, largest = (curves[:, 2] - curves[:, 1]).mean(axis=1), np.abs(curves).max(axis=(1, 2))
    for span, width, size in zip(spans.tolist(), widths.tolist(), largest.tolist(), strict=True):
        yield next(steps_below(min(_RESOLUTION * span, width / 1000), span, size), None)


def _block_rows(
    dialect: str, ids: Sequence[int], instants: np.ndarray, counts: np.ndarray
) -> Iterator[tuple[Any, ...]]:
    lifts = counts[:, :-1].min(axis=(1, 2)) - counts[:, -1].min(axis=1)
    counts[:, -1] += lifts[:, None]
    for where, _, first_at, spacing, points in blocks_of(instants, np.zeros_like(instants)):
        packed = pack(dialect, counts[:, :, where])
        for key, lift, (base, *bits) in zip(ids, lifts.tolist(), packed, strict=True):
            yield key, first_at, base, lift, spacing, points, *bits
