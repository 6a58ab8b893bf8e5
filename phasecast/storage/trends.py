"""Trend windows. They are derived, so a correction replaces the window that it changes."""

from collections.abc import Mapping
from dataclasses import dataclass

from sqlalchemy import Connection, delete, insert

from phasecast.storage.bulk import Columns, insert_columns
from phasecast.storage.instants import moment
from phasecast.storage.tables import trend_points, trend_windows


@dataclass(frozen=True)
class TrendWindow:
    """A window's result, on the instants of its last period.

    Attributes:
        end: The end of that period, in Unix seconds.
        summary: The other columns of ``trend_windows``.
        points: The columns of ``trend_points``.
    """

    end: int
    periods: int
    summary: Mapping[str, object]
    points: Columns


def store_window(connection: Connection, series_id: int, window: TrendWindow) -> None:
    key = {
        "series_id": series_id,
        "window_end": moment(window.end),
        "window_periods": window.periods,
    }
    connection.execute(delete(trend_windows).filter_by(**key))
    creation = insert(trend_windows).returning(trend_windows.c.id)
    window_id = connection.scalar(creation, {**key, **window.summary})
    insert_columns(connection, trend_points, {"window_id": window_id, **window.points})
