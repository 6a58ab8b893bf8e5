"""Trend windows. They are derived, so a correction replaces the window that it changes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sqlalchemy import Connection, bindparam, delete

from phasecast.instants import moment
from phasecast.storage.sql.bulk import Columns, execute_each, insert_columns, insert_numbered
from phasecast.storage.tables.results import trend_points, trend_warps, trend_windows

_KEY = ("series_id", "window_end", "window_periods")
_DROP = delete(trend_windows).where(*(trend_windows.c[name] == bindparam(name) for name in _KEY))
_DROP_WARPS = delete(trend_warps).where(
    trend_warps.c.series_id == bindparam("id"),
    trend_warps.c.window_periods == bindparam("periods"),
    trend_warps.c.valid_at.between(bindparam("first"), bindparam("last")),
)


@dataclass(frozen=True)
class TrendWindow:
    """A window's result, on the instants of its last period.

    Attributes:
        end: The end of that period, in Unix seconds.
        summary: The other columns of ``trend_windows``.
        points: The columns of ``trend_points``.
        warps: The columns of ``trend_warps``, for the periods that are new to the window.
    """

    end: int
    periods: int
    summary: Mapping[str, object]
    points: Columns
    warps: Columns


def store_windows(connection: Connection, windows: Sequence[tuple[int, TrendWindow]]) -> None:
    """Store each window for the series whose id stands beside it."""
    # Two windows of one length, with different bases, share a key. The later one stands.
    keyed = {(series_id, moment(own.end), own.periods): own for series_id, own in windows}
    if not keyed:
        return
    keys = [dict(zip(_KEY, key, strict=True)) for key in keyed]
    connection.execute(_DROP, keys)
    rows = [{**key, **own.summary} for key, own in zip(keys, keyed.values(), strict=True)]
    made = zip(insert_numbered(connection, trend_windows, rows), keyed.values(), strict=True)
    points = [{"window_id": number, **own.points} for number, own in made]
    insert_columns(connection, trend_points, points)
    warped = [(key, periods, own.warps) for (key, _, periods), own in keyed.items() if own.warps]
    spans = [
        {
            "id": key,
            "periods": periods,
            "first": moment(int(own["valid_at"][0])),
            "last": moment(int(own["valid_at"][-1])),
        }
        for key, periods, own in warped
    ]
    execute_each(connection, _DROP_WARPS, spans)
    parts = [{"series_id": key, "window_periods": periods, **own} for key, periods, own in warped]
    insert_columns(connection, trend_warps, parts)
