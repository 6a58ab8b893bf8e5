"""Tables of forecasts, scores, trends and phases.

Rounded curves are stored in *blocks*, and the others in a row for each point. A block holds evenly
spaced instants of one period, as whole steps (``results/steps.py``) that are packed into bits
(``sql/packing.py``). Its instants are in Unix seconds.
"""

from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKeyConstraint,
    Integer,
    LargeBinary,
    PrimaryKeyConstraint,
    SmallInteger,
    Table,
    Text,
    UniqueConstraint,
)

from phasecast.storage.sql.instants import Instant
from phasecast.storage.tables.common import ID, metadata, parent, partial_index, required

QUANTILES = ("q05", "q10", "q25", "q50", "q75", "q90", "q95")
FORECAST_COLUMNS = ("forecast", *QUANTILES, "band_low", "band_high")
TREND_COLUMNS = ("trend", "trend_low", "trend_high", "seasonal")
SCORE_COLUMNS = ("mae", "rmse", "naive_mae", "naive_rmse", "pinball", "coverage")
# In this order, each differs least from the one before.
BLOCK_COLUMNS = ("band_low", *QUANTILES[:4], "forecast", *QUANTILES[4:], "band_high", "naive")
PEAK_COLUMNS = tuple(f"{name}_{q}" for name in ("total", "peak", "peak_at") for q in QUANTILES)


def _day_and_series(instant: str) -> list[Column[Any]]:
    day = Column("day", Integer, nullable=False, doc=f"That of {instant}.")
    return [day, Column("series_id", Integer, nullable=False)]


def _step_columns() -> list[Column[Any]]:
    doc = "NULL if its curves are not rounded, and so not in blocks."
    return [Column(f"step_{name}", Double, doc=doc) for name in ("numerator", "denominator")]


def _score_columns() -> list[Column[Any]]:
    return [
        *required(Instant, "period_start", "issued_at"),
        *required(Double, *SCORE_COLUMNS),
        *required(Integer, "horizon", "readings"),
        Column("band_held", Boolean, nullable=False),
        Column("model", Text, nullable=False),
    ]


forecasts = Table(
    "pc_forecasts",
    metadata,
    Column("id", ID, primary_key=True),
    *_day_and_series("origin"),
    *required(Instant, "origin", "issued_at", "first_at", "last_at"),
    Column("version", Integer, nullable=False),
    Column("model", Text, nullable=False),
    Column("details", JSON, nullable=False),
    Column("deadline", Instant, doc="The time in issue_at for which it was published."),
    Column("revises", Boolean, nullable=False, doc="Whether it begins with horizon 0."),
    UniqueConstraint("day", "series_id", "origin", "version"),
    partial_index(
        "pc_forecasts_deadline_ix", "deadline IS NOT NULL", "deadline", "series_id", unique=True
    ),
    # Outputs take a larger id to be a newer forecast, so none may be used twice.
    sqlite_autoincrement=True,
)

# A period's first block has its summaries, each quantile as its excess over the one before. The
# lowest total counts from zero, the lowest peak from ``base``, and its time from ``period_start``.
forecast_blocks = Table(
    "pc_forecast_blocks",
    metadata,
    Column("forecast_id", ID, nullable=False),
    *required(BigInteger, "period_start", "base"),
    *required(Double, "step_numerator", "step_denominator"),
    Column(PEAK_COLUMNS[0], BigInteger),
    *(Column(name, Integer) for name in PEAK_COLUMNS[1:]),
    Column("starts_after", Integer, nullable=False, doc="Seconds after period_start."),
    Column("spacing", Integer, nullable=False),
    *required(SmallInteger, "horizon", "points", "width"),
    Column("numbers", LargeBinary, nullable=False),
    PrimaryKeyConstraint("forecast_id", "period_start", "starts_after", "horizon"),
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
    *_day_and_series("period_start"),
    *_score_columns(),
    PrimaryKeyConstraint("day", "series_id", "horizon", "period_start", "issued_at"),
    sqlite_with_rowid=False,
)

scheduled_scores = Table(
    "pc_scheduled_scores",
    metadata,
    *_day_and_series("period_start"),
    *_score_columns(),
    Column("deadline", Instant, nullable=False),
    PrimaryKeyConstraint("day", "series_id", "period_start", "deadline"),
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
    *_day_and_series("window_end"),
    Column("window_end", Instant, nullable=False),
    *required(Integer, "window_periods", "curves", "basis_size"),
    Column("basis", Text, nullable=False),
    *required(Double, "level", "level_low", "level_high"),
    Column("expendable", Boolean, nullable=False, doc="Whether retention may drop its curves."),
    *_step_columns(),
    UniqueConstraint("day", "series_id", "window_end", "window_periods"),
)

trend_blocks = Table(
    "pc_trend_blocks",
    metadata,
    Column("window_id", ID, nullable=False),
    *required(BigInteger, "first_at", "base"),
    Column("lift", BigInteger, nullable=False, doc="Added to seasonal, to bring it near the rest."),
    Column("spacing", Integer, nullable=False),
    *required(SmallInteger, "points", "width"),
    Column("numbers", LargeBinary, nullable=False),
    PrimaryKeyConstraint("window_id", "first_at"),
    sqlite_with_rowid=False,
)

trend_points = Table(
    "pc_trend_points",
    metadata,
    parent("window_id", "pc_trend_windows", key=True),
    Column("valid_at", Instant, primary_key=True),
    *required(Double, *TREND_COLUMNS),
    sqlite_with_rowid=False,
)

warp_blocks = Table(
    "pc_warp_blocks",
    metadata,
    *_day_and_series("last_at"),
    *required(BigInteger, "first_at", "last_at"),
    *required(Integer, "window_periods", "spacing"),
    Column("shifts", Text, nullable=False, doc="A JSON list of seconds."),
    PrimaryKeyConstraint("day", "series_id", "window_periods", "first_at"),
    sqlite_with_rowid=False,
)

# Phases are lists in JSON, with an entry for each period that begins with its seconds after
# ``first_at``. An observed period's goes on with its state and its shift. One that is forecast has
# two lists by state: the chances, in 100,000ths of ``weight``, and the shifts.
recent_phases = Table(
    "pc_recent_phases",
    metadata,
    parent("series_id", "pc_series", key=True),
    Column("part", Integer, primary_key=True, doc="Over 0 for the unrounded chances of old."),
    Column("first_at", BigInteger, nullable=False),
    Column("weight", Double, nullable=False),
    *required(Text, "observed", "coming"),
)

earlier_phases = Table(
    "pc_earlier_phases",
    metadata,
    parent("series_id", "pc_series", key=True),
    Column("first_at", BigInteger, primary_key=True),
    Column("last_at", BigInteger, nullable=False),
    Column("observed", Text, nullable=False),
)

# For each rule of retention, the Unix time up to which it has been applied.
retention_marks = Table(
    "pc_retention_marks",
    metadata,
    parent("series_id", "pc_series", key=True),
    *required(BigInteger, "every_revision", "every_forecast", "every_window", "results"),
)
