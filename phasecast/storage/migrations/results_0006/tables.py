"""Make the new tables, and key the old ones by day."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import sqlalchemy as sa
from alembic import op
from alembic.operations import BatchOperations

_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_INSTANT = sa.DateTime(timezone=True).with_variant(sa.Text(), "sqlite")
_MEASURES = ("mae", "rmse", "naive_mae", "naive_rmse", "pinball", "coverage")
_STEP = ("step_numerator", "step_denominator")
_LEVELS = (5, 10, 25, 50, 75, 90, 95)
# On PostgreSQL, the horizons that retention drops have a partition of their own. Its index is no
# key, so that rows share an entry.
_THINNED_BY = {"pc_forecast_blocks": ["forecast_id"], "pc_scores": ["day", "series_id"]}
_CLUSTERED = {"sqlite_with_rowid": False}


def on_sqlite() -> bool:
    return op.get_bind().dialect.name == "sqlite"


def seconds(instant: str) -> str:
    """Return the SQL for an instant's Unix time."""
    if on_sqlite():
        return f"CAST(strftime('%s', {instant}) AS INTEGER)"
    return f"CAST(date_part('epoch', {instant}) AS bigint)"


def create_and_copy() -> None:
    if on_sqlite():
        # Or renaming a table would rewrite, or stumble over, the views of it.
        op.execute("PRAGMA legacy_alter_table = ON")
    _key_forecasts()
    _key_windows()
    _key_scores("pc_scores", ("horizon", "period_start", "issued_at"))
    deadline = _required(_INSTANT, "deadline")
    _key_scores("pc_scheduled_scores", ("period_start", "deadline"), *deadline)
    _create_blocks()
    _create_series_tables()


def drop_old() -> None:
    """On PostgreSQL, this must wait until no view needs them."""
    for name in ("pc_scores_old", "pc_scheduled_scores_old", "pc_phases", "pc_trend_warps"):
        op.drop_table(name)
    if on_sqlite():
        op.execute("PRAGMA legacy_alter_table = OFF")
    else:
        op.drop_column("pc_forecasts", "thinned")


def _key_forecasts() -> None:
    last_id = "SELECT seq FROM sqlite_sequence WHERE name = 'pc_forecasts'"
    used = op.get_bind().scalar(sa.text(last_id)) if on_sqlite() else None
    op.drop_index("pc_forecasts_deadline_ix", "pc_forecasts")
    op.add_column("pc_forecasts", sa.Column("revises", sa.Boolean))
    revises = """revises = EXISTS (
        SELECT 1 FROM pc_forecast_periods d WHERE d.forecast_id = pc_forecasts.id AND d.horizon = 0)
    """
    with _keyed("pc_forecasts", ("origin", "version"), revises, sqlite_autoincrement=True) as table:
        table.alter_column("revises", existing_type=sa.Boolean, nullable=False)
        if on_sqlite():
            table.drop_column("thinned")
    if used:
        op.execute("DELETE FROM sqlite_sequence WHERE name = 'pc_forecasts'")
        op.execute(f"INSERT INTO sqlite_sequence VALUES ('pc_forecasts', {used:d})")
    scheduled = sa.text("deadline IS NOT NULL")
    op.create_index(
        "pc_forecasts_deadline_ix",
        "pc_forecasts",
        ["deadline", "series_id"],
        unique=True,
        sqlite_where=scheduled,
        postgresql_where=scheduled,
    )


def _key_windows() -> None:
    op.drop_index("pc_trend_windows_series_id_ix", "pc_trend_windows")
    for name in _STEP:
        op.add_column("pc_trend_windows", sa.Column(name, sa.Double))
    with _keyed("pc_trend_windows", ("window_end", "window_periods")):
        pass


@contextmanager
def _keyed(
    name: str, key: tuple[str, str], *also: str, **options: Any
) -> Iterator[BatchOperations]:
    """Give a table a day for the first of ``key``. ``also`` sets other columns."""
    op.add_column(name, sa.Column("day", sa.Integer))
    op.execute(f"UPDATE {name} SET {', '.join([f'day = {_day(key[0])}', *also])}")
    with op.batch_alter_table(name, table_kwargs=options) as table:
        table.alter_column("day", existing_type=sa.Integer, nullable=False)
        table.drop_constraint(f"{name}_series_id_fk", type_="foreignkey")
        table.drop_constraint(f"{name}_series_id_uq", type_="unique")
        table.create_unique_constraint(f"{name}_day_uq", ["day", "series_id", *key])
        yield table


def _key_scores(name: str, key: tuple[str, ...], *more: sa.Column[Any]) -> None:
    op.rename_table(name, f"{name}_old")
    if not on_sqlite():
        op.drop_constraint(f"{name}_pk", f"{name}_old")
    columns = [
        *_required(sa.Integer, "day", "series_id"),
        *_required(_INSTANT, "period_start", "issued_at"),
        *_required(sa.Double, *_MEASURES),
        *_required(sa.Integer, "horizon", "readings"),
        *_required(sa.Boolean, "band_held"),
        *_required(sa.Text, "model"),
        *more,
    ]
    _create(name, ("day", "series_id", *key), *columns, **_CLUSTERED)
    names = ", ".join(column.name for column in columns[1:])
    rows = f"SELECT {_day('period_start')}, {names} FROM {name}_old ORDER BY 1, 2"
    op.execute(f"INSERT INTO {name} (day, {names}) {rows}")


def _create_blocks() -> None:
    summaries = [f"{name}_q{q:02}" for name in ("total", "peak", "peak_at") for q in _LEVELS]
    _create(
        "pc_forecast_blocks",
        ("forecast_id", "period_start", "starts_after", "horizon"),
        *_required(_ID, "forecast_id"),
        *_required(sa.BigInteger, "period_start", "base"),
        *_required(sa.Double, *_STEP),
        sa.Column(summaries[0], sa.BigInteger),
        *(sa.Column(name, sa.Integer) for name in summaries[1:]),
        *_required(sa.Integer, "starts_after", "spacing"),
        *_required(sa.SmallInteger, "horizon", "points", "width"),
        *_required(sa.LargeBinary, "numbers"),
        _packed_here("pc_forecast_blocks"),
    )
    _create(
        "pc_trend_blocks",
        ("window_id", "first_at"),
        *_required(_ID, "window_id"),
        *_required(sa.BigInteger, "first_at", "base", "lift"),
        *_required(sa.Integer, "spacing"),
        *_required(sa.SmallInteger, "points", "width"),
        *_required(sa.LargeBinary, "numbers"),
        _packed_here("pc_trend_blocks"),
        **_CLUSTERED,
    )
    _create(
        "pc_warp_blocks",
        ("day", "series_id", "window_periods", "first_at"),
        *_required(sa.Integer, "day", "series_id"),
        *_required(sa.BigInteger, "first_at", "last_at"),
        *_required(sa.Integer, "window_periods", "spacing"),
        *_required(sa.Text, "shifts"),
        **_CLUSTERED,
    )


def _packed_here(table: str) -> sa.CheckConstraint:
    """The views would misread a block that was copied from the other kind of database."""
    condition = "width > 0" if on_sqlite() else "width = 0"
    return sa.CheckConstraint(condition, name=f"{table}_packed_for_this_database")


def _create_series_tables() -> None:
    tables = {
        ("pc_recent_phases", "part"): [
            *_required(sa.Integer, "part"),
            *_required(sa.BigInteger, "first_at"),
            *_required(sa.Double, "weight"),
            *_required(sa.Text, "observed", "coming"),
        ],
        ("pc_earlier_phases", "first_at"): [
            *_required(sa.BigInteger, "first_at", "last_at"),
            *_required(sa.Text, "observed"),
        ],
        ("pc_retention_marks",): _required(
            sa.BigInteger, "every_revision", "every_forecast", "every_window", "results"
        ),
    }
    for (name, *key), columns in tables.items():
        link = sa.ForeignKeyConstraint(
            ["series_id"], ["pc_series.id"], name=f"{name}_series_id_fk", ondelete="CASCADE"
        )
        _create(name, ("series_id", *key), *_required(sa.Integer, "series_id"), *columns, link)


def _create(name: str, key: tuple[str, ...], *items: sa.schema.SchemaItem, **options: Any) -> None:
    if on_sqlite() or name not in _THINNED_BY:
        op.create_table(name, *items, sa.PrimaryKeyConstraint(*key, name=f"{name}_pk"), **options)
        return
    op.create_table(name, *items, postgresql_partition_by="LIST (horizon)")
    op.execute(f"CREATE TABLE {name}_kept PARTITION OF {name} FOR VALUES IN (1)")
    op.create_primary_key(f"{name}_pk", f"{name}_kept", list(key))
    op.execute(f"CREATE TABLE {name}_thinned PARTITION OF {name} DEFAULT")
    op.create_index(f"{name}_thinned_ix", f"{name}_thinned", _THINNED_BY[name])
    # Without a key, deleting would fail in a database that is published for replication.
    op.execute(f"ALTER TABLE {name}_thinned REPLICA IDENTITY FULL")


def _required(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False, autoincrement=False) for name in names]


def _day(instant: str) -> str:
    # SQL divides towards zero, so the count begins before any date.
    return f"({seconds(instant)} + {10**6 * 86400}) / 86400 - {10**6}"
