"""Keep the forecasts of deadlines, and named covariates. Revisions now cover every horizon."""

import sqlalchemy as sa
from alembic import op

from phasecast.errors import InputError

revision = "0004"
down_revision = "0003"

_INSTANT = sa.DateTime(timezone=True).with_variant(sa.Text(), "sqlite")
_SCORES = ("mae", "rmse", "naive_mae", "naive_rmse", "pinball", "coverage")
_SUMMARIES = ", ".join(
    f"d.{name}_q{level:02}"
    for name in ("peak", "peak_at", "total")
    for level in (5, 10, 25, 50, 75, 90, 95)
)
_POINTS = """
    s.name AS series, f.issued_at, d.period_start, p.horizon, p.valid_at, f.model, p.forecast,
    p.q05, p.q10, p.q25, p.q50, p.q75, p.q90, p.q95, p.band_low, p.band_high, f.origin, f.version
"""
_VIEWS = {
    "scheduled_forecast": f"""
        SELECT {_POINTS}, f.deadline
        FROM pc_series s
        JOIN pc_forecasts f ON f.series_id = s.id AND f.deadline IS NOT NULL
        JOIN pc_forecast_periods d ON d.forecast_id = f.id
        JOIN pc_forecast_points p ON p.forecast_id = f.id AND p.horizon = d.horizon
    """,
    "scheduled_scores": f"""
        SELECT s.name AS series, c.period_start, c.issued_at, c.horizon, c.model, c.readings,
               {", ".join(f"c.{name}" for name in _SCORES)}, c.band_held, c.deadline
        FROM pc_series s JOIN pc_scheduled_scores c ON c.series_id = s.id
    """,
    "covariate_history": """
        SELECT c.name AS covariate, v.valid_at, v.known_at, v.value
        FROM pc_covariates c JOIN pc_covariate_values v ON v.covariate_id = c.id
    """,
}
# Later periods are the newest revision's. Those that were stored before this have none.
_REPLACED = {
    "latest_forecast": f"""
        SELECT {_POINTS}
        FROM pc_series s
        JOIN pc_forecasts w ON w.id = s.forecast_id
        JOIN pc_forecasts f ON f.series_id = s.id
        JOIN pc_forecast_periods d ON d.forecast_id = f.id
        JOIN pc_forecast_points p ON p.forecast_id = f.id AND p.horizon = d.horizon
        WHERE f.thinned = FALSE AND f.origin = w.origin AND f.version >= w.version
          AND (d.horizon <= 1 OR f.id IN (s.forecast_id, s.newest_id))
          AND NOT EXISTS (
            SELECT 1 FROM pc_forecasts n
            WHERE n.series_id = s.id AND n.thinned = FALSE AND n.origin = f.origin
              AND n.version > f.version AND p.valid_at BETWEEN n.first_at AND n.last_at)
    """,
    "latest_peaks": f"""
        SELECT s.name AS series, f.issued_at, d.period_start, d.horizon, f.model, {_SUMMARIES}
        FROM pc_series s
        JOIN pc_forecasts f ON f.id IN (s.forecast_id, s.newest_id)
        JOIN pc_forecast_periods d ON d.forecast_id = f.id
        WHERE f.id = s.newest_id OR (d.horizon > 1 AND NOT EXISTS (
            SELECT 1 FROM pc_forecast_periods n
            WHERE n.forecast_id = s.newest_id AND n.horizon = d.horizon))
    """,
}


def upgrade() -> None:
    inspector = sa.inspect(op.get_bind())
    if taken := _VIEWS.keys() & {*inspector.get_table_names(), *inspector.get_view_names()}:
        raise InputError(f"phasecast now needs the name {min(taken)} for a view; rename yours")
    op.add_column("pc_series", sa.Column("period_start", sa.Text))
    op.add_column("pc_series", sa.Column("closed_seconds", sa.Integer))
    op.add_column("pc_series", sa.Column("deadlines_met_at", _INSTANT))
    op.add_column("pc_forecasts", sa.Column("deadline", _INSTANT))
    scheduled = sa.text("deadline IS NOT NULL")
    op.create_index(
        "pc_forecasts_deadline_ix",
        "pc_forecasts",
        ["series_id", "deadline"],
        unique=True,
        sqlite_where=scheduled,
        postgresql_where=scheduled,
    )
    _create_tables()

    sqlite = op.get_bind().dialect.name == "sqlite"
    # This fixes SQLite's order. Asked for one horizon, it would begin with every series' points.
    points = "CROSS JOIN pc_forecast_points" if sqlite else "JOIN pc_forecast_points"
    for name, query in (_VIEWS | _REPLACED).items():
        if sqlite:
            op.execute(f"DROP VIEW IF EXISTS {name}")
        # On PostgreSQL, replacing a view keeps users' grants, and their own views of it.
        create = "CREATE VIEW" if sqlite else "CREATE OR REPLACE VIEW"
        op.execute(f"{create} {name} AS {query.replace('JOIN pc_forecast_points', points)}")


def _create_tables() -> None:
    op.create_table(
        "pc_covariates",
        sa.Column("id", sa.Integer),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("edition", sa.Text, nullable=False),
        sa.Column("first_known_at", _INSTANT),
        sa.Column("renewals", sa.JSON, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pc_covariates_pk"),
        sa.UniqueConstraint("name", name="pc_covariates_name_uq"),
    )
    _create_child(
        "pc_covariate_values",
        ("pc_covariates", "covariate_id"),
        ("valid_at", "known_at"),
        sa.Column("value", sa.Double, nullable=False),
    )
    _create_child(
        "pc_scheduled_scores",
        ("pc_series", "series_id"),
        ("period_start", "deadline"),
        sa.Column("issued_at", _INSTANT, nullable=False),
        sa.Column("horizon", sa.Integer, nullable=False),
        sa.Column("readings", sa.Integer, nullable=False),
        sa.Column("model", sa.Text, nullable=False),
        *(sa.Column(name, sa.Double, nullable=False) for name in _SCORES),
        sa.Column("band_held", sa.Boolean, nullable=False),
    )


def _create_child(
    name: str, parent: tuple[str, str], instants: tuple[str, str], *columns: sa.schema.SchemaItem
) -> None:
    table, link = parent
    op.create_table(
        name,
        sa.Column(link, sa.Integer, nullable=False, autoincrement=False),
        *(sa.Column(instant, _INSTANT, nullable=False) for instant in instants),
        *columns,
        sa.PrimaryKeyConstraint(link, *instants, name=f"{name}_pk"),
        sa.ForeignKeyConstraint(
            [link], [f"{table}.id"], name=f"{name}_{link}_fk", ondelete="CASCADE"
        ),
        sqlite_with_rowid=False,
    )
