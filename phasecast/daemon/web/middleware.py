"""Middleware that every request passes, whichever route it is for."""

import math
import time
import traceback
from functools import lru_cache
from urllib.parse import unquote_to_bytes

import structlog
from fastapi import HTTPException, Response
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from phasecast.config.server import ServerSettings
from phasecast.daemon.web.access import Access
from phasecast.daemon.web.errors import refusal
from phasecast.daemon.web.metrics import Metrics
from phasecast.daemon.web.rate_limit import RateLimit

log = structlog.get_logger()

_HEADERS = {
    # plotly.js writes style attributes, and draws through data URLs.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; object-src 'none'; base-uri 'none'; form-action 'self'; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_RAW_HEADERS = [(name.lower().encode(), value.encode()) for name, value in _HEADERS.items()]
_READS = ("GET", "HEAD", "OPTIONS")
# They tell nothing of the data, and what asks them seldom has a place for a secret.
_PROBES = ("/healthz", "/readyz")


class ResponseHeaders:
    """Gives each answer its security headers and counts it, even the answer to a fault."""

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        began, status = time.perf_counter(), 0

        async def stamped(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, own = message["status"], dict(message["headers"])
                absent = [header for header in _RAW_HEADERS if header[0] not in own]
                message["headers"] = [*message["headers"], *absent]
            await send(message)

        try:
            await self._app(scope, receive, stamped)
        except Exception:
            log.error("not answered", route=_template(scope), exception=traceback.format_exc())
            if not status:
                await refusal(500, "the server failed; see its log")(scope, receive, stamped)
        seconds = time.perf_counter() - began
        self._metrics.count_request(_template(scope), scope["method"], status, seconds)


class RequestChecks:
    """Turns away what is too frequent, meant for another host, unauthorized or too large."""

    def __init__(self, app: ASGIApp, access: Access, settings: ServerSettings) -> None:
        self._app, self._access = app, access
        self._knows = lru_cache(16)(access.knows)
        self._rate = RateLimit(settings.requests_per_second)
        self._most_bytes = settings.max_body_bytes
        self._too_large = (
            f"the body is over {self._most_bytes} bytes; send it in parts, "
            "or raise server.max_body_bytes"
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answer = self._refuse(scope) if scope["type"] == "http" else None
        await (answer or self._app)(scope, self._limited(receive), send)

    def _refuse(self, scope: Scope) -> Response | None:
        address = scope["client"][0] if scope.get("client") else ""
        if seconds := math.ceil(self._rate.wait(address, time.monotonic())):
            detail = "too many requests; slow down, or raise server.requests_per_second"
            return refusal(429, detail, {"Retry-After": str(seconds)})
        headers = Headers(scope=scope)
        if not self._knows(headers.get("host", "")):
            return refusal(400, "the Host header is unknown; add its name to server.hosts")
        reads = scope["method"] in _READS
        if not (reads and scope["path"] in _PROBES):
            refuse = self._access.refuse_read if reads else self._access.refuse_write
            if answer := refuse(headers.get("authorization", "")):
                return answer
        if not (_is_text(scope["raw_path"]) and _is_text(scope["query_string"])):
            return refusal(400, "the URL holds a NUL, or is not UTF-8; percent-encode UTF-8 text")
        if float(headers.get("content-length", 0)) > self._most_bytes:
            return refusal(413, self._too_large)
        return None

    def _limited(self, receive: Receive) -> Receive:
        """Count the bytes as they come, since a chunked body does not say how long it is."""
        received = 0

        async def counted() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > self._most_bytes:
                raise HTTPException(413, self._too_large)
            return message

        return counted


def _is_text(encoded: bytes) -> bool:
    """Tell whether both databases can hold it."""
    try:
        return "\0" not in unquote_to_bytes(encoded).decode()
    except UnicodeDecodeError:
        return False


def _template(scope: Scope) -> str:
    return str(getattr(scope.get("route"), "path_format", "none"))
