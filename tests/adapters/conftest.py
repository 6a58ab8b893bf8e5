import pytest

from phasecast.adapters.files import read_file
from phasecast.config.input import InputOptions
from tests.adapters.receivers import HttpHandler, serving


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to load.csv, exactly as given, and return its path."""

    def write(content):
        path = tmp_path / "load.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def read(write):
    def read(content, **options):
        return read_file(write(content), InputOptions(**options))

    return read


@pytest.fixture(autouse=True)
def _no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture
def http():
    with serving(HttpHandler) as server:
        yield server
