"""Keep each period's phase, and the warps of the trend windows."""

import sqlalchemy as sa
from alembic import op

from phasecast.errors import InputError

revision = "0003"
down_revision = "0002"

_INSTANT = sa.DateTime(timezone=True).with_variant(sa.Text(), "sqlite")
_VIEWS = {
    "phase_history": """
        SELECT s.name AS series, p.period_start, NULLIF(p.horizon, 0) AS horizon, p.state,
               p.probability, p.shift_seconds
        FROM pc_series s JOIN pc_phases p ON p.series_id = s.id
    """,
    "trend_warps": """
        SELECT s.name AS series, w.window_periods, w.valid_at, w.shift_seconds
        FROM pc_series s JOIN pc_trend_warps w ON w.series_id = s.id
    """,
}


def upgrade() -> None:
    inspector = sa.inspect(op.get_bind())
    if taken := _VIEWS.keys() & {*inspector.get_table_names(), *inspector.get_view_names()}:
        raise InputError(f"phasecast now needs the name {min(taken)} for a view; rename yours")
    _create(
        "pc_phases",
        ("horizon", "period_start", "state"),
        sa.Column("horizon", sa.Integer, nullable=False),
        sa.Column("period_start", _INSTANT, nullable=False),
        sa.Column("state", sa.Integer, nullable=False),
        sa.Column("probability", sa.Double, nullable=False),
    )
    _create(
        "pc_trend_warps",
        ("window_periods", "valid_at"),
        sa.Column("window_periods", sa.Integer, nullable=False),
        sa.Column("valid_at", _INSTANT, nullable=False),
    )
    for name, query in _VIEWS.items():
        op.execute(f"CREATE VIEW {name} AS {query}")


def _create(name: str, key: tuple[str, ...], *columns: sa.schema.SchemaItem) -> None:
    op.create_table(
        name,
        sa.Column("series_id", sa.Integer, nullable=False, autoincrement=False),
        *columns,
        sa.Column("shift_seconds", sa.Integer, nullable=False),
        sa.PrimaryKeyConstraint("series_id", *key, name=f"{name}_pk"),
        sa.ForeignKeyConstraint(
            ["series_id"], ["pc_series.id"], name=f"{name}_series_id_fk", ondelete="CASCADE"
        ),
        sqlite_with_rowid=False,
    )
