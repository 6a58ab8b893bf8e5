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
# CROSS JOIN fixes the order, so that a range of stamps leads to the runs.
_OBSERVED_ON_SQLITE = f"""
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

# PostgreSQL takes a join's keys only into a union of plain tables. Series 0 stands for any.
# OFFSET 0 makes each look-up use its key. Or one series' history would scan the fleet's.
_OBSERVED_ON_POSTGRESQL = f"""
SELECT s.name AS series, t.valid_at, COALESCE(t.value, run.value) AS value,
       COALESCE(t.known_at, run.known_at) AS known_at
FROM pc_series s
JOIN (
    SELECT series_id, channel, valid_at, batch, value, known_at,
           NULL::bigint AS start, NULL::integer AS step, NULL::integer AS place
    FROM pc_readings
    UNION ALL
    SELECT 0, ''::text, valid_at, NULL::integer, NULL::float8, NULL::timestamptz, start, step, place
    FROM pc_run_stamps
) t ON t.series_id = ANY (ARRAY[s.id, 0]) AND t.channel = ''
LEFT JOIN LATERAL (
    SELECT u.batch, u.known_at, {_VALUE} AS value FROM pc_runs u
    WHERE t.series_id = 0
      AND u.start = t.start AND u.series_id = s.id AND u.channel = '' AND u.step = t.step
    OFFSET 0
) run ON TRUE
WHERE COALESCE(t.value, run.value) IS NOT NULL AND NOT EXISTS (
    SELECT 1 FROM pc_readings n
    WHERE n.series_id = s.id AND n.channel = '' AND n.valid_at = t.valid_at
      AND n.batch > COALESCE(t.batch, run.batch)
    OFFSET 0)
"""

_ON_POSTGRESQL = (
    # Floats hardly compress, and a row that fits a page is cheapest in one part.
    "ALTER TABLE pc_state_pieces ALTER COLUMN data SET STORAGE EXTERNAL",
    "ALTER TABLE pc_state_pieces SET (toast_tuple_target = 8160)",
    "ALTER TABLE pc_states SET (toast_tuple_target = 8160)",
    # Leaves room for a row's next version on its page, which spares the indexes.
    "ALTER TABLE pc_series SET (fillfactor = 50)",
    # Unlike a new view, this keeps its grants and the views that are built on it.
    f"CREATE OR REPLACE VIEW observed AS {_OBSERVED_ON_POSTGRESQL}",
)
_ON_SQLITE = ("DROP VIEW observed", f"CREATE VIEW observed AS {_OBSERVED_ON_SQLITE}")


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
