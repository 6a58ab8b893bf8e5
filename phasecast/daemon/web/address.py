"""Where the server listens."""

import errno
import os
import re
import socket
from dataclasses import dataclass
from ipaddress import ip_address
from typing import Any, Self

from phasecast.errors import InputError

_ADDRESS = re.compile(r"(?:(?:\[(?P<six>[^\]]+)\]|(?P<host>[^:\[\]]*)):)?(?P<port>[0-9]{1,5})")
_ELSEWHERE = "give an address of this machine"
_MENDS = {
    errno.EADDRINUSE: "stop what listens there, or give another port (0 picks a free one)",
    errno.EACCES: "give a port above 1023",
}


@dataclass(frozen=True)
class Address:
    """A host as it was given, and the socket address that it stands for."""

    host: str
    family: socket.AddressFamily
    place: tuple[Any, ...]

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read ``[HOST:]PORT``. Without a host it is on loopback."""
        parts = _ADDRESS.fullmatch(text)
        if not parts or int(parts["port"]) >= 2**16:
            raise InputError(f"'{text}' is no address; write 8080, 127.0.0.1:8080 or [::1]:8080")
        host = parts["six"] or parts["host"] or "127.0.0.1"
        try:
            found = socket.getaddrinfo(host, parts["port"], type=socket.SOCK_STREAM)
        except (OSError, UnicodeError):
            raise InputError(f"the host '{host}' is unknown; {_ELSEWHERE}") from None
        # For a name with both, IPv4 is what every client can reach.
        family, *_, place = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        return cls(host, family, place)

    @property
    def is_loopback(self) -> bool:
        return ip_address(self.place[0]).is_loopback

    @property
    def is_everywhere(self) -> bool:
        return ip_address(self.place[0]).is_unspecified

    def listen(self) -> socket.socket:
        listener = None
        try:
            # Only if the protocol is named does asyncio switch off the delay of small packets.
            listener = socket.socket(self.family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
            if os.name == "posix":
                listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.bind(self.place)
            listener.listen()
        except OSError as error:
            if listener:
                listener.close()
            mend = _MENDS.get(error.errno or 0, _ELSEWHERE)
            raise InputError(
                f"cannot listen on {_joined(*self.place[:2])}: {error.strerror}; {mend}"
            ) from None
        return listener


def url_of(host: str, port: int, *, secure: bool) -> str:
    return f"{'https' if secure else 'http'}://{_joined(host, port)}"


def _joined(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
