import pytest

from phasecast.adapters.sources import retries
from phasecast.backoff import Backoff
from tests.adapters.sources.polling import Poller
from tests.adapters.sources.servers import website


@pytest.fixture(autouse=True)
def _no_pauses(monkeypatch):
    monkeypatch.setattr(retries, "BACKOFF", Backoff(0, 0))


@pytest.fixture
def poller():
    opened = []

    def start(**keys):
        opened.append(Poller(**keys))
        return opened[-1]

    yield start
    for each in opened:
        each.source.close()


@pytest.fixture
def site():
    with website() as server:
        yield server
