"""A local webhook receiver that can be made to refuse."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

SECRET = "whsec_" + "c2ltdWxhdGVk" * 3


class Receiver(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.up, self.attempts, self.accepted = True, [], []
        self.url = f"http://127.0.0.1:{self.server_port}/token-in-path"

    def handle_error(self, *_):
        pass  # A daemon was killed in mid-request.

    def sink(self, name="hook"):
        keys = f"kind = 'webhook'\nname = '{name}'\nurl = '{self.url}'\nsecret = '{SECRET}'"
        return f"[[sinks]]\n{keys}\n"

    def news(self):
        """Return each accepted message's alerts, as (series, whether it is resolved)."""
        bodies = [json.loads(body)["data"]["alerts"] for body in self.accepted]
        return [[(a["series"], bool(a["resolved_at"])) for a in alerts] for alerts in bodies]


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        length = int(self.headers["Content-Length"])
        body = self.rfile.read(length)
        up = self.server.up and len(body) == length
        self.server.attempts.append(self.headers["webhook-id"])
        if up:
            self.server.accepted.append(body)
        self.send_response(204 if up else 503)
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def receivers():
    servers = [Receiver(), Receiver()]
    for server in servers:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield servers
    for server in servers:
        server.shutdown()
        server.server_close()


@pytest.fixture
def receiver(receivers):
    return receivers[0]
