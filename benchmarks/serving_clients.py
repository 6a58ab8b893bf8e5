"""Many HTTP clients in one thread, which leave nearly all of the cores to the server."""

import re
import selectors
import socket
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

PATIENCE_SECONDS = 30
LENGTH = re.compile(rb"\r\ncontent-length: (\d+)", re.IGNORECASE)


@dataclass(frozen=True)
class Load:
    """How long the clients asked, and the seconds that each answer took."""

    seconds: float
    waits: list[float]

    @property
    def rate(self) -> float:
        return len(self.waits) / self.seconds

    @property
    def p95(self) -> float:
        return float(np.quantile(self.waits, 0.95))


class Client:
    """A connection that is kept open, with one request at a time."""

    def __init__(self, port: int) -> None:
        self.line = socket.create_connection(("127.0.0.1", port))
        self._buffer = bytearray(2**17)
        self.asked_at, self._received, self._expected = 0.0, 0, 0

    def ask(self, path: str) -> None:
        self.asked_at, self._received, self._expected = time.perf_counter(), 0, 0
        self.line.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())

    def receive(self) -> bool:
        """Take what has come, and tell whether the answer is whole. Any but 200 raises."""
        space = self._buffer if self._expected else memoryview(self._buffer)[self._received :]
        if not (count := self.line.recv_into(space)):
            raise RuntimeError("the server closed a connection")
        self._received += count
        if not self._expected and (end := self._buffer.find(b"\r\n\r\n", 0, self._received)) > 0:
            head = self._buffer[:end]
            if not head.startswith(b"HTTP/1.1 200"):
                raise RuntimeError(f"the server answered {head.splitlines()[0].decode()}")
            self._expected = end + 4 + int(LENGTH.search(head)[1])
        return self._received == self._expected


def load(port: int, clients: int, paths: Iterator[str]) -> Load:
    """Ask for all of ``paths``. Each client asks again as soon as it has its answer."""
    everyone, waits = [Client(port) for _ in range(clients)], []
    with selectors.DefaultSelector() as selector:

        def go_on(client: Client) -> None:
            if path := next(paths, None):
                client.ask(path)
            else:
                selector.unregister(client.line)
                client.line.close()

        began = time.perf_counter()
        for client in everyone:
            selector.register(client.line, selectors.EVENT_READ, client)
            go_on(client)
        while selector.get_map():
            if not (ready := selector.select(PATIENCE_SECONDS)):
                raise RuntimeError(f"no answer in {PATIENCE_SECONDS} s")
            for key, _ in ready:
                if key.data.receive():
                    waits.append(time.perf_counter() - key.data.asked_at)
                    go_on(key.data)
    return Load(time.perf_counter() - began, waits)
