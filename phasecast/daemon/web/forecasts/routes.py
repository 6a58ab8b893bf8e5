"""The routes of one series' forecast, and of a page of them."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Annotated, Any

from anyio import to_thread
from fastapi import APIRouter, Query, Request, Response
from sqlalchemy import Connection
from starlette.routing import Match, Route
from starlette.types import Scope

from phasecast.daemon.web import schemas
from phasecast.daemon.web.errors import documented, no_series
from phasecast.daemon.web.forecasts.bodies import Format, page_body
from phasecast.daemon.web.forecasts.cache import ForecastCache
from phasecast.daemon.web.forecasts.etags import Tagged, conditional, etag_of
from phasecast.daemon.web.names import attachment
from phasecast.daemon.web.parameters import SERIES, Name, Part, Search, Stored, database_of
from phasecast.storage.database import Database
from phasecast.storage.queries import pages

router = APIRouter(prefix="/api/v1", responses=documented(400, 401, 422, 429, 503))

AsOf = Annotated[schemas.Instant | None, Query(description="Unset: the latest.")]
Form = Annotated[Format, Query(alias="format")]

_PLAIN_QUERIES: dict[bytes, Format] = {b"": "json", b"format=json": "json", b"format=csv": "csv"}
_MEDIA_TYPES = {"json": "application/json", "csv": "text/csv"}
# A page ends with the forecast that takes it beyond this. One by the minute has 4 MB.
_PAGE_BYTES = 16 * 2**20
_READ_AT_ONCE = 20
_ETAG = {"ETag": "For If-None-Match. It changes when the answer does."}
_PAGING = {
    "X-Total-Count": "As `total`, which CSV has no place for.",
    "X-Next-Offset": "As `next_offset`. Absent from the last page.",
}


def _documented(headers: dict[str, str], *refusals: int) -> dict[str, Any]:
    """Return a route's options for the OpenAPI schema."""
    text = {"schema": {"type": "string"}}
    sent = {"headers": {name: {"description": words, **text} for name, words in headers.items()}}
    condition = {"name": "If-None-Match", "in": "header", "description": "ETags, or *.", **text}
    answers = {
        200: {"content": {"text/csv": text}, **sent},
        304: {"description": "The answer has one of the ETags in If-None-Match.", **sent},
    }
    return {
        "responses": {**answers, **documented(*refusals)},
        "openapi_extra": {"parameters": [condition]},
    }


@router.get(f"{SERIES}/forecast", response_model=schemas.Forecast, **_documented(_ETAG, 404))
async def get_forecast(
    request: Request, name: Name, as_of: AsOf = None, form: Form = "json"
) -> Response:
    """The latest forecast, or the one that stood at some time."""
    database, state = await database_of(request), request.app.state
    if as_of:
        answer = await to_thread.run_sync(_past, database, state.forecast_cache, name, form, as_of)
    else:
        answer = await state.forecast_reader.read(name, form)
    if answer is None:
        raise no_series(name)
    headers = {"Content-Disposition": attachment(name, ".csv")} if form == "csv" else {}
    return conditional(request, answer, _MEDIA_TYPES[form], headers)


class PlainForecastRoute(Route):
    """``get_forecast`` where there is nothing to validate, which would take most of the time."""

    def __init__(self) -> None:
        super().__init__(f"{router.prefix}{SERIES}/forecast", self._answer)

    def matches(self, scope: Scope) -> tuple[Match, Scope]:
        if scope.get("method") != "GET" or scope["query_string"] not in _PLAIN_QUERIES:
            return Match.NONE, {}
        match, found = super().matches(scope)
        return match, {**found, "route": self}

    async def _answer(self, request: Request) -> Response:
        form = _PLAIN_QUERIES[request.scope["query_string"]]
        return await get_forecast(request, request.path_params["name"], form=form)


@router.get("/forecasts", response_model=schemas.ForecastPage, **_documented(_ETAG | _PAGING))
def list_forecasts(
    request: Request,
    database: Stored,
    part: Part,
    search: Search = "",
    state: schemas.State | None = None,
    as_of: AsOf = None,
    form: Form = "json",
) -> Response:
    """Many series' forecasts, all read at one moment. A page of over 16 MiB ends early."""
    with database.reading() as connection:
        names = pages.series_names(connection, search=search, state=state)
        cache = request.app.state.forecast_cache
        answers = list(_page(connection, cache, names[part], form, as_of))
    end, total = part.start + len(answers), len(names)
    following = end if end < total else None
    headers = {"X-Total-Count": str(total)}
    if following:
        headers["X-Next-Offset"] = str(following)
    if form == "csv":
        headers["Content-Disposition"] = attachment("forecasts", ".csv")
    body = page_body((answer.body for answer in answers), total, following, form)
    etag = etag_of(repr((form, total, following, [answer.etag for answer in answers])).encode())
    return conditional(request, Tagged(body, etag), _MEDIA_TYPES[form], headers)


def _past(
    database: Database, cache: ForecastCache, name: str, form: Format, as_of: datetime
) -> Tagged | None:
    with database.reading() as connection:
        return cache.read(connection, [name], form, as_of).get(name)


def _page(
    connection: Connection,
    cache: ForecastCache,
    names: Sequence[str],
    form: Format,
    as_of: datetime | None,
) -> Iterator[Tagged]:
    size = 0
    for start in range(0, len(names), _READ_AT_ONCE):
        some = names[start : start + _READ_AT_ONCE]
        found = cache.read(connection, some, form, as_of)
        for name in some:
            yield found[name]
            size += len(found[name].body)
            if size > _PAGE_BYTES:
                return
