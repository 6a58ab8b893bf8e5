from contextlib import ExitStack

import pytest
import structlog

from phasecast.daemon.cli.app import main
from tests.daemon.data import hourly
from tests.daemon.web.api.serving import serving
from tests.fixtures import Store, scratch_postgres

CONFIG = """
[defaults]
model = "naive"
horizon = 2
unit = "kW"
windows = [{ periods = 7, basis = "cosine", size = 2 }, { periods = 9, basis = "cosine", size = 2 }]
alerts = { thresholds = [{ above = -1e6 }, { below = 1e6, severity = "info" }] }
"""


@pytest.fixture(scope="session", params=["sqlite", "postgres"])
def filled(request, tmp_path_factory):
    """A database with a few days' results of the series load. Tests add only other series."""
    folder = tmp_path_factory.mktemp("filled")
    hourly(20).to_csv(folder / "load.csv")
    (folder / "c.toml").write_text(CONFIG)
    with ExitStack() as stack:
        if request.param == "sqlite":
            store = Store(f"sqlite:///{folder / 'test.db'}")
        else:
            store = stack.enter_context(scratch_postgres())
        options = ["--config", str(folder / "c.toml"), "--db", store.url, "--periods", "3"]
        with pytest.raises(SystemExit, match="0"):
            main(["replay", str(folder / "load.csv"), *options])
        structlog.reset_defaults()
        yield store


@pytest.fixture(scope="session")
def http(filled):
    with serving(filled.url) as client:
        yield client
