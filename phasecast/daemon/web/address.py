"""Where the server listens."""

import errno
import os
import re
import socket
from ipaddress import ip_address

from phasecast.errors import InputError

_ADDRESS = re.compile(r"(?:(?:\[(?P<six>[^\]]+)\]|(?P<host>[^:\[\]]*)):)?(?P<port>[0-9]{1,5})")
_MENDS = {
    errno.EADDRINUSE: "stop what listens there, or give another port (0 picks a free one)",
    errno.EACCES: "give a port above 1023",
}


def bind(address: str) -> socket.socket:
    """Listen at ``[HOST:]PORT``, on loopback if there is no host."""
    parts = _ADDRESS.fullmatch(address)
    if not parts or int(parts["port"]) >= 2**16:
        raise InputError(f"'{address}' is no address; write 8080, 127.0.0.1:8080 or [::1]:8080")
    host = parts["six"] or parts["host"] or "127.0.0.1"
    try:
        found = socket.getaddrinfo(host, parts["port"], type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise InputError(f"the host '{host}' is unknown; give an address of this machine") from None
    # For a name with both, IPv4 is what every client can reach.
    family, kind, protocol, _, place = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    listener = None
    try:
        listener = socket.socket(family, kind, protocol)
        if os.name == "posix":
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(place)
        listener.listen()
    except OSError as error:
        if listener:
            listener.close()
        mend = _MENDS.get(error.errno or 0, "give an address of this machine")
        raise InputError(f"cannot listen on {address}: {error.strerror}; {mend}") from None
    return listener


def is_loopback(listener: socket.socket) -> bool:
    return ip_address(listener.getsockname()[0]).is_loopback


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
