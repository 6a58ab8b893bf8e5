"""The dashboard's addresses. Only ``/`` and ``/alerts/{id}`` are promised to stay."""

from collections.abc import Callable, Mapping
from inspect import isawaitable

import structlog
from fastapi import APIRouter, FastAPI, Request, Response
from sqlalchemy import Connection
from starlette.exceptions import HTTPException

from phasecast.daemon.web.dashboard.alert_pages import alert_page, alerts_page
from phasecast.daemon.web.dashboard.assets import asset
from phasecast.daemon.web.dashboard.fleet_page import fleet_page
from phasecast.daemon.web.dashboard.forecast_page import forecast_page
from phasecast.daemon.web.dashboard.rendering import render
from phasecast.daemon.web.dashboard.series_view import SeriesView
from phasecast.daemon.web.dashboard.trend_page import trend_page
from phasecast.daemon.web.dashboard.why_page import why_page
from phasecast.errors import StorageError
from phasecast.storage.database import Database
from phasecast.storage.queries import dashboard, views
from phasecast.storage.queries.pages import status_of

log = structlog.get_logger()

Query = Mapping[str, str]
Context = Mapping[str, object]
# Returns the template's name and what fills it, or None if there is no such thing.
Builder = Callable[[Connection, Query], tuple[str, Context] | None]


def mount_dashboard(app: FastAPI, database: Database) -> None:
    """Add the dashboard's pages to ``app``, outside its schema."""
    router = APIRouter(include_in_schema=False)
    pages: dict[str, Builder] = {
        "/": lambda connection, query: ("fleet", fleet_page(connection, query)),
        "/series": _of_series("forecast", forecast_page),
        "/why": _of_series("why", why_page),
        "/trend": _of_series("trend", trend_page),
        "/alerts": _alerts,
        "/alerts/{id}": _alert,
    }
    for path, build in pages.items():
        router.add_api_route(path, _endpoint(database, build), methods=["GET", "HEAD"])

    @router.get("/static/{version}/{name}")
    def static(request: Request, version: str, name: str) -> Response:
        return asset(request, version, name) or _not_found(request)

    app.include_router(router)
    app.add_exception_handler(404, _lost)


def _endpoint(database: Database, build: Builder) -> Callable[[Request], Response]:
    def answer(request: Request) -> Response:
        query = {**request.query_params, **request.path_params}
        try:
            with database.reading() as connection:
                page = build(connection, query)
        except StorageError as error:
            log.warning("page not shown", reason=str(error))
            return render(request, "away", {}, 503)
        return render(request, *page) if page else _not_found(request)

    return answer


def _of_series(template: str, page: Callable[[SeriesView, Query], Context]) -> Builder:
    def build(connection: Connection, query: Query) -> tuple[str, Context] | None:
        status = status_of(connection, query.get("name", ""))
        if not status:
            return None
        subject = SeriesView(connection, status)
        group = subject.name in dashboard.group_names(connection)
        alerts = views.alert_history(connection, series=subject.name, resolved_at=None)
        heading = {"status": status, "group": group, "open_alerts": alerts}
        # A group has nothing but a trend.
        own, contents = ("trend", trend_page) if group else (template, page)
        return own, {**heading, **contents(subject, query)}

    return build


def _alerts(connection: Connection, query: Query) -> tuple[str, Context] | None:
    if query.get("name"):
        return _of_series("series_alerts", lambda *_: alerts_page(connection, query))(
            connection, query
        )
    return "alerts", alerts_page(connection, query)


def _alert(connection: Connection, query: Query) -> tuple[str, Context] | None:
    context = alert_page(connection, query["id"])
    return ("alert", context) if context else None


def _not_found(request: Request) -> Response:
    return render(request, "not_found", {}, 404)


async def _lost(request: Request, error: Exception) -> Response:
    """Give a browser a page, and leave programs to the application's own answer."""
    if "text/html" in request.headers.get("accept", "") and "/api/" not in request.scope["path"]:
        return _not_found(request)
    answer = request.app.exception_handlers[HTTPException](request, error)
    response: Response = await answer if isawaitable(answer) else answer
    return response
