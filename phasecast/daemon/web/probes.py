"""/healthz, /readyz and /metrics. They answer even when the database hangs."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from datetime import UTC, datetime
from typing import Generic, TypeVar

import structlog
from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from sqlalchemy import Connection

from phasecast.config.server import ServerSettings
from phasecast.daemon.series import matches
from phasecast.daemon.web.errors import Problem, documented
from phasecast.daemon.web.metrics import Metrics
from phasecast.daemon.web.schemas import Healthy
from phasecast.storage.database import Database
from phasecast.storage.queries.counts import count_all, ping
from phasecast.storage.queries.series_figures import SeriesFigures, series_figures

log = structlog.get_logger()

Answer = TypeVar("Answer")

_READY_SECONDS = 2
# Within Prometheus's default limit for a scrape.
_CENSUS_SECONDS = 8


def probes(
    database: Database | None,
    settings: ServerSettings,
    metrics: Metrics,
    is_alive: Callable[[], bool] | None,
) -> APIRouter:
    """Return the routes. ``is_alive`` is None if the process has no scheduler."""
    router = APIRouter(responses=documented(400, 429))
    pinging, counting = _SharedQuery(database, ping), _SharedQuery(database, count_all)

    def chosen_figures(connection: Connection) -> SeriesFigures:
        def wanted(name: str) -> bool:
            return any(matches(name, pattern) for pattern in settings.metrics_series)

        return series_figures(connection, wanted, settings.max_metrics_series, datetime.now(UTC))

    # A query of its own, so that a slow one does not pass for a database that is down.
    figuring = _SharedQuery(database if settings.metrics_series else None, chosen_figures)
    stopped = {"model": Problem, "description": "The scheduler has stopped."}

    @router.head("/healthz", include_in_schema=False)
    @router.get("/healthz", responses={503: stopped}, openapi_extra={"security": []})
    async def check_health() -> Healthy:
        """Whether the process is worth keeping. An absent database does not count against it."""
        if is_alive and not is_alive():
            raise HTTPException(503, "the scheduler has stopped; restart the daemon")
        return Healthy(status="ok")

    @router.head("/readyz", include_in_schema=False)
    @router.get("/readyz", responses=documented(503), openapi_extra={"security": []})
    async def check_readiness() -> Healthy:
        """Whether the database answers within two seconds."""
        if not await pinging.ask(_READY_SECONDS):
            raise HTTPException(503, "the database is away")
        return Healthy(status="ok")

    @router.get("/metrics", response_class=PlainTextResponse, responses=documented(401))
    async def get_metrics() -> Response:
        """Prometheus's text format."""
        census, figures = await asyncio.gather(
            counting.ask(_CENSUS_SECONDS), figuring.ask(_CENSUS_SECONDS)
        )
        text = metrics.exposition(census, is_alive() if is_alive else None, figures)
        return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)

    return router


class _SharedQuery(Generic[Answer]):
    """A query in a thread of its own. Callers share it, so a hang costs one thread."""

    def __init__(self, database: Database | None, query: Callable[[Connection], Answer]) -> None:
        self._database, self._query = database, query
        self._asked: asyncio.Future[Answer | None] | None = None

    async def ask(self, seconds: float) -> Answer | None:
        """Return the answer, or None if the database fails or takes longer."""
        if self._database is None:
            return None
        if self._asked is None or self._asked.done():
            answer: Future[Answer | None] = Future()
            threading.Thread(target=self._run, args=(self._database, answer), daemon=True).start()
            self._asked = asyncio.wrap_future(answer)
        done, _ = await asyncio.wait([self._asked], timeout=seconds)
        return done.pop().result() if done else None

    def _run(self, database: Database, answer: Future[Answer | None]) -> None:
        try:
            with database.reading() as connection:
                found = self._query(connection)
        except Exception as error:
            log.debug("not ready", reason=str(error))
            answer.set_result(None)
        else:
            answer.set_result(found)
