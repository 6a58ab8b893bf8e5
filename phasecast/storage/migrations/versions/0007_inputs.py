"""Store states and readings so that a day changes few pages. What is stored stays where it is."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"

_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_INSTANT = sa.DateTime(timezone=True).with_variant(sa.Text(), "sqlite")
_PLACES = range(24)
_CHOICES = " ".join(f"WHEN {place} THEN u.v{place}" for place in _PLACES)
# SQLite narrows the parts of a union only if their columns have the same types.
_VALUE = f"CAST(CASE t.place {_CHOICES} END AS DOUBLE PRECISION)"

# A run holds an instant only if no reading stood for it, so it hides none of pc_readings.
# CROSS JOIN fixes SQLite's order, so that a range of stamps leads to the runs.
_OBSERVED = f"""
SELECT s.name AS series, r.valid_at, r.value, r.known_at
FROM pc_series s
JOIN pc_readings r ON r.series_id = s.id AND r.channel = ''
WHERE r.value IS NOT NULL AND NOT EXISTS (
    SELECT 1 FROM pc_readings n
    WHERE n.series_id = r.series_id AND n.channel = '' AND n.valid_at = r.valid_at
      AND n.batch > r.batch)
UNION ALL
SELECT s.name, t.valid_at, {_VALUE}, u.known_at
FROM pc_series s CROSS JOIN pc_run_stamps t CROSS JOIN pc_runs u
WHERE u.start = t.start AND u.series_id = s.id AND u.channel = '' AND u.step = t.step
  AND {_VALUE} IS NOT NULL AND NOT EXISTS (
    SELECT 1 FROM pc_readings n
    WHERE n.series_id = u.series_id AND n.channel = '' AND n.valid_at = t.valid_at
      AND n.batch > u.batch)
"""

_ON_POSTGRESQL = (
    # Floats hardly compress, and a row that fits a page is cheapest in one part.
    "ALTER TABLE pc_state_pieces ALTER COLUMN data SET STORAGE EXTERNAL",
    "ALTER TABLE pc_state_pieces SET (toast_tuple_target = 8160)",
    "ALTER TABLE pc_states SET (toast_tuple_target = 8160)",
    # Leaves room for a row's next version on its page, which spares the indexes.
    "ALTER TABLE pc_series SET (fillfactor = 50)",
    # Unlike a new view, this keeps its grants and the views that are built on it.
    f"CREATE OR REPLACE VIEW observed AS {_OBSERVED}",
)
_ON_SQLITE = ("DROP VIEW observed", f"CREATE VIEW observed AS {_OBSERVED}")


def upgrade() -> None:
    op.create_table(
        "pc_state_pieces",
        sa.Column("id", _ID, nullable=False, autoincrement=False),
        sa.Column("series_id", sa.Integer, nullable=False),
        sa.Column("layout", sa.LargeBinary, nullable=False),
        sa.Column("data", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pc_state_pieces_pk"),
        _of_series("pc_state_pieces"),
    )
    op.create_table(
        "pc_runs",
        sa.Column("start", sa.BigInteger, nullable=False),
        sa.Column("series_id", sa.Integer, nullable=False),
        sa.Column("channel", sa.Text, nullable=False),
        sa.Column("batch", sa.Integer, nullable=False),
        sa.Column("step", sa.Integer, nullable=False),
        sa.Column("known_at", _INSTANT, nullable=False),
        *(sa.Column(f"v{place}", sa.Double) for place in _PLACES),
        sa.PrimaryKeyConstraint("start", "series_id", "channel", "batch", name="pc_runs_pk"),
        _of_series("pc_runs"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "pc_run_stamps",
        sa.Column("valid_at", _INSTANT, nullable=False),
        sa.Column("start", sa.BigInteger, nullable=False),
        sa.Column("step", sa.Integer, nullable=False),
        sa.Column("place", sa.Integer, nullable=False),
        sa.PrimaryKeyConstraint("valid_at", "start", "step", name="pc_run_stamps_pk"),
        sqlite_with_rowid=False,
    )
    for statement in _ON_SQLITE if op.get_bind().dialect.name == "sqlite" else _ON_POSTGRESQL:
        op.execute(statement)


def _of_series(table: str) -> sa.ForeignKeyConstraint:
    name = f"{table}_series_id_fk"
    return sa.ForeignKeyConstraint(["series_id"], ["pc_series.id"], name=name, ondelete="CASCADE")
