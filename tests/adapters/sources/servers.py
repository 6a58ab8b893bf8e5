"""Real servers on free loopback ports."""

import getpass
import json
import shutil
import socket
import subprocess
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler
from urllib.parse import parse_qsl, urlsplit

import httpx
from paho.mqtt import publish
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.adapters.receivers import free_port, serving
from tests.daemon.data import eventually
from tests.support import require


@dataclass
class Reply:
    """Its body is text, bytes, data for JSON, or None for one that trickles without end."""

    body: object = ""
    status: int = 200
    headers: dict = field(default_factory=dict)


@dataclass
class Asked:
    path: str
    query: dict
    headers: dict


class _Site(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        headers = {name.lower(): value for name, value in self.headers.items()}
        asked = Asked(url.path, dict(parse_qsl(url.query)), headers)
        self.server.received.append(asked)
        reply = self.server.answer(asked)
        reply = reply if isinstance(reply, Reply) else Reply(reply)
        # Like many real servers, it repeats the request when it refuses.
        self.send_response(reply.status, self.path)
        for name, value in reply.headers.items():
            self.send_header(name, value)
        self.end_headers()
        with suppress(OSError):
            while reply.body is None and not self.server.closing.wait(0.02):
                self.wfile.write(b" ")
            text = json.dumps(reply.body) if isinstance(reply.body, dict | list) else reply.body
            self.wfile.write(text.encode() if isinstance(text, str) else text or b"")

    def log_message(self, *_):
        """Keep the tests' output clean."""


@contextmanager
def website():
    """Yield a server that replies with what its ``answer`` makes of each request."""
    with serving(_Site) as server:
        server.url = f"http://{server.address}"
        yield server


def _program(name):
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    require(path, f"{name} is not installed")
    return path


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Mosquitto:
    """A broker that keeps its queues over a restart, and knows the user ``meter``."""

    PASSWORD = "s3cret-of-the-broker"

    def __init__(self, folder, rights="", options=""):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._config = folder / "mosquitto.conf"
        self._config.write_text(
            f"listener {self.port} 127.0.0.1\nuser {getpass.getuser()}\nallow_anonymous true\n"
            f"password_file {folder}/passwords\nset_tcp_nodelay true\n"
            f"persistence true\npersistence_location {folder}/\nlog_dest none\n{options}\n"
            + (f"acl_file {folder}/rights\n" if rights else "")
        )
        (folder / "rights").write_text(rights)
        login = [folder / "passwords", "meter", self.PASSWORD]
        subprocess.run([_program("mosquitto_passwd"), "-c", "-b", *login], check=True)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        self._process = subprocess.Popen([_program("mosquitto"), "-c", self._config])
        eventually(lambda: _listens(self.port), 30)

    def stop(self):
        self._process.terminate()
        self._process.wait()

    def publish(self, topic, *payloads, retain=False):
        texts = (json.dumps(p) if isinstance(p, dict | list) else p for p in payloads)
        messages = [(topic, text, 1, retain) for text in texts]
        publish.multiple(messages, "127.0.0.1", self.port)

    def retained(self, topics, count):
        """Return the JSON of so many retained messages, by topic."""
        found = {}
        client = Client(CallbackAPIVersion.VERSION2)
        client.on_message = lambda _, __, sent: found.update({sent.topic: json.loads(sent.payload)})
        client.connect("127.0.0.1", self.port)
        client.subscribe(topics)
        client.loop_start()
        try:
            eventually(lambda: len(found) == count, 30)
        finally:
            client.disconnect()
        return found


@contextmanager
def prometheus(folder, samples, *flags, config="{}"):
    """Yield the URL of a Prometheus that scrapes nothing, and holds (series, time, value)s."""
    lines = [f"{series} {value} {moment}\n" for series, moment, value in samples]
    (folder / "history").write_text("".join(lines) + "# EOF\n")
    (folder / "config.yml").write_text(config)
    backfill = ["tsdb", "create-blocks-from", "--max-block-duration=2000h", "openmetrics"]
    command = [_program("promtool"), *backfill, "history", "data"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    port = free_port()
    command = [
        *(_program("prometheus"), "--config.file=config.yml", "--storage.tsdb.path=data"),
        *("--storage.tsdb.retention.time=10y", f"--web.listen-address=127.0.0.1:{port}", *flags),
    ]
    url = f"http://127.0.0.1:{port}"
    with _running(command, port, folder):
        eventually(lambda: httpx.get(f"{url}/-/ready", trust_env=False).is_success, 60)
        yield url


@contextmanager
def victoria_metrics(folder, samples, *flags):
    """Yield the URL of a VictoriaMetrics that holds (series, time, value)s."""
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    lines = "".join(f"{series} {value} {moment * 1000}\n" for series, moment, value in samples)
    command = [_program("victoria-metrics"), f"-httpListenAddr=127.0.0.1:{port}", *flags]
    with _running([*command, "-storageDataPath=data"], port, folder):
        with httpx.Client(base_url=url, trust_env=False) as client:
            client.post("/api/v1/import/prometheus", content=lines).raise_for_status()

            def is_stored():
                client.get("/internal/force_flush")
                return client.get("/api/v1/series/count").json()["data"] != [0]

            eventually(is_stored, 60)
        yield url


@contextmanager
def socks_proxy(folder, user, password):
    """Yield the address of a SOCKS5 proxy."""
    port = free_port()
    login = ["-u", user, "-P", password]
    with _running([_program("microsocks"), "-i127.0.0.1", f"-p{port}", *login], port, folder):
        yield f"127.0.0.1:{port}"


@contextmanager
def _running(command, port, folder):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, cwd=folder, **quiet) as process:
        try:
            eventually(lambda: _listens(port), 60)
            yield
        finally:
            process.kill()
