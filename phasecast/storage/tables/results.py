"""Tables of forecasts, scores, trends and phases."""

from typing import Any

from sqlalchemy import (
    JSON,
    Boolean,
    Column,
    Double,
    ForeignKeyConstraint,
    Index,
    Integer,
    Table,
    Text,
    UniqueConstraint,
)

from phasecast.storage.sql.instants import Instant
from phasecast.storage.tables.common import ID, metadata, parent, partial_index, required

QUANTILES = ("q05", "q10", "q25", "q50", "q75", "q90", "q95")
FORECAST_COLUMNS = ("forecast", *QUANTILES, "band_low", "band_high")


def _score_columns() -> list[Column[Any]]:
    return [
        Column("readings", Integer, nullable=False),
        Column("model", Text, nullable=False),
        *required(Double, "mae", "rmse", "naive_mae", "naive_rmse", "pinball", "coverage"),
        Column("band_held", Boolean, nullable=False),
    ]


forecasts = Table(
    "pc_forecasts",
    metadata,
    Column("id", ID, primary_key=True),
    parent("series_id", "pc_series"),
    *required(Instant, "origin", "issued_at", "first_at", "last_at"),
    Column("version", Integer, nullable=False),
    Column("model", Text, nullable=False),
    Column("details", JSON, nullable=False),
    Column("thinned", Boolean, nullable=False),
    Column("deadline", Instant, doc="The time in issue_at for which it was published."),
    UniqueConstraint("series_id", "thinned", "origin", "version"),
    partial_index(
        "pc_forecasts_deadline_ix", "deadline IS NOT NULL", "series_id", "deadline", unique=True
    ),
    # Outputs take a larger id to be a newer forecast, so none may be used twice.
    sqlite_autoincrement=True,
)

forecast_periods = Table(
    "pc_forecast_periods",
    metadata,
    parent("forecast_id", "pc_forecasts", key=True),
    Column("horizon", Integer, primary_key=True),
    Column("period_start", Instant, nullable=False),
    *required(Double, *(f"{name}_{q}" for name in ("peak", "total") for q in QUANTILES)),
    *required(Instant, *(f"peak_at_{q}" for q in QUANTILES)),
    sqlite_with_rowid=False,
)

forecast_points = Table(
    "pc_forecast_points",
    metadata,
    Column("horizon", Integer, primary_key=True),
    Column("forecast_id", ID, primary_key=True),
    Column("valid_at", Instant, primary_key=True),
    *required(Double, *FORECAST_COLUMNS, "naive"),
    ForeignKeyConstraint(
        ["forecast_id", "horizon"],
        [forecast_periods.c.forecast_id, forecast_periods.c.horizon],
        ondelete="CASCADE",
    ),
    sqlite_with_rowid=False,
)

scores = Table(
    "pc_scores",
    metadata,
    parent("series_id", "pc_series", key=True),
    Column("horizon", Integer, primary_key=True),
    Column("period_start", Instant, primary_key=True),
    Column("issued_at", Instant, primary_key=True),
    *_score_columns(),
    sqlite_with_rowid=False,
)

scheduled_scores = Table(
    "pc_scheduled_scores",
    metadata,
    parent("series_id", "pc_series", key=True),
    Column("period_start", Instant, primary_key=True),
    Column("deadline", Instant, primary_key=True),
    Column("issued_at", Instant, nullable=False),
    Column("horizon", Integer, nullable=False),
    *_score_columns(),
    sqlite_with_rowid=False,
)

exports = Table(
    "pc_exports",
    metadata,
    parent("series_id", "pc_series", key=True),
    Column("output", Text, primary_key=True),
    Column("forecast_id", ID, nullable=False),
)

trend_windows = Table(
    "pc_trend_windows",
    metadata,
    Column("id", ID, primary_key=True),
    parent("series_id", "pc_series"),
    Column("window_end", Instant, nullable=False),
    *required(Integer, "window_periods", "curves", "basis_size"),
    Column("basis", Text, nullable=False),
    *required(Double, "level", "level_low", "level_high"),
    Column("expendable", Boolean, nullable=False, doc="Whether its points are yet to be thinned."),
    UniqueConstraint("series_id", "window_end", "window_periods"),
    Index(None, "series_id", "expendable", "window_end"),
)

trend_points = Table(
    "pc_trend_points",
    metadata,
    parent("window_id", "pc_trend_windows", key=True),
    Column("valid_at", Instant, primary_key=True),
    *required(Double, "trend", "trend_low", "trend_high", "seasonal"),
    sqlite_with_rowid=False,
)

trend_warps = Table(
    "pc_trend_warps",
    metadata,
    parent("series_id", "pc_series", key=True),
    Column("window_periods", Integer, primary_key=True),
    Column("valid_at", Instant, primary_key=True),
    Column("shift_seconds", Integer, nullable=False),
    sqlite_with_rowid=False,
)

phases = Table(
    "pc_phases",
    metadata,
    parent("series_id", "pc_series", key=True),
    Column("horizon", Integer, primary_key=True, doc="0 for an observed period."),
    Column("period_start", Instant, primary_key=True),
    Column("state", Integer, primary_key=True),
    Column("probability", Double, nullable=False),
    Column("shift_seconds", Integer, nullable=False),
    sqlite_with_rowid=False,
)
