"""Servers on free loopback ports that record what they are sent, and alerts to send them."""

import email.policy
import json
import socket
import socketserver
import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler

from pydantic import TypeAdapter

from phasecast.adapters.sinks import AlertEvent, Notice, open_sink
from phasecast.config.sinks import SinkSettings

SECRET = "whsec_" + "c2lnbmluZy1rZXktb2YtdGhlLXRlc3Rz"
RESOLVED_AT = datetime(2024, 6, 9, 0, 5, tzinfo=UTC)


LINK = "https://pc.example.test/my_team-1/alerts/a1"


def event(series="load", **changes):
    fired = AlertEvent(
        id="a1",
        series=series,
        kind="trend_change",
        severity="warning",
        message=f"{series}: level up 9.8% since Tue 4 June\nTiming unchanged.",
        period_start=datetime(2024, 6, 6, tzinfo=UTC),
        raised_at=datetime(2024, 6, 7, 0, 5, tzinfo=UTC),
    )
    return replace(fired, **changes)


def notice(*events):
    return Notice("n1", events or (event(),))


def sink(kind, **settings):
    if kind == "webhook" and "secret_env" not in settings:
        settings.setdefault("secret", SECRET)
    return open_sink(TypeAdapter(SinkSettings).validate_python({"kind": kind, **settings}))


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@dataclass
class Request:
    path: str
    headers: dict
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


class HttpHandler(BaseHTTPRequestHandler):
    """Answers with the server's ``status``; if that is None, with a header that never ends."""

    def do_POST(self):
        body = self.rfile.read(int(self.headers["content-length"]))
        headers = {name.lower(): value for name, value in self.headers.items()}
        self.server.received.append(Request(self.path, headers, body))
        if self.server.status is None:
            with suppress(OSError):
                self.wfile.write(b"HTTP/1.1 200 OK\r\nx-slow: ")
                while not self.server.closing.wait(0.05):
                    self.wfile.write(b".")
            return
        status = 413 if len(body) > self.server.largest else self.server.status
        # Like many real receivers, it repeats the path when it refuses.
        self.send_response(status, self.path)
        self.send_header("location", self.path)
        self.end_headers()
        self.wfile.write(self.server.body if status == 200 else self.path.encode())

    def log_message(self, *_):
        """Keep the tests' output clean."""


class SmtpHandler(socketserver.StreamRequestHandler):
    def handle(self):
        recipients = []
        self.wfile.write(b"220 ready\r\n")
        for line in self.rfile:
            command = line[:4].upper()
            if command == b"RCPT":
                recipients.append(line.decode().split("<")[1].split(">")[0])
            elif command == b"DATA":
                self.wfile.write(b"354 go on\r\n")
                data = b"".join(iter(self.rfile.readline, b".\r\n"))
                mail = email.message_from_bytes(data, policy=email.policy.default)
                self.server.received.append((recipients, mail))
            self.wfile.write(b"221 bye\r\n" if command == b"QUIT" else b"250 ok\r\n")


@contextmanager
def serving(handler, host="127.0.0.1", tls=None):
    class Server(socketserver.ThreadingTCPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

    with Server((host, 0), handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.body, server.largest = b"ok", float("inf")
        server.daemon_threads = True
        server.received, server.status, server.closing = [], 200, threading.Event()
        server.address = f"{f'[{host}]' if ':' in host else host}:{server.server_address[1]}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()
