"""Serve in a thread, on one socket, whatever becomes of the config and the database."""

import asyncio
import ssl
import sys
import threading
from collections.abc import Callable

import structlog
import uvicorn
from anyio import to_thread
from starlette.types import Receive, Scope, Send

from phasecast.config.server import ServerSettings
from phasecast.daemon.web.access import Access
from phasecast.daemon.web.address import Address, url_of
from phasecast.daemon.web.app import create_app
from phasecast.daemon.web.metrics import Metrics
from phasecast.daemon.web.protocol import HttpProtocol
from phasecast.daemon.web.tls import tls_context
from phasecast.errors import InputError
from phasecast.storage.database import Database

log = structlog.get_logger()

# More would only fight for the interpreter, and leave the daemon no connection to the database.
_READING_THREADS = 4
_SECONDS_TO_FINISH = 5
# After each read or write of a socket, a busy thread keeps the interpreter for this long.
_SWITCH_SECONDS = 0.001


class Server:
    """Answers from now until it is closed; with 503, until it is shown a database.

    Raises:
        InputError: If it cannot listen at ``address``, or not safely.
    """

    def __init__(self, address: str, settings: ServerSettings) -> None:
        self.metrics, self._address = Metrics(), Address.parse(address)
        self._secure = settings.tls_certificate is not None
        self.show(None, settings)
        listener = self._address.listen()
        self._host, self._port = listener.getsockname()[:2]
        if self._secure:
            self._host = self._address.host  # A certificate is for the name, not for its address.
        self.url = url_of(self._host, self._port, secure=self._secure)
        config = uvicorn.Config(
            self._answer,
            interface="asgi3",
            http=HttpProtocol,
            ws="none",
            lifespan="off",
            # Its logs would quote what clients send.
            log_config=None,
            log_level="critical",
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=_SECONDS_TO_FINISH,
        )
        if self._tls:
            self._tls.sni_callback = self._use_latest_certificate
            config.load()
            config.ssl = self._tls
        self._uvicorn = uvicorn.Server(config)

        async def serve() -> None:
            to_thread.current_default_thread_limiter().total_tokens = _READING_THREADS
            await self._uvicorn.serve([listener])

        sys.setswitchinterval(_SWITCH_SECONDS)
        self._thread = threading.Thread(target=lambda: asyncio.run(serve()), daemon=True)
        self._thread.start()
        log.info("serving", url=self.url)

    def check(self, settings: ServerSettings) -> tuple[Access, ssl.SSLContext | None]:
        """Return the rules and certificate of ``settings``, or raise InputError if they fail."""
        if (settings.tls_certificate is not None) != self._secure:
            raise InputError("server.tls_certificate: to turn TLS on or off, restart phasecast")
        access = Access(settings, exposed=not self._address.is_loopback, host=self._address.host)
        return access, tls_context(settings)

    def link(self, settings: ServerSettings) -> str:
        """Return an address that a browser can open, which 0.0.0.0 and [::] are not."""
        everywhere = self._address.is_everywhere
        names = settings.hosts if everywhere or self._secure else ()
        host = next(iter(names), "localhost" if everywhere else self._host)
        return url_of(host, self._port, secure=self._secure)

    def show(
        self,
        database: Database | None,
        settings: ServerSettings,
        is_alive: Callable[[], bool] | None = None,
    ) -> None:
        """Answer later requests from ``database``, under ``settings``."""
        access, self._tls = self.check(settings)
        self._app = create_app(
            database, settings, access=access, metrics=self.metrics, is_alive=is_alive
        )

    def close(self) -> None:
        """Stop listening, and give the requests that are under way a moment to finish."""
        self._uvicorn.should_exit = True
        self._thread.join(_SECONDS_TO_FINISH + 1)

    def _use_latest_certificate(
        self, connection: ssl.SSLObject | ssl.SSLSocket, *_: object
    ) -> None:
        """Called at each handshake, so that a reload can renew it on the open socket."""
        if self._tls:
            connection.context = self._tls

    async def _answer(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self._app(scope, receive, send)
