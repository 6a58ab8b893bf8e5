"""Create the tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_INSTANT = sa.DateTime(timezone=True).with_variant(sa.Text(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "pc_sources",
        sa.Column("id", sa.Text, nullable=False),
        sa.Column("label", sa.Text),
        sa.Column("cursor", sa.JSON, nullable=False),
        sa.Column("error", sa.Text),
        sa.PrimaryKeyConstraint("id", name="pc_sources_pk"),
    )
    op.create_table(
        "pc_series",
        sa.Column("id", sa.Integer, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("timezone", sa.Text, nullable=False),
        sa.Column("unit", sa.Text, nullable=False),
        sa.Column("state", sa.Text, nullable=False),
        sa.Column("period", sa.Text),
        sa.Column("reason", sa.Text),
        sa.Column("failure", sa.Text),
        sa.Column("paused", sa.Boolean, nullable=False),
        sa.Column("source", sa.Text),
        sa.Column("readings_from", _INSTANT),
        sa.Column("covariates", sa.JSON, nullable=False),
        sa.Column("lease_owner", sa.Text),
        sa.Column("lease_until", _INSTANT),
        sa.Column("last_reading_at", _INSTANT),
        sa.Column("last_arrival_at", _INSTANT),
        sa.Column("batch", sa.Integer, nullable=False),
        sa.Column("seen_batch", sa.Integer, nullable=False),
        sa.Column("settled", sa.Text),
        sa.Column("commits", sa.Integer, nullable=False),
        sa.Column("forecast_id", _ID),
        sa.Column("newest_id", _ID),
        sa.Column("error_ratio", sa.Double),
        sa.Column("coverage", sa.Double),
        sa.Column("edits", sa.BigInteger, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pc_series_pk"),
        sa.UniqueConstraint("name", name="pc_series_name_uq"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "pc_batches",
        sa.Column("series_id", sa.Integer, nullable=False),
        sa.Column("number", sa.Integer, nullable=False),
        sa.Column("channel", sa.Text, nullable=False),
        sa.Column("first_at", _INSTANT, nullable=False),
        sa.Column("last_at", _INSTANT, nullable=False),
        sa.PrimaryKeyConstraint("series_id", "number", "channel", name="pc_batches_pk"),
        sa.ForeignKeyConstraint(
            ["series_id"], ["pc_series.id"], name="pc_batches_series_id_fk", ondelete="CASCADE"
        ),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "pc_readings",
        sa.Column("series_id", sa.Integer, nullable=False),
        sa.Column("channel", sa.Text, nullable=False),
        sa.Column("valid_at", _INSTANT, nullable=False),
        sa.Column("batch", sa.Integer, nullable=False),
        sa.Column("value", sa.Double),
        sa.Column("known_at", _INSTANT, nullable=False),
        sa.PrimaryKeyConstraint("series_id", "channel", "valid_at", "batch", name="pc_readings_pk"),
        sa.ForeignKeyConstraint(
            ["series_id"], ["pc_series.id"], name="pc_readings_series_id_fk", ondelete="CASCADE"
        ),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "pc_states",
        sa.Column("series_id", sa.Integer, nullable=False, autoincrement=False),
        sa.Column("header", sa.JSON, nullable=False),
        sa.Column("arrays", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("series_id", name="pc_states_pk"),
        sa.ForeignKeyConstraint(
            ["series_id"], ["pc_series.id"], name="pc_states_series_id_fk", ondelete="CASCADE"
        ),
    )
    if op.get_bind().dialect.name == "postgresql":
        # Floats hardly compress, and trying takes longer than the cycle that made them.
        op.execute("ALTER TABLE pc_states ALTER COLUMN arrays SET STORAGE EXTERNAL")
    op.create_table(
        "pc_forecasts",
        sa.Column("id", _ID, nullable=False),
        sa.Column("series_id", sa.Integer, nullable=False),
        sa.Column("origin", _INSTANT, nullable=False),
        sa.Column("issued_at", _INSTANT, nullable=False),
        sa.Column("first_at", _INSTANT, nullable=False),
        sa.Column("last_at", _INSTANT, nullable=False),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("model", sa.Text, nullable=False),
        sa.Column("details", sa.JSON, nullable=False),
        sa.Column("thinned", sa.Boolean, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pc_forecasts_pk"),
        sa.ForeignKeyConstraint(
            ["series_id"], ["pc_series.id"], name="pc_forecasts_series_id_fk", ondelete="CASCADE"
        ),
        sa.UniqueConstraint(
            "series_id", "thinned", "origin", "version", name="pc_forecasts_series_id_uq"
        ),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "pc_forecast_periods",
        sa.Column("forecast_id", _ID, nullable=False),
        sa.Column("horizon", sa.Integer, nullable=False),
        sa.Column("period_start", _INSTANT, nullable=False),
        sa.Column("peak_q05", sa.Double, nullable=False),
        sa.Column("peak_q10", sa.Double, nullable=False),
        sa.Column("peak_q25", sa.Double, nullable=False),
        sa.Column("peak_q50", sa.Double, nullable=False),
        sa.Column("peak_q75", sa.Double, nullable=False),
        sa.Column("peak_q90", sa.Double, nullable=False),
        sa.Column("peak_q95", sa.Double, nullable=False),
        sa.Column("total_q05", sa.Double, nullable=False),
        sa.Column("total_q10", sa.Double, nullable=False),
        sa.Column("total_q25", sa.Double, nullable=False),
        sa.Column("total_q50", sa.Double, nullable=False),
        sa.Column("total_q75", sa.Double, nullable=False),
        sa.Column("total_q90", sa.Double, nullable=False),
        sa.Column("total_q95", sa.Double, nullable=False),
        sa.Column("peak_at_q05", _INSTANT, nullable=False),
        sa.Column("peak_at_q10", _INSTANT, nullable=False),
        sa.Column("peak_at_q25", _INSTANT, nullable=False),
        sa.Column("peak_at_q50", _INSTANT, nullable=False),
        sa.Column("peak_at_q75", _INSTANT, nullable=False),
        sa.Column("peak_at_q90", _INSTANT, nullable=False),
        sa.Column("peak_at_q95", _INSTANT, nullable=False),
        sa.PrimaryKeyConstraint("forecast_id", "horizon", name="pc_forecast_periods_pk"),
        sa.ForeignKeyConstraint(
            ["forecast_id"],
            ["pc_forecasts.id"],
            name="pc_forecast_periods_forecast_id_fk",
            ondelete="CASCADE",
        ),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "pc_forecast_points",
        sa.Column("horizon", sa.Integer, nullable=False),
        sa.Column("forecast_id", _ID, nullable=False),
        sa.Column("valid_at", _INSTANT, nullable=False),
        sa.Column("forecast", sa.Double, nullable=False),
        sa.Column("q05", sa.Double, nullable=False),
        sa.Column("q10", sa.Double, nullable=False),
        sa.Column("q25", sa.Double, nullable=False),
        sa.Column("q50", sa.Double, nullable=False),
        sa.Column("q75", sa.Double, nullable=False),
        sa.Column("q90", sa.Double, nullable=False),
        sa.Column("q95", sa.Double, nullable=False),
        sa.Column("band_low", sa.Double, nullable=False),
        sa.Column("band_high", sa.Double, nullable=False),
        sa.Column("naive", sa.Double, nullable=False),
        sa.PrimaryKeyConstraint("horizon", "forecast_id", "valid_at", name="pc_forecast_points_pk"),
        sa.ForeignKeyConstraint(
            ["forecast_id", "horizon"],
            ["pc_forecast_periods.forecast_id", "pc_forecast_periods.horizon"],
            name="pc_forecast_points_forecast_id_fk",
            ondelete="CASCADE",
        ),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "pc_scores",
        sa.Column("series_id", sa.Integer, nullable=False),
        sa.Column("horizon", sa.Integer, nullable=False),
        sa.Column("period_start", _INSTANT, nullable=False),
        sa.Column("issued_at", _INSTANT, nullable=False),
        sa.Column("readings", sa.Integer, nullable=False),
        sa.Column("model", sa.Text, nullable=False),
        sa.Column("mae", sa.Double, nullable=False),
        sa.Column("rmse", sa.Double, nullable=False),
        sa.Column("naive_mae", sa.Double, nullable=False),
        sa.Column("naive_rmse", sa.Double, nullable=False),
        sa.Column("pinball", sa.Double, nullable=False),
        sa.Column("coverage", sa.Double, nullable=False),
        sa.Column("band_held", sa.Boolean, nullable=False),
        sa.PrimaryKeyConstraint(
            "series_id", "horizon", "period_start", "issued_at", name="pc_scores_pk"
        ),
        sa.ForeignKeyConstraint(
            ["series_id"], ["pc_series.id"], name="pc_scores_series_id_fk", ondelete="CASCADE"
        ),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "pc_exports",
        sa.Column("series_id", sa.Integer, nullable=False),
        sa.Column("output", sa.Text, nullable=False),
        sa.Column("forecast_id", _ID, nullable=False),
        sa.PrimaryKeyConstraint("series_id", "output", name="pc_exports_pk"),
        sa.ForeignKeyConstraint(
            ["series_id"], ["pc_series.id"], name="pc_exports_series_id_fk", ondelete="CASCADE"
        ),
    )
    op.create_table(
        "pc_trend_windows",
        sa.Column("id", _ID, nullable=False),
        sa.Column("series_id", sa.Integer, nullable=False),
        sa.Column("window_end", _INSTANT, nullable=False),
        sa.Column("window_periods", sa.Integer, nullable=False),
        sa.Column("curves", sa.Integer, nullable=False),
        sa.Column("basis_size", sa.Integer, nullable=False),
        sa.Column("basis", sa.Text, nullable=False),
        sa.Column("level", sa.Double, nullable=False),
        sa.Column("level_low", sa.Double, nullable=False),
        sa.Column("level_high", sa.Double, nullable=False),
        sa.Column("expendable", sa.Boolean, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pc_trend_windows_pk"),
        sa.ForeignKeyConstraint(
            ["series_id"],
            ["pc_series.id"],
            name="pc_trend_windows_series_id_fk",
            ondelete="CASCADE",
        ),
        sa.UniqueConstraint(
            "series_id", "window_end", "window_periods", name="pc_trend_windows_series_id_uq"
        ),
    )
    op.create_index(
        "pc_trend_windows_series_id_ix",
        "pc_trend_windows",
        ["series_id", "expendable", "window_end"],
    )
    op.create_table(
        "pc_trend_points",
        sa.Column("window_id", _ID, nullable=False),
        sa.Column("valid_at", _INSTANT, nullable=False),
        sa.Column("trend", sa.Double, nullable=False),
        sa.Column("trend_low", sa.Double, nullable=False),
        sa.Column("trend_high", sa.Double, nullable=False),
        sa.Column("seasonal", sa.Double, nullable=False),
        sa.PrimaryKeyConstraint("window_id", "valid_at", name="pc_trend_points_pk"),
        sa.ForeignKeyConstraint(
            ["window_id"],
            ["pc_trend_windows.id"],
            name="pc_trend_points_window_id_fk",
            ondelete="CASCADE",
        ),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "pc_alerts",
        sa.Column("id", sa.Text, nullable=False),
        sa.Column("series_id", sa.Integer, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("severity", sa.Text, nullable=False),
        sa.Column("message", sa.Text, nullable=False),
        sa.Column("key", sa.Text, nullable=False),
        sa.Column("period_start", _INSTANT, nullable=False),
        sa.Column("raised_at", _INSTANT, nullable=False),
        sa.Column("resolved_at", _INSTANT),
        sa.Column("acknowledged_at", _INSTANT),
        sa.Column("announced", sa.Boolean, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pc_alerts_pk"),
        sa.ForeignKeyConstraint(
            ["series_id"], ["pc_series.id"], name="pc_alerts_series_id_fk", ondelete="CASCADE"
        ),
    )
    op.create_index("pc_alerts_series_id_ix", "pc_alerts", ["series_id", "resolved_at"])
    op.create_table(
        "pc_silences",
        sa.Column("series", sa.Text, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("ends_at", _INSTANT, nullable=False),
        sa.PrimaryKeyConstraint("series", "kind", name="pc_silences_pk"),
    )
    op.create_table(
        "pc_outbox",
        sa.Column("id", _ID, nullable=False),
        sa.Column("sink", sa.Text, nullable=False),
        sa.Column("alert_id", sa.Text, nullable=False),
        sa.Column("resolves", sa.Boolean, nullable=False),
        sa.Column("notice", sa.Text),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("retry_at", _INSTANT),
        sa.Column("delivered_at", _INSTANT),
        sa.Column("error", sa.Text),
        sa.PrimaryKeyConstraint("id", name="pc_outbox_pk"),
        sa.ForeignKeyConstraint(
            ["alert_id"], ["pc_alerts.id"], name="pc_outbox_alert_id_fk", ondelete="CASCADE"
        ),
        sa.UniqueConstraint("alert_id", "sink", "resolves", name="pc_outbox_alert_id_uq"),
        sqlite_autoincrement=True,
    )
    for name, table, key, null in (
        ("pc_alerts_open_ix", "pc_alerts", "kind", "resolved_at"),
        ("pc_outbox_waiting_ix", "pc_outbox", "sink", "delivered_at"),
    ):
        where = sa.text(f"{null} IS NULL")
        op.create_index(name, table, [key], sqlite_where=where, postgresql_where=where)
