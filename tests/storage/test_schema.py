from pathlib import Path

import pytest
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import inspect

from phasecast.errors import InputError
from phasecast.storage import schema, tables
from phasecast.storage.database import open_database
from phasecast.storage.queries import views

FORECAST = (
    "series issued_at period_start horizon valid_at model forecast "
    "q05 q10 q25 q50 q75 q90 q95 band_low band_high"
)
CONTRACT = {
    "latest_forecast": FORECAST,
    "forecast_history": FORECAST,
    "scheduled_forecast": f"{FORECAST} deadline",
    "observed": "series valid_at value",
    "trend_history": "series window_end valid_at trend trend_low trend_high seasonal",
    "phase_history": "series period_start horizon state probability shift_seconds",
    "alert_history": "id series kind period_start raised_at resolved_at severity message",
    "series_status": "series state reason last_reading_at last_forecast_at model",
}


def create(db):
    with open_database(db.url, create=True):
        pass


def test_migrated_schema_equals_the_declared_one(db):
    create(db)
    partitions = "_kept", "_thinned"
    options = {
        "version_table": "pc_version",
        "include_name": lambda name, kind, _: kind != "table" or not name.endswith(partitions),
    }
    with db.engine.connect() as connection:
        context = MigrationContext.configure(connection, opts=options)
        assert compare_metadata(context, tables.metadata) == []
        assert context.get_current_revision() == schema.HEAD
    assert ScriptDirectory(str(schema.MIGRATIONS)).get_current_head() == schema.HEAD
    assert set(inspect(db.engine).get_view_names()) == views.NAMES


def test_views_have_the_promised_columns_and_time_types(db):
    create(db)
    for view, promised in CONTRACT.items():
        columns = {
            column["name"]: column["type"] for column in inspect(db.engine).get_columns(view)
        }
        assert set(promised.split()) <= columns.keys()
        for name in columns.keys() & {"valid_at", "raised_at", "last_forecast_at"}:
            assert str(columns[name]) == "TEXT" if "sqlite" in db.url else columns[name].timezone


def test_a_failed_migration_leaves_nothing_behind(db, monkeypatch):
    def fail(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("alembic.op.execute", fail)
        with pytest.raises(KeyboardInterrupt):
            create(db)
    assert db.row_counts() == {}
    create(db)


@pytest.mark.parametrize("name", ["phase_history", "scheduled_forecast"])
def test_an_upgrade_does_not_take_over_a_users_table(db, name):
    config = Config()
    config.set_main_option("script_location", str(schema.MIGRATIONS))
    with db.engine.begin() as config.attributes["connection"]:
        command.upgrade(config, "0002")
    db.execute(f"CREATE TABLE {name} (x INTEGER)")
    with pytest.raises(InputError, match=f"{name} for a view; rename yours"):
        create(db)
    db.execute(f"ALTER TABLE {name} RENAME TO mine")
    create(db)


def test_a_newer_database_is_refused(db):
    create(db)
    db.execute("UPDATE pc_version SET version_num = '9999'")
    with pytest.raises(InputError, match="newer phasecast"):
        create(db)


def test_a_sqlite_file_of_another_program_is_refused_untouched(sqlite):
    sqlite.execute("CREATE TABLE invoices (x INTEGER)")
    before = Path(sqlite.engine.url.database).read_bytes()
    with pytest.raises(InputError, match="not phasecast's"):
        create(sqlite)
    assert Path(sqlite.engine.url.database).read_bytes() == before


def test_a_users_own_table_is_never_taken_over(db):
    db.execute("CREATE TABLE observed (x INTEGER)")
    with pytest.raises(InputError, match="named observed"):
        create(db)
    assert db.row_counts() == {"observed": 0}
