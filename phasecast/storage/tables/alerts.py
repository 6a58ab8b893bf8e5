"""Tables of alerts, changes and their delivery."""

from sqlalchemy import (
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    Table,
    Text,
    UniqueConstraint,
)

from phasecast.storage.sql.instants import Instant
from phasecast.storage.sql.messages import Message
from phasecast.storage.tables.common import ID, metadata, parent, partial_index, required

alerts = Table(
    "pc_alerts",
    metadata,
    Column("id", Text, primary_key=True),
    parent("series_id", "pc_series"),
    *required(Text, "kind", "severity"),
    Column("message", Message, nullable=False),
    Column("key", Text, nullable=False, doc="Tells apart the open alerts of one kind."),
    *required(Instant, "period_start", "raised_at"),
    Column("resolved_at", Instant),
    Column("acknowledged_at", Instant),
    Column("announced", Boolean, nullable=False, doc="Whether it was put in the outbox."),
    Column("began_at", Instant, doc="The onset of a change or an anomaly."),
    Column("size", Double, doc="Its signed size, to compare with other series'."),
    Column("told_in", Text, doc="The alert that speaks for it, if its fleet moved together."),
    Index(None, "series_id", "resolved_at"),
    partial_index("pc_alerts_open_ix", "resolved_at IS NULL", "kind"),
)

changes = Table(
    "pc_changes",
    metadata,
    parent("series_id", "pc_series", key=True),
    Column("kind", Text, primary_key=True),
    Column("began_at", Instant, primary_key=True),
    Column("found_at", Instant, nullable=False, doc="The start of the period that showed it."),
    Column("ended_at", Instant),
    Column("size", Double, nullable=False),
    *required(Text, "measure", "message"),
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
    Column("id", ID, primary_key=True),
    Column("sink", Text, nullable=False),
    Column("alert_id", Text, ForeignKey("pc_alerts.id", ondelete="CASCADE"), nullable=False),
    Column("resolves", Boolean, nullable=False),
    Column("notice", Text, doc="The id of the message that it was grouped into."),
    Column("attempts", Integer, nullable=False),
    Column("retry_at", Instant),
    Column("delivered_at", Instant),
    Column("error", Message),
    UniqueConstraint("alert_id", "sink", "resolves"),
    partial_index("pc_outbox_waiting_ix", "delivered_at IS NULL", "sink"),
    sqlite_autoincrement=True,
)
