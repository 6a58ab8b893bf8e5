"""Tables of the series, their sources, readings, covariates and states."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Double,
    Integer,
    LargeBinary,
    Table,
    Text,
    literal_column,
)

from phasecast.storage.sql.instants import Instant
from phasecast.storage.sql.messages import Message
from phasecast.storage.tables.common import ID, metadata, parent, required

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
    *required(Text, "timezone", "unit", "state"),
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
    Column("forecast_id", ID, doc="The newest forecast of whole periods."),
    Column("newest_id", ID, doc="That, or its newest revision."),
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
    parent("series_id", "pc_series", key=True),
    Column("number", Integer, primary_key=True),
    Column("channel", Text, primary_key=True),
    *required(Instant, "first_at", "last_at"),
    sqlite_with_rowid=False,
)

readings = Table(
    "pc_readings",
    metadata,
    parent("series_id", "pc_series", key=True),
    Column("channel", Text, primary_key=True, doc="A covariate's name; empty for the series."),
    Column("valid_at", Instant, primary_key=True),
    Column("batch", Integer, primary_key=True),
    Column("value", Double, doc="NULL withdraws the reading."),
    Column("known_at", Instant, nullable=False),
    sqlite_with_rowid=False,
)

RUN_VALUES = tuple(f"v{place}" for place in range(24))

# Further versions of readings, each for an instant that had none standing; see inputs/runs.py.
runs = Table(
    "pc_runs",
    metadata,
    Column("start", BigInteger, primary_key=True, doc="The instant of v0, in Unix seconds."),
    parent("series_id", "pc_series", key=True),
    Column("channel", Text, primary_key=True),
    Column("batch", Integer, primary_key=True),
    Column("step", Integer, nullable=False),
    Column("known_at", Instant, nullable=False),
    *(Column(name, Double, doc="NULL where it has no reading.") for name in RUN_VALUES),
    sqlite_with_rowid=False,
)

# Which runs may hold an instant, and in which place.
run_stamps = Table(
    "pc_run_stamps",
    metadata,
    Column("valid_at", Instant, primary_key=True),
    Column("start", BigInteger, primary_key=True),
    Column("step", Integer, primary_key=True),
    Column("place", Integer, nullable=False),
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
    parent("covariate_id", "pc_covariates", key=True),
    Column("valid_at", Instant, primary_key=True),
    Column("known_at", Instant, primary_key=True),
    Column("value", Double, nullable=False),
    sqlite_with_rowid=False,
)

states = Table(
    "pc_states",
    metadata,
    parent("series_id", "pc_series", key=True),
    Column("header", JSON, nullable=False),
    Column("arrays", LargeBinary, nullable=False),
)

# The parts of states that most cycles leave alone. A fleet's pieces of one period lie side by side.
state_pieces = Table(
    "pc_state_pieces",
    metadata,
    Column("id", ID, primary_key=True, autoincrement=False, doc="See states.py."),
    parent("series_id", "pc_series"),
    *required(LargeBinary, "layout", "data"),
)
