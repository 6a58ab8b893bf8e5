"""Real servers on loopback, and what the tests put in them."""

import re
from contextlib import closing, contextmanager

import httpx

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
