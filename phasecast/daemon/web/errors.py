"""Every refusal is JSON with a ``detail`` that names the cause and the mend."""

import json
import time
from collections.abc import Mapping
from typing import Any

import structlog
from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from sqlalchemy.exc import TimeoutError as PoolTimeoutError

from phasecast.errors import InputError, StorageError

log = structlog.get_logger()

_MEANINGS = {
    400: "The Host header is not a known one, or the URL or body is not text.",
    401: "The token is missing or wrong.",
    403: "No token is configured, so writes are off.",
    404: "There is no such series.",
    409: "The name belongs to a group, or to a series that is not pushed.",
    413: "The body is larger than `max_body_bytes`.",
    422: "A parameter or the body is invalid.",
    429: "Too many requests from this address; wait for `Retry-After` seconds.",
    503: "The database is away.",
}
_MOST_FAULTS = 5
_LONGEST_KEY = 40
_SECONDS_BETWEEN_LOGS = 60


class Problem(BaseModel):
    detail: str = Field(description="The cause, and the mend.")


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """Return these refusals as the OpenAPI schema takes them."""
    return {status: {"model": Problem, "description": _MEANINGS[status]} for status in statuses}


def refusal(status: int, detail: str, headers: Mapping[str, str] | None = None) -> Response:
    # Escaped to ASCII, since the key of a body may hold half a surrogate pair.
    return Response(json.dumps({"detail": detail}), status, headers, "application/json")


def no_series(name: str) -> HTTPException:
    return HTTPException(404, f"there is no series '{name}'; /api/v1/series lists them")


def database_away() -> Response:
    """Say no more than that: the driver's words name hosts, users and paths."""
    detail = "the database is away or refuses this; try again, and see the server's log"
    return refusal(503, detail, {"Retry-After": "5"})


def explain_errors(app: FastAPI) -> None:
    next_log = 0.0

    async def storage_failed(_: Request, error: Exception) -> Response:
        nonlocal next_log
        if time.monotonic() >= next_log:
            next_log = time.monotonic() + _SECONDS_BETWEEN_LOGS
            log.error("not answered", reason=str(error))
        return database_away()

    # Requests are validated first, so an InputError is about the database's file.
    for kind in (StorageError, InputError, PoolTimeoutError):
        app.add_exception_handler(kind, storage_failed)
    app.exception_handler(RequestValidationError)(_invalid)


async def _invalid(_: Request, error: RequestValidationError) -> Response:
    faults = error.errors()
    if isinstance(cause := error.__cause__, json.JSONDecodeError):
        place = f"line {cause.lineno}, column {cause.colno}"
        return refusal(422, f"the body is not JSON at {place} ({cause.msg}); send plain JSON")
    lines = [
        ".".join(str(key)[:_LONGEST_KEY] for key in fault["loc"])
        + f": {fault['msg'].removeprefix('Value error, ')}"
        for fault in faults[:_MOST_FAULTS]
    ]
    if len(faults) > _MOST_FAULTS:
        lines.append(f"and {len(faults) - _MOST_FAULTS} more")
    return refusal(422, "; ".join(lines))
