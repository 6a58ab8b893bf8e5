"""Databases and the command line."""

import json
import os
import uuid
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest
import structlog
from sqlalchemy import create_engine, inspect, make_url, text
from sqlalchemy.exc import OperationalError
from sqlalchemy.pool import NullPool

from phasecast.daemon.cli.app import main
from tests.support import require

SERVER = os.environ.get("PHASECAST_TEST_POSTGRES", "postgresql:///postgres")


class Store:
    """A database as another program sees it."""

    def __init__(self, url):
        self.url = url
        plain = {"client_encoding": "utf8", "options": "-c datestyle=ISO -c extra_float_digits=3"}
        arguments = {} if url.startswith("sqlite") else plain
        self.engine = create_engine(url, poolclass=NullPool, connect_args=arguments)

    def read(self, query, **parameters):
        with self.engine.connect() as connection:
            table = pd.read_sql(text(query), connection, params=parameters)
        for name in table.select_dtypes(exclude="integer"):
            if name.endswith(("_at", "_start", "_end", "origin", "deadline")) or name.startswith(
                "peak_at"
            ):
                table[name] = pd.to_datetime(table[name], utc=True, format="ISO8601")
        return table

    def view(self, name, order="1"):
        return self.read(f"SELECT * FROM {name} ORDER BY {order}")

    def execute(self, statement):
        with self.engine.begin() as connection:
            connection.execute(text(statement))

    def wipe(self):
        if self.engine.dialect.name == "postgresql":
            self.execute("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
            return
        for suffix in ("", "-wal", "-shm"):
            Path(self.engine.url.database + suffix).unlink(missing_ok=True)

    def stored_readings(self):
        """Return how many versions of readings there are."""
        in_runs = self.view("pc_runs").filter(regex=r"^v\d").count().sum()
        return in_runs + self.row_counts()["pc_readings"]

    def row_counts(self):
        names = inspect(self.engine).get_table_names()
        return {name: self.read(f"SELECT count(*) FROM {name}").iloc[0, 0] for name in names}


@pytest.fixture
def sqlite(tmp_path):
    return Store(f"sqlite:///{tmp_path / 'test.db'}")


@contextmanager
def scratch_postgres(encoding=None, **settings):
    """Yield a new database, whose sessions begin with ``settings``."""
    server = create_engine(SERVER, isolation_level="AUTOCOMMIT", poolclass=NullPool)
    try:
        connection = server.connect()
    except OperationalError:
        connection = None
    require(connection, "no PostgreSQL server answers; name one in PHASECAST_TEST_POSTGRES")
    name = f"phasecast_test_{uuid.uuid4().hex}"
    with connection:
        options = f"TEMPLATE template0 LOCALE 'C' ENCODING {encoding}" if encoding else ""
        connection.execute(text(f"CREATE DATABASE {name} {options}"))
        # Nothing may depend on the server's own time zone, and nothing here must outlive a crash.
        usual = {"timezone": "Asia/Kathmandu", "synchronous_commit": "off"}
        for key, value in (usual | settings).items():
            connection.execute(text(f"ALTER DATABASE {name} SET {key} = '{value}'"))
        try:
            yield Store(make_url(SERVER).set(database=name).render_as_string(hide_password=False))
        finally:
            connection.execute(text(f"DROP DATABASE {name} WITH (FORCE)"))


@pytest.fixture
def postgres():
    with scratch_postgres() as store:
        yield store


@pytest.fixture(params=["sqlite", "postgres"])
def db(request):
    return request.getfixturevalue(request.param)


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Run a command in an empty folder, and insist on its exit status."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PHASECAST_DB", raising=False)
    # A worker process takes seconds to start. A few tests start them on purpose.
    monkeypatch.setenv("PHASECAST_WORKERS", "0")

    def call(*arguments, status=0):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        result = Result(stop.value.code or 0, *capsys.readouterr())
        assert result.status == status, result.err
        return result

    yield call
    structlog.reset_defaults()
