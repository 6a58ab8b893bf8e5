"""List every lasting change, and keep what it takes to tell that a fleet's alerts are one event."""

import sqlalchemy as sa
from alembic import op

from phasecast.errors import InputError

revision = "0005"
down_revision = "0004"

_INSTANT = sa.DateTime(timezone=True).with_variant(sa.Text(), "sqlite")
_VIEW = """
    CREATE VIEW change_history AS
    SELECT s.name AS series, c.kind, c.began_at, c.ended_at, c.size, c.measure, c.message
    FROM pc_series s JOIN pc_changes c ON c.series_id = s.id
"""


def upgrade() -> None:
    inspector = sa.inspect(op.get_bind())
    if "change_history" in {*inspector.get_table_names(), *inspector.get_view_names()}:
        raise InputError("phasecast now needs the name change_history for a view; rename yours")
    op.add_column("pc_alerts", sa.Column("began_at", _INSTANT))
    op.add_column("pc_alerts", sa.Column("size", sa.Double))
    op.add_column("pc_alerts", sa.Column("told_in", sa.Text))
    op.create_table(
        "pc_changes",
        sa.Column("series_id", sa.Integer, nullable=False, autoincrement=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("began_at", _INSTANT, nullable=False),
        sa.Column("found_at", _INSTANT, nullable=False),
        sa.Column("ended_at", _INSTANT),
        sa.Column("size", sa.Double, nullable=False),
        sa.Column("measure", sa.Text, nullable=False),
        sa.Column("message", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("series_id", "kind", "began_at", name="pc_changes_pk"),
        sa.ForeignKeyConstraint(
            ["series_id"], ["pc_series.id"], name="pc_changes_series_id_fk", ondelete="CASCADE"
        ),
        sqlite_with_rowid=False,
    )
    op.execute(_VIEW)
