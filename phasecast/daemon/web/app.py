"""Put the routes and their guards together."""

from collections.abc import Callable
from importlib.metadata import version
from typing import Any

from anyio import CapacityLimiter
from fastapi import FastAPI
from uvicorn.middleware.proxy_headers import ProxyHeadersMiddleware

from phasecast.config.server import ServerSettings
from phasecast.daemon.web import api
from phasecast.daemon.web.access import Access
from phasecast.daemon.web.dashboard import mount_dashboard
from phasecast.daemon.web.errors import database_away, explain_errors
from phasecast.daemon.web.forecasts import routes as forecasts
from phasecast.daemon.web.forecasts.batches import BatchReader
from phasecast.daemon.web.forecasts.cache import ForecastCache
from phasecast.daemon.web.metrics import Metrics
from phasecast.daemon.web.middleware import RequestChecks, ResponseHeaders
from phasecast.daemon.web.probes import probes
from phasecast.storage.database import Database


def create_app(
    database: Database | None,
    settings: ServerSettings | None = None,
    *,
    access: Access | None = None,
    metrics: Metrics | None = None,
    is_alive: Callable[[], bool] | None = None,
) -> FastAPI:
    """Return the application.

    Args:
        database: None until it has been reached.
        access: By default, that of a server on loopback.
        is_alive: Tells whether the scheduler is, if there is one.
    """
    settings, metrics = settings or ServerSettings(), metrics or Metrics()
    app = _Application(
        title="phasecast",
        summary="Forecasts, trends and alerts out; readings in. Times are UTC.",
        version=version("phasecast"),
        # The stock documentation pages load their scripts from another site.
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.database = database
    # Pushes may wait for a lock, and must not take the readers' threads while they do.
    app.state.writing_threads = CapacityLimiter(2)
    app.state.forecast_cache = cache = ForecastCache()
    app.state.forecast_reader = database and BatchReader(database, cache)
    explain_errors(app)
    # Routes are tried in turn, and this is asked the most.
    app.router.routes.insert(0, forecasts.PlainForecastRoute())
    app.include_router(probes(database, settings, metrics, is_alive))
    app.include_router(api.router)
    app.include_router(forecasts.router)
    if database:
        mount_dashboard(app, database)
    else:
        app.router.default = database_away()
    # The last to be added is the first to see a request.
    app.add_middleware(RequestChecks, access=access or Access(settings), settings=settings)
    if settings.hosts:
        app.add_middleware(ProxyHeadersMiddleware, trusted_hosts=["127.0.0.1", "::1"])
    app.add_middleware(ResponseHeaders, metrics=metrics)
    return app


class _Application(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """Add the ways to give the token, which the routes know nothing of."""
        schema = super().openapi()
        schemes = {scheme: {"type": "http", "scheme": scheme} for scheme in ("bearer", "basic")}
        schema["components"]["securitySchemes"] = schemes
        schema["security"] = [{"bearer": []}, {"basic": []}, {}]
        return schema
