"""CSV or JSON from a URL."""

import re
import time
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from functools import partial
from urllib.parse import quote

import httpx

from phasecast.adapters.files import Contents, read_bytes
from phasecast.adapters.network import http_url
from phasecast.adapters.source import Cursor, SourceError
from phasecast.adapters.sources import pages
from phasecast.adapters.sources.download import Download
from phasecast.adapters.sources.http_client import (
    MOST_BYTES,
    Answer,
    HttpClient,
    TooLargeError,
    refusal,
    too_large,
)
from phasecast.adapters.sources.time_ranges import NOTHING, Page, TimeRangeReader, allowing_none
from phasecast.config.remote import fingerprint
from phasecast.config.sources import HttpSource

MOST_PAGES = 10_000

_PLACEHOLDER = re.compile(r"\{(start|end)(?::([^{}]+))?\}")
_WINDOW_DAYS = 31
# How far ahead to ask, if there are covariates: about the reach of a weather forecast.
_DAYS_AHEAD = 14


class _MissingRangeError(SourceError):
    """The server has nothing at the URL of one range."""


class HttpReader(TimeRangeReader):
    def __init__(self, settings: HttpSource) -> None:
        super().__init__(settings, date(1970, 1, 2))
        self._settings, self._template = settings, settings.reveal_url()
        used = {name for name, _ in _PLACEHOLDER.findall(self._template)}
        if "start" in used and not settings.since:
            raise settings.error("give the first day to ask for, as in since = 2024-01-01")
        if "start" not in used and (used or settings.since or settings.window_days):
            raise settings.error("{end}, since and window_days need {start} in the url; add it")
        self._window = settings.window_days or (_WINDOW_DAYS if "end" in used else None)
        if settings.counter and self._window == 1:
            raise settings.error("a counter's ranges overlap by a day; make window_days 2 or more")
        self._web = HttpClient(
            settings,
            self._url(self._day(self._earliest), self._day(self._earliest)),
            secret_headers={k: settings.reveal(None, v) for k, v in settings.headers_env.items()},
            secret_parameters={
                k: settings.reveal(None, v) for k, v in settings.parameters_env.items()
            },
        )
        self._download: Download | None = None

    def close(self) -> None:
        self._web.close()

    def _read(self, start: int, now: int, cursor: Cursor) -> Page:
        """Return the first range from ``start`` on that the server has."""
        first = day = self._day(start)
        today, give_up = self._day(now), time.monotonic() + self._settings.timeout_seconds
        notes: tuple[str, ...] = ()
        while True:
            ahead = self._settings.covariates or self._settings.role == "covariate"
            end = today + timedelta(_DAYS_AHEAD if ahead else 1)
            if self._window:
                end = min(end, day + timedelta(self._window))
            resume = int(self._midnight(end - self._overlap).timestamp()) if end <= today else None
            try:
                contents, extra = self._read_range(day, end, cursor)
            except _MissingRangeError as error:
                # If no range of a whole sweep is there, the url is at fault and not the days.
                if resume is None and "resume" not in cursor:
                    raise SourceError(f"{error}; check the url and the credentials") from None
                last = end - timedelta(1)
                days = f"{first} to {last}" if last > first else first
                notes = (f"no readings for {days}: {error}",)
                if resume is None or time.monotonic() > give_up:
                    return Page(Contents((), notes), resume)
                day = self._day(resume)
            else:
                return Page(replace(contents, notes=notes + contents.notes), resume, extra=extra)

    def _read_range(self, first: date, end: date, cursor: Cursor) -> tuple[Contents, Cursor]:
        url = self._url(first, end)
        asked = fingerprint({"first": first, "end": end} if self._settings.since else {})
        known = {"etag": cursor["etag"], "range": asked} if cursor.get("range") == asked else {}
        download = self._fetch(url, known.get("etag"))
        if download is None:
            return NOTHING, known
        tagged = {"etag": download.etag, "range": asked} if download.etag else {}
        contents = self._contents(download.bodies)
        return replace(contents, notes=(*contents.notes, *download.notes)), tagged

    def _url(self, first: date, end: date) -> httpx.URL:
        moments = {"start": self._midnight(first), "end": self._midnight(end)}
        text = _PLACEHOLDER.sub(lambda m: _spelled(moments[m[1]], m[2]), self._template)
        return http_url(self._settings, text)

    def _fetch(self, url: httpx.URL, etag: str | None) -> Download | None:
        """Return all pages, or None if nothing has changed. After a failure, carry on from it."""
        left, self._download = self._download, None
        download = left if left and left.first == url else Download(self._settings, self._web, url)
        while (page := download.following) is not None:
            try:
                answer = self._web.get(page, etag=None if download.visited else etag)
            except SourceError:
                self._download = download
                raise
            except TooLargeError:
                raise self._too_large() from None
            if answer.status == 304 and etag and not download.visited:
                return None
            # This is how some servers say that the last page was the last.
            if answer.status == 404 and download.visited and download.counts_pages:
                break
            if self._settings.since and not download.visited and _is_missing(answer):
                raise _MissingRangeError(refusal(answer))
            if not 200 <= answer.status < 300:
                raise SourceError(f"{refusal(answer)}; check the url and the credentials")
            download.add(page, answer)
            if len(download.visited) > MOST_PAGES:
                raise self._settings.error(
                    "the pages do not end; check next_page and page_parameter"
                )
            if sum(map(len, download.bodies)) > MOST_BYTES:
                raise self._too_large()
        return download

    def _contents(self, bodies: list[bytes]) -> Contents:
        if not bodies:
            return NOTHING
        settings = self._settings
        body, name = pages.joined(bodies), settings.name or settings.kind
        read = partial(read_bytes, body, settings, name=name, label=settings.label)
        # A line of prose, such as "Busy", would pass for a header without rows.
        return allowing_none(read) if re.search(rb"[,;|\t]", body) else read()

    def _too_large(self) -> TooLargeError:
        return TooLargeError(
            f"{too_large(self._settings.label)}; ask for less at a time, with {{start}} and "
            "{end} in the url and a smaller window_days"
        )


def _is_missing(answer: Answer) -> bool:
    # S3 denies access to a file that is not there, unless one may list its bucket.
    denied = answer.status == 403 and b"<Code>AccessDenied</Code>" in answer.body
    return answer.status in (404, 410) or denied


def _spelled(moment: datetime, form: str | None) -> str:
    match form:
        case None:
            return moment.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        case "unix":
            return str(int(moment.timestamp()))
        case "unix_ms":
            return str(int(moment.timestamp()) * 1000)
        case _:
            return quote(moment.strftime(form), safe="/:")
