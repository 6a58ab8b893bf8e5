"""What the operating system asks of the daemon, and what the daemon tells systemd."""

import os
import signal
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass


@dataclass
class Requests:
    """Plain flags, because a signal handler must take no lock."""

    stop: bool = False
    reload: bool = False


@contextmanager
def catching_signals() -> Iterator[Requests]:
    """Let SIGINT and SIGTERM ask for a stop, and SIGHUP for a reload."""
    requests = Requests()
    meanings = {"SIGINT": "stop", "SIGTERM": "stop", "SIGHUP": "reload"}
    flags = {
        getattr(signal, name): flag for name, flag in meanings.items() if hasattr(signal, name)
    }

    def handle(number: int, _: object) -> None:
        setattr(requests, flags[number], True)

    previous = {number: signal.signal(number, handle) for number in flags}
    try:
        yield requests
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def tell_systemd(message: str) -> None:
    """Send a line of sd_notify(3), if systemd is listening."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            channel.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)
