"""Requests that are unusual on the wire."""

import json
import re
import socket
from contextlib import suppress

import pytest

from tests.daemon.data import hourly
from tests.daemon.web.api.serving import BEARER, TOKEN, body, route, serving

UPGRADE = {"Connection": "Upgrade, HTTP2-Settings", "Upgrade": "h2c", "HTTP2-Settings": "AAMA"}
HEALTH = "GET /healthz HTTP/1.1\r\nHost: localhost\r\n"
PUSH = f"POST {route('wire', 'readings')} HTTP/1.1\r\nHost: localhost\r\n"
PUSH += "Content-Type: application/json\r\n"
BODY = json.dumps(body(hourly(1)[:1]))


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    with serving(str(tmp_path_factory.mktemp("protocol") / "test.db")) as http:
        yield http


def statuses(http, text):
    """Send it at one stroke, and read until the server closes the connection."""
    answers = b""
    with socket.create_connection((http.base_url.host, http.base_url.port), 60) as line:
        line.sendall(text.encode())
        with suppress(ConnectionResetError):
            while more := line.recv(2**16):
                answers += more
    return [int(status) for status in re.findall(rb"HTTP/1\.1 (\d+)", answers)]


@pytest.mark.parametrize("chunked", [False, True])
def test_a_large_push_that_offers_an_upgrade_is_stored(local, chunked):
    content = json.dumps(body(hourly(300))).encode()
    headers = {**BEARER, **UPGRADE, "Content-Type": "application/json"}
    sent = iter([content[:99], content[99:]]) if chunked else content
    answer = local.post(route(f"offer {chunked}", "readings"), content=sent, headers=headers)
    assert answer.json()["stored"] == 300 * 24


def test_pipelined_requests_that_offer_an_upgrade_are_answered_once_each(local):
    offer = "Upgrade: h2c\r\nConnection: upgrade"
    push = f"{PUSH}Authorization: Bearer {TOKEN}\r\nContent-Length: {len(BODY)}\r\n{offer}"
    text = f"{HEALTH}{offer}\r\n\r\n{push}\r\n\r\n{BODY}{push}, close\r\n\r\n{BODY}"
    assert statuses(local, text) == [200, 200, 200]


def test_a_trailer_is_no_header(local):
    head = f"{PUSH}Connection: close\r\nTransfer-Encoding: chunked\r\n"
    token, chunks = f"Authorization: Bearer {TOKEN}\r\n", f"\r\n{len(BODY):x}\r\n{BODY}\r\n0\r\n"
    assert statuses(local, f"{head}{token}{chunks}\r\n") == [200]
    assert statuses(local, f"{head}{chunks}{token}\r\n") == [401]


@pytest.mark.parametrize(
    "text",
    [
        f"{HEALTH}Cookie: {'a' * 2**16}",
        f"GET /{'a' * 2**16}",
        "CONNECT localhost:1 HTTP/1.1\r\nHost: localhost\r\n\r\n",
        f"{PUSH}Content-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n",
        "hello\r\n\r\n",
    ],
    ids=["endless header", "endless path", "tunnel", "two lengths", "not HTTP"],
)
def test_what_is_endless_or_malformed_gets_400(local, text):
    assert statuses(local, text) == [400]
    assert local.get("/healthz").status_code == 200
