"""Real servers on loopback, what the tests put in them, and how they read the answers."""

import re
from contextlib import closing, contextmanager

import httpx
import pandas as pd

from phasecast.config.server import ServerSettings
from phasecast.daemon.web.names import path_segment
from phasecast.daemon.web.server import Server
from phasecast.storage.database import open_database
from tests.daemon.data import eventually

TOKEN = "test-token-0123456789"
BEARER = {"Authorization": f"Bearer {TOKEN}"}


def client(url, **options):
    # Neither a proxy from the environment, nor the cost of loading certificates.
    return httpx.Client(base_url=url, trust_env=False, verify=False, timeout=60, **options)


@contextmanager
def serving(url, address="0", **keys):
    """Yield a client of a server in this process, which has the token unless told otherwise."""
    settings = ServerSettings(**{"token": TOKEN, **keys})
    with open_database(url, create=True) as database, closing(Server(address, settings)) as server:
        server.show(database, settings)
        with client(server.url.replace("0.0.0.0", "127.0.0.1")) as http:
            yield http


def reach(process):
    """Return a client of the address that the process has logged."""
    eventually(lambda: "serving" in process.log or process.wait(0) is not None)
    found = re.search(r"url=(\S+)", process.log)
    assert found, process.log
    return client(found[1])


def route(name, end):
    return f"/api/v1/series/{path_segment(name)}/{end}"


def body(readings, **more):
    """Return a push of readings with naive stamps, which are taken as UTC."""
    rows = [{"valid_at": f"{at.isoformat()}Z", "value": value} for at, value in readings.items()]
    return {"readings": rows, **more}


def push(http, name, readings, **more):
    return http.post(route(name, "readings"), json=body(readings, **more), headers=BEARER)


def table(rows):
    found = pd.DataFrame(rows)
    for name in (name for name in found if name.endswith(("_at", "_start", "_end"))):
        found[name] = pd.to_datetime(found[name], utc=True, format="ISO8601")
    return found


def assert_holds(found, view):
    assert len(found)
    expected = view[found.columns].reset_index(drop=True)
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-12)


def every_page(http, path, **query):
    items, offset = [], 0
    while offset is not None:
        page = http.get(path, params={**query, "limit": 2, "offset": offset}).json()
        assert 1 <= len(page["items"]) <= 2
        items, offset = items + page["items"], page["next_offset"]
    assert page["total"] == len(items)
    return items
