"""Serve in a thread, on one socket, whatever becomes of the config and the database."""

import threading

import structlog
import uvicorn
from starlette.types import Receive, Scope, Send

from phasecast.config.server import ServerSettings
from phasecast.daemon.web.address import bind, url_of
from phasecast.daemon.web.app import create_app
from phasecast.storage.database import Database

log = structlog.get_logger()


class Server:
    """Answers from now until it is closed."""

    def __init__(self, address: str, settings: ServerSettings) -> None:
        self._app = create_app(None, settings)
        listener = bind(address)
        self.url = url_of(listener)
        config = uvicorn.Config(
            self._answer, interface="asgi3", lifespan="off", log_config=None, access_log=False
        )
        self._uvicorn = uvicorn.Server(config)
        self._thread = threading.Thread(target=self._uvicorn.run, args=([listener],), daemon=True)
        self._thread.start()
        log.info("serving", url=self.url)

    def show(self, database: Database, settings: ServerSettings) -> None:
        self._app = create_app(database, settings)

    def close(self) -> None:
        self._uvicorn.should_exit = True
        self._thread.join()

    async def _answer(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self._app(scope, receive, send)
