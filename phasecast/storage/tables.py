"""The tables. They are private: programs read the views, which the migrations define.

PostgreSQL reuses an index page only once it is empty. So a key sets what retention will drop apart
from what it keeps, by ``horizon`` or ``thinned``.
"""

from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    ForeignKeyConstraint,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
    literal_column,
    text,
)

from phasecast.storage.sql.instants import Instant
from phasecast.storage.sql.messages import Message

metadata = MetaData(
    naming_convention={
        "pk": "%(table_name)s_pk",
        "fk": "%(table_name)s_%(column_0_name)s_fk",
        "uq": "%(table_name)s_%(column_0_name)s_uq",
        "ix": "%(table_name)s_%(column_0_name)s_ix",
    }
)

QUANTILES = ("q05", "q10", "q25", "q50", "q75", "q90", "q95")
FORECAST_COLUMNS = ("forecast", *QUANTILES, "band_low", "band_high")
# SQLite numbers rows by itself only for the type INTEGER, which there has 64 bits.
_ID = BigInteger().with_variant(Integer(), "sqlite")


def _parent(name: str, table: str, *, key: bool = False) -> Column[int]:
    link = ForeignKey(f"{table}.id", ondelete="CASCADE")
    kind = Integer if table in ("pc_series", "pc_covariates") else _ID
    return Column(name, kind, link, primary_key=key, nullable=False, autoincrement=False)


def _partial_index(name: str, condition: str, *keys: str, unique: bool = False) -> Index:
    where = text(condition)
    return Index(name, *keys, unique=unique, sqlite_where=where, postgresql_where=where)


def _score_columns() -> list[Column[Any]]:
    return [
        Column("readings", Integer, nullable=False),
        Column("model", Text, nullable=False),
        *_required(Double, "mae", "rmse", "naive_mae", "naive_rmse", "pinball", "coverage"),
        Column("band_held", Boolean, nullable=False),
    ]


def _required(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name in names]


sources = Table(
    "pc_sources",
    metadata,
    Column("id", Text, primary_key=True, doc="A digest of the settings that give it its meaning."),
    Column("label", Message),
    Column("cursor", JSON, nullable=False),
    Column("error", Message),
)

series = Table(
    "pc_series",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    *_required(Text, "timezone", "unit", "state"),
    Column("period", Text),
    Column("reason", Message),
    Column("failure", Message, doc="Why its last attempt at a cycle came to nothing."),
    Column("paused", Boolean, nullable=False),
    Column("source", Text, doc="Where its readings last came from; NULL for a group."),
    Column("readings_from", Instant, doc="Retention has dropped those before it."),
    Column("covariates", JSON, nullable=False),
    Column("lease_owner", Text),
    Column("lease_until", Instant),
    Column("last_reading_at", Instant),
    Column("last_arrival_at", Instant, doc="When a reading for a new instant last came."),
    Column("batch", Integer, nullable=False, doc="The number of its newest batch."),
    Column("seen_batch", Integer, nullable=False, doc="The newest batch that the state knows of."),
    Column("settled", Text, doc="The batch and settings for which nothing is left to do."),
    Column("commits", Integer, nullable=False, doc="Lets only one of two racing cycles commit."),
    Column("forecast_id", _ID, doc="The newest forecast of whole periods."),
    Column("newest_id", _ID, doc="That, or its newest revision."),
    Column("error_ratio", Double),
    Column("coverage", Double),
    Column(
        "edits",
        BigInteger,
        nullable=False,
        default=0,
        onupdate=literal_column("edits") + 1,
        doc="Lets an idle daemon see at a glance that no row has changed.",
    ),
    Column("period_start", Text, doc="Where its periods begin, if not with the calendar's."),
    Column("closed_seconds", Integer, doc="For how long after its last reading none is due."),
    Column("deadlines_met_at", Instant, doc="No deadline up to then is left to publish."),
    # Work in hand must never land on a new series that got a removed one's id.
    sqlite_autoincrement=True,
)

# What each recent batch of readings touched.
batches = Table(
    "pc_batches",
    metadata,
    _parent("series_id", "pc_series", key=True),
    Column("number", Integer, primary_key=True),
    Column("channel", Text, primary_key=True),
    *_required(Instant, "first_at", "last_at"),
    sqlite_with_rowid=False,
)

readings = Table(
    "pc_readings",
    metadata,
    _parent("series_id", "pc_series", key=True),
    Column("channel", Text, primary_key=True, doc="A covariate's name; empty for the series."),
    Column("valid_at", Instant, primary_key=True),
    Column("batch", Integer, primary_key=True),
    Column("value", Double, doc="NULL withdraws the reading."),
    Column("known_at", Instant, nullable=False),
    sqlite_with_rowid=False,
)

covariates = Table(
    "pc_covariates",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    Column("edition", Text, nullable=False, doc="Changes whenever its values do."),
    Column("first_known_at", Instant),
    Column("renewals", JSON, nullable=False, doc="When its latest versions became known."),
)

covariate_values = Table(
    "pc_covariate_values",
    metadata,
    _parent("covariate_id", "pc_covariates", key=True),
    Column("valid_at", Instant, primary_key=True),
    Column("known_at", Instant, primary_key=True),
    Column("value", Double, nullable=False),
    sqlite_with_rowid=False,
)

states = Table(
    "pc_states",
    metadata,
    _parent("series_id", "pc_series", key=True),
    Column("header", JSON, nullable=False),
    Column("arrays", LargeBinary, nullable=False),
)

forecasts = Table(
    "pc_forecasts",
    metadata,
    Column("id", _ID, primary_key=True),
    _parent("series_id", "pc_series"),
    *_required(Instant, "origin", "issued_at", "first_at", "last_at"),
    Column("version", Integer, nullable=False),
    Column("model", Text, nullable=False),
    Column("details", JSON, nullable=False),
    Column("thinned", Boolean, nullable=False),
    Column("deadline", Instant, doc="The time in issue_at for which it was published."),
    UniqueConstraint("series_id", "thinned", "origin", "version"),
    _partial_index(
        "pc_forecasts_deadline_ix", "deadline IS NOT NULL", "series_id", "deadline", unique=True
    ),
    # Outputs take a larger id to be a newer forecast, so none may be used twice.
    sqlite_autoincrement=True,
)

forecast_periods = Table(
    "pc_forecast_periods",
    metadata,
    _parent("forecast_id", "pc_forecasts", key=True),
    Column("horizon", Integer, primary_key=True),
    Column("period_start", Instant, nullable=False),
    *_required(Double, *(f"{name}_{q}" for name in ("peak", "total") for q in QUANTILES)),
    *_required(Instant, *(f"peak_at_{q}" for q in QUANTILES)),
    sqlite_with_rowid=False,
)

forecast_points = Table(
    "pc_forecast_points",
    metadata,
    Column("horizon", Integer, primary_key=True),
    Column("forecast_id", _ID, primary_key=True),
    Column("valid_at", Instant, primary_key=True),
    *_required(Double, *FORECAST_COLUMNS, "naive"),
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
    _parent("series_id", "pc_series", key=True),
    Column("horizon", Integer, primary_key=True),
    Column("period_start", Instant, primary_key=True),
    Column("issued_at", Instant, primary_key=True),
    *_score_columns(),
    sqlite_with_rowid=False,
)

scheduled_scores = Table(
    "pc_scheduled_scores",
    metadata,
    _parent("series_id", "pc_series", key=True),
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
    _parent("series_id", "pc_series", key=True),
    Column("output", Text, primary_key=True),
    Column("forecast_id", _ID, nullable=False),
)

trend_windows = Table(
    "pc_trend_windows",
    metadata,
    Column("id", _ID, primary_key=True),
    _parent("series_id", "pc_series"),
    Column("window_end", Instant, nullable=False),
    *_required(Integer, "window_periods", "curves", "basis_size"),
    Column("basis", Text, nullable=False),
    *_required(Double, "level", "level_low", "level_high"),
    Column("expendable", Boolean, nullable=False, doc="Whether its points are yet to be thinned."),
    UniqueConstraint("series_id", "window_end", "window_periods"),
    Index(None, "series_id", "expendable", "window_end"),
)

trend_points = Table(
    "pc_trend_points",
    metadata,
    _parent("window_id", "pc_trend_windows", key=True),
    Column("valid_at", Instant, primary_key=True),
    *_required(Double, "trend", "trend_low", "trend_high", "seasonal"),
    sqlite_with_rowid=False,
)

trend_warps = Table(
    "pc_trend_warps",
    metadata,
    _parent("series_id", "pc_series", key=True),
    Column("window_periods", Integer, primary_key=True),
    Column("valid_at", Instant, primary_key=True),
    Column("shift_seconds", Integer, nullable=False),
    sqlite_with_rowid=False,
)

phases = Table(
    "pc_phases",
    metadata,
    _parent("series_id", "pc_series", key=True),
    Column("horizon", Integer, primary_key=True, doc="0 for an observed period."),
    Column("period_start", Instant, primary_key=True),
    Column("state", Integer, primary_key=True),
    Column("probability", Double, nullable=False),
    Column("shift_seconds", Integer, nullable=False),
    sqlite_with_rowid=False,
)

alerts = Table(
    "pc_alerts",
    metadata,
    Column("id", Text, primary_key=True),
    _parent("series_id", "pc_series"),
    *_required(Text, "kind", "severity"),
    Column("message", Message, nullable=False),
    Column("key", Text, nullable=False, doc="Tells apart the open alerts of one kind."),
    *_required(Instant, "period_start", "raised_at"),
    Column("resolved_at", Instant),
    Column("acknowledged_at", Instant),
    Column("announced", Boolean, nullable=False, doc="Whether it was put in the outbox."),
    Column("began_at", Instant, doc="The onset of a change or an anomaly."),
    Column("size", Double, doc="Its signed size, to compare with other series'."),
    Column("told_in", Text, doc="The alert that speaks for it, if its fleet moved together."),
    Index(None, "series_id", "resolved_at"),
    _partial_index("pc_alerts_open_ix", "resolved_at IS NULL", "kind"),
)

changes = Table(
    "pc_changes",
    metadata,
    _parent("series_id", "pc_series", key=True),
    Column("kind", Text, primary_key=True),
    Column("began_at", Instant, primary_key=True),
    Column("found_at", Instant, nullable=False, doc="The start of the period that showed it."),
    Column("ended_at", Instant),
    Column("size", Double, nullable=False),
    *_required(Text, "measure", "message"),
    sqlite_with_rowid=False,
)

silences = Table(
    "pc_silences",
    metadata,
    Column("series", Text, primary_key=True, doc="Empty for every series."),
    Column("kind", Text, primary_key=True, doc="Empty for every kind."),
    Column("ends_at", Instant, nullable=False),
)

outbox = Table(
    "pc_outbox",
    metadata,
    Column("id", _ID, primary_key=True),
    Column("sink", Text, nullable=False),
    Column("alert_id", Text, ForeignKey("pc_alerts.id", ondelete="CASCADE"), nullable=False),
    Column("resolves", Boolean, nullable=False),
    Column("notice", Text, doc="The id of the message that it was grouped into."),
    Column("attempts", Integer, nullable=False),
    Column("retry_at", Instant),
    Column("delivered_at", Instant),
    Column("error", Message),
    UniqueConstraint("alert_id", "sink", "resolves"),
    _partial_index("pc_outbox_waiting_ix", "delivered_at IS NULL", "sink"),
    sqlite_autoincrement=True,
)
