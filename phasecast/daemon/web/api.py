"""The routes under /api/v1, besides those of forecasts."""

from datetime import UTC, datetime, timedelta
from typing import Annotated, Any

import numpy as np
from anyio import to_thread
from fastapi import APIRouter, HTTPException, Query, Request, Response
from pydantic import BaseModel
from sqlalchemy import Connection

from phasecast.config.alerts import Kind
from phasecast.config.sinks import Severity
from phasecast.daemon.web import schemas
from phasecast.daemon.web.errors import documented, no_series
from phasecast.daemon.web.parameters import SERIES, Name, NewName, Part, Search, Stored
from phasecast.readings import Readings, SeriesData, Versions
from phasecast.storage.database import Database
from phasecast.storage.inputs.covariates import store_current, store_versions
from phasecast.storage.inputs.pushed import NotPushedError, store_pushed
from phasecast.storage.queries import pages, views

router = APIRouter(prefix="/api/v1", responses=documented(400, 401, 422, 429, 503))

_BEARER: dict[str, Any] = {"security": [{"bearer": []}]}
_CLOCK_SKEW = timedelta(minutes=5)


@router.get("/series", response_model=schemas.SeriesPage)
def list_series(
    database: Stored,
    part: Part,
    search: Search = "",
    state: schemas.State | None = None,
) -> Response:
    """Each series' state, freshness and recent accuracy."""
    with database.reading() as connection:
        page = pages.series_page(connection, part, search=search, state=state)
    return _json(schemas.SeriesPage, _paged(page, part))


@router.get(f"{SERIES}/trend", response_model=schemas.Trend, responses=documented(404))
def get_trend(
    database: Stored,
    name: Name,
    part: Part,
    window_periods: Annotated[int | None, Query(ge=1, le=10**9, description="Unset: any.")] = None,
) -> Response:
    """The level from window to window, and one window's trend within the period."""
    with database.reading() as connection:
        status, points = _status(connection, name), []
        page = pages.window_page(connection, part, name, window_periods)
        if page.rows:
            periods, end = page.rows[0]["window_periods"], page.rows[0]["window_end"]
            points = views.trend_window(connection, name, periods, end)
    return _json(schemas.Trend, {**status, **_paged(page, part), "points": points})


@router.get(f"{SERIES}/phase", response_model=schemas.Phases, responses=documented(404))
def get_phase(database: Stored, name: Name, part: Part) -> Response:
    """Each period's phase state and how late it ran, and the same for the periods forecast."""
    with database.reading() as connection:
        status, (page, coming) = _status(connection, name), pages.phase_page(connection, part, name)
    return _json(schemas.Phases, {**status, **_paged(page, part), "forecast": coming})


@router.get("/alerts", response_model=schemas.AlertPage)
def list_alerts(
    database: Stored,
    part: Part,
    series: str | None = None,
    kind: Kind | None = None,
    severity: Severity | None = None,
    is_open: Annotated[bool | None, Query(alias="open", description="Not yet resolved.")] = None,
    since: Annotated[schemas.Instant | None, Query(description="Raised then or later.")] = None,
) -> Response:
    """The alerts that pass every given filter."""
    equal = {"series": series, "kind": kind, "severity": severity}
    with database.reading() as connection:
        page = pages.alert_page(connection, part, is_open=is_open, since=since, **equal)
    return _json(schemas.AlertPage, _paged(page, part))


@router.post(f"{SERIES}/readings", responses=documented(403, 404, 409, 413), openapi_extra=_BEARER)
async def push_readings(
    request: Request, database: Stored, name: NewName, push: schemas.Push
) -> schemas.Receipt:
    """Store readings, and answer once they are committed. A repeat stores nothing.

    Another value for a stored time is a correction. A new name makes a series.
    """
    _check_name(name)
    threads = request.app.state.writing_threads
    stored = await to_thread.run_sync(_store, database, name, push, limiter=threads)
    return schemas.Receipt(series=name, stored=stored)


@router.post(
    "/covariates/{name:series}/readings", responses=documented(403, 404, 413), openapi_extra=_BEARER
)
async def push_covariate(
    request: Request, database: Stored, name: NewName, push: schemas.CovariatePush
) -> schemas.CovariateReceipt:
    """Store a version of a named covariate. The series that use it are forecast again."""
    _check_name(name)
    if push.known_at and push.known_at > datetime.now(UTC) + _CLOCK_SKEW:
        raise HTTPException(
            422, "body.known_at: it lies in the future; correct it, or leave it out"
        )
    threads = request.app.state.writing_threads
    stored = await to_thread.run_sync(_store_covariate, database, name, push, limiter=threads)
    return schemas.CovariateReceipt(covariate=name, stored=stored)


def _check_name(name: str) -> None:
    if name != name.strip():
        raise HTTPException(422, "path.name: it begins or ends with a space; remove that")


def _readings(pushed: list[schemas.Reading]) -> Readings:
    values = {int(r.valid_at.timestamp() // 1): r.value for r in pushed}
    times = sorted(values)
    return Readings(np.array(times, np.int64), np.array([values[t] for t in times]))


def _store_covariate(database: Database, name: str, push: schemas.CovariatePush) -> int:
    readings = _readings(push.readings)
    known_at = int((push.known_at or datetime.now(UTC)).timestamp())
    with database.writing() as connection:
        if push.known_at:
            return store_versions(connection, name, Versions.of(readings, known_at))
        return store_current(connection, name, readings, known_at)


def _store(database: Database, name: str, push: schemas.Push) -> int:
    data = SeriesData(name, _readings(push.readings))
    try:
        with database.writing() as connection:
            return store_pushed(connection, data, push.timezone, datetime.now(UTC))
    except NotPushedError:
        detail = f"'{name}' is a group, or is fed by a source; push under another name"
        raise HTTPException(409, detail) from None


def _status(connection: Connection, name: str) -> views.Record:
    if (status := pages.status_of(connection, name)) is None:
        raise no_series(name)
    return status


def _paged(page: pages.Page, part: slice) -> dict[str, Any]:
    following = part.stop if part.stop < page.total else None
    return {"items": page.rows, "total": page.total, "next_offset": following}


def _json(model: type[BaseModel], fields: dict[str, Any]) -> Response:
    """Serialize in the route's thread. FastAPI would queue for a second one to do it."""
    return Response(model.model_validate(fields).model_dump_json(), media_type="application/json")
