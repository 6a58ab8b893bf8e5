"""The parameters that the API's routes share."""

from typing import Annotated

from fastapi import Depends, Path, Query, Request

from phasecast.daemon.web.names import NAME_IN_ROUTE
from phasecast.errors import StorageError
from phasecast.storage.database import Database

SERIES = f"/series/{NAME_IN_ROUTE}"
_NAME = "Percent-encoded, slashes too. Write the names `.` and `..` as `~.` and `~..`."


async def database_of(request: Request) -> Database:
    database: Database | None = request.app.state.database
    if database is None:
        raise StorageError("the database has not been reached yet")
    return database


async def _part(
    limit: Annotated[int, Query(ge=1, le=1000, description="The most items on the page.")] = 100,
    offset: Annotated[int, Query(ge=0, le=10**9, description="Items to skip.")] = 0,
) -> slice:
    return slice(offset, offset + limit)


Stored = Annotated[Database, Depends(database_of)]
Part = Annotated[slice, Depends(_part)]
Search = Annotated[str, Query(description="Part of the name, in any letter case.")]
Name = Annotated[str, Path(description=_NAME)]
NewName = Annotated[
    str, Path(max_length=200, pattern=r"^[^\x00-\x1f\x7f-\x9f]+$", description=_NAME)
]
