"""Read the latest forecasts for all waiting requests in one transaction."""

import asyncio
from collections.abc import Sequence
from typing import NamedTuple

from anyio import CapacityLimiter, to_thread

from phasecast.daemon.web.forecasts.bodies import Format
from phasecast.daemon.web.forecasts.cache import ForecastCache
from phasecast.daemon.web.forecasts.etags import Tagged
from phasecast.errors import InputError
from phasecast.storage.database import Database
from phasecast.storage.sql.bulk import grouped

_LARGEST_BATCH = 100


class _Waiting(NamedTuple):
    name: str
    form: Format
    answer: asyncio.Future[Tagged | None]


class BatchReader:
    """A transaction and a change of threads cost more than a cached answer, so they are shared.

    A request never joins a transaction that has begun, and so sees every commit before it.
    """

    def __init__(self, database: Database, cache: ForecastCache) -> None:
        self._database, self._cache = database, cache
        self._waiting: list[_Waiting] = []
        self._task: asyncio.Task[None] | None = None
        # A thread of its own, so that slow pages of the dashboard delay no forecast.
        self._thread = CapacityLimiter(1)

    async def read(self, name: str, form: Format) -> Tagged | None:
        """Return the series' latest forecast, or None if there is no such series."""
        answer: asyncio.Future[Tagged | None] = asyncio.get_running_loop().create_future()
        self._waiting.append(_Waiting(name, form, answer))
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._answer_all())
        return await answer

    async def _answer_all(self) -> None:
        while batch := self._waiting[:_LARGEST_BATCH]:
            del self._waiting[:_LARGEST_BATCH]
            await self._answer(batch)

    async def _answer(self, batch: Sequence[_Waiting]) -> None:
        try:
            found = await to_thread.run_sync(self._read, batch, limiter=self._thread)
        except Exception as error:
            # Such as a name that the database's encoding lacks. Only its own request may fail.
            if isinstance(error, InputError) and len(batch) > 1:
                for waiting in batch:
                    await self._answer([waiting])
            for *_, answer in batch:
                if not answer.done():
                    answer.set_exception(error)
        else:
            for name, form, answer in batch:
                if not answer.done():
                    answer.set_result(found[form].get(name))

    def _read(self, batch: Sequence[_Waiting]) -> dict[Format, dict[str, Tagged]]:
        names = grouped((waiting.form, waiting.name) for waiting in batch)
        with self._database.reading() as connection:
            return {form: self._cache.read(connection, set(names[form]), form) for form in names}
