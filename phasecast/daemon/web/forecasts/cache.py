"""Forecasts' bodies, kept until their series' next commit."""

import threading
from collections import OrderedDict
from collections.abc import Collection
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection

from phasecast.daemon.web.forecasts.bodies import Format, forecast_body
from phasecast.daemon.web.forecasts.etags import Tagged, etag_of
from phasecast.storage.queries.forecasts import ForecastHead, forecast_heads, standing_forecasts

# A thousand forecasts of a week's hours.
_MOST_BYTES = 64 * 2**20
# What an entry takes besides its body.
_ENTRY_BYTES = 1000

_Key = tuple[str, Format, datetime | None]


class _Entry(NamedTuple):
    head: ForecastHead
    answer: Tagged

    @property
    def size(self) -> int:
        return len(self.answer.body) + _ENTRY_BYTES


class ForecastCache:
    """Drops the least recently used. Safe to share between threads.

    Any process may commit, so the database is asked every time whether an entry still holds.
    """

    def __init__(self) -> None:
        self._entries: OrderedDict[_Key, _Entry] = OrderedDict()
        self._size, self._lock = 0, threading.Lock()

    def read(
        self,
        connection: Connection,
        names: Collection[str],
        form: Format,
        as_of: datetime | None = None,
    ) -> dict[str, Tagged]:
        """Return the forecasts of the series that exist, as the transaction sees them."""
        found, missing = {}, []
        for head in forecast_heads(connection, names):
            if answer := self._get((head.name, form, as_of), head):
                found[head.name] = answer
            else:
                missing.append(head)
        periods = standing_forecasts(connection, missing, as_of) if missing else {}
        for head in missing:
            body = forecast_body(head, periods.get(head.id, []), form)
            found[head.name] = answer = Tagged(body, etag_of(body))
            self._put((head.name, form, as_of), _Entry(head, answer))
        return found

    def _get(self, key: _Key, head: ForecastHead) -> Tagged | None:
        with self._lock:
            entry = self._entries.get(key)
            if entry is None or entry.head != head:
                return None
            self._entries.move_to_end(key)
            return entry.answer

    def _put(self, key: _Key, entry: _Entry) -> None:
        with self._lock:
            if replaced := self._entries.pop(key, None):
                self._size -= replaced.size
            self._entries[key] = entry
            self._size += entry.size
            while self._size > _MOST_BYTES:
                self._size -= self._entries.popitem(last=False)[1].size
