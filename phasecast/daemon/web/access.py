"""Who may read and write."""

import base64
import hashlib
import hmac
import re
from ipaddress import ip_address

from fastapi import Response

from phasecast.config.server import ServerSettings
from phasecast.daemon.web.errors import refusal
from phasecast.errors import InputError

_HOST = re.compile(r"(?:\[(?P<six>[0-9a-f:.]+)\]|(?P<name>[\w.-]+?)\.?)(?::[0-9]*)?", re.ASCII)
_SET_TOKEN = "set PHASECAST_SERVER__TOKEN, or token_env under [server]"


class Access:
    """The rules of one config.

    Args:
        exposed: Whether the server listens beyond loopback.
        host: The name that it was told to listen at.

    Raises:
        InputError: If the token is unusable, or is needed and missing.
    """

    def __init__(
        self, settings: ServerSettings, *, exposed: bool = False, host: str = "localhost"
    ) -> None:
        token = settings.reveal_token()
        self._digest = _digest(token.encode()) if token else None
        self._names = {"localhost", host.lower(), *settings.hosts}
        # Further names mean that a proxy carries the server beyond loopback.
        self._open = settings.public_reads or not (exposed or settings.hosts)
        if not (self._open or token):
            raise InputError(
                f"{'beyond loopback' if exposed else 'with server.hosts'}, reads need a token; "
                f"{_SET_TOKEN}, or let anyone read with public_reads = true"
            )

    def knows(self, host: str) -> bool:
        """Tell whether this Host header means us, and not a foreign name rebound to our address."""
        if not (parts := _HOST.fullmatch(host.lower())):
            return False
        if (name := parts["six"] or parts["name"]) in self._names:
            return True
        try:
            ip_address(name)
        except ValueError:
            return False
        return True

    def refuse_read(self, authorization: str) -> Response | None:
        if self._open or self._matches(_bearer(authorization) or _password(authorization)):
            return None
        detail = "send the token as 'Authorization: Bearer TOKEN', or as the password of any user"
        return refusal(401, detail, {"WWW-Authenticate": 'Basic realm="phasecast"'})

    def refuse_write(self, authorization: str) -> Response | None:
        if self._digest is None:
            return refusal(403, f"writes are off, since the server has no token; {_SET_TOKEN}")
        # Never a password: a browser adds that by itself, also to a request from another site.
        if self._matches(_bearer(authorization)):
            return None
        detail = "to write, send the token as 'Authorization: Bearer TOKEN'"
        return refusal(401, detail, {"WWW-Authenticate": 'Bearer realm="phasecast"'})

    def _matches(self, offered: bytes) -> bool:
        return self._digest is not None and hmac.compare_digest(_digest(offered), self._digest)


def _digest(token: bytes) -> bytes:
    """Digests are of one length, so comparing them does not show the token's."""
    return hashlib.sha256(token).digest()


def _bearer(authorization: str) -> bytes:
    scheme, _, token = authorization.partition(" ")
    return token.strip().encode() if scheme.lower() == "bearer" else b""


def _password(authorization: str) -> bytes:
    scheme, _, login = authorization.partition(" ")
    try:
        return base64.b64decode(login).partition(b":")[2] if scheme.lower() == "basic" else b""
    except ValueError:
        return b""
