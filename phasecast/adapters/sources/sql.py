"""The rows of an SQL query."""

import threading
from datetime import date, timedelta
from functools import partial
from typing import Any

import pandas as pd
from sqlalchemy import text

from phasecast.adapters.files import Contents, read_frame
from phasecast.adapters.source import Cursor
from phasecast.adapters.sources.databases import ReadOnlyDatabase
from phasecast.adapters.sources.retries import retried
from phasecast.adapters.sources.time_ranges import NOTHING, Page, TimeRangeReader, allowing_none
from phasecast.config.sources import SqlSource

PAGE_ROWS = 200_000
MOST_ROWS = 1_000_000

_STARTS = frozenset({"start", "start_unix"})
_ENDS = frozenset({"end", "end_unix"})
# Covariates reach into the future.
_AHEAD = timedelta(400)


class SqlReader(TimeRangeReader):
    def __init__(self, settings: SqlSource) -> None:
        super().__init__(settings, date(1900, 1, 1))
        used, given = set(text(settings.query).compile().params), set(settings.parameters)
        if unknown := sorted(used - given - _STARTS - _ENDS):
            raise settings.error(
                f"the query has :{unknown[0]}; add it to parameters, or write \\: for a colon"
            )
        if idle := sorted(given - (used - _STARTS - _ENDS)):
            raise settings.error(f"the query has no :{idle[0]} that is yours to set; remove it")
        if not used & _STARTS and (used & _ENDS or settings.since):
            raise settings.error(":end and since need :start in the query; add it")
        self._settings, self._divisible = settings, bool(used & _ENDS)
        self._database = ReadOnlyDatabase(settings)
        self._closing = threading.Event()
        # The length of a range that fits in a page, as far as this sweep has found out.
        self._days: int | None = None

    def close(self) -> None:
        self._closing.set()

    def _read(self, start: int, now: int, cursor: Cursor) -> Page:
        first, today = self._day(start), self._day(now)
        since = max(first - self._overlap, self._day(self._earliest))
        days_left = (today - first).days + 1
        days = min(self._days or days_left, days_left)
        while True:
            end = first + timedelta(days) if days < days_left else today + _AHEAD
            divisible = self._divisible and days > 1
            rows = self._rows(since, end, PAGE_ROWS if divisible else MOST_ROWS)
            if rows is not None:
                break
            if not divisible:
                raise self._settings.error(
                    f"the query gives more than {MOST_ROWS:,} rows at once; bound its time column "
                    "by :start and :end, or share its series among several sources"
                )
            days //= 2
        if end > today:
            self._days = None
            return Page(self._contents(rows))
        self._days = days * 2 if len(rows) < PAGE_ROWS / 2 else days
        return Page(self._contents(rows), int(self._midnight(end).timestamp()))

    def _rows(self, first: date, end: date, most: int) -> pd.DataFrame | None:
        values = self._settings.parameters | self._bound("start", first) | self._bound("end", end)
        return retried(partial(self._database.rows, values, most), self._closing)

    def _bound(self, name: str, day: date) -> dict[str, Any]:
        moment = self._midnight(day)
        # SQLite compares text, and a bare date sorts before its times, with a T or a space.
        forms = {"postgresql": moment, "sqlite": day.isoformat()}
        return {
            name: forms.get(self._database.dialect, moment.replace(tzinfo=None)),
            f"{name}_unix": int(moment.timestamp()),
        }

    def _contents(self, rows: pd.DataFrame) -> Contents:
        if rows.empty:
            return NOTHING
        name = self._settings.name or self._settings.kind
        return allowing_none(lambda: read_frame(rows, self._settings, name))
