"""CSV or JSON from a URL."""

import re
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from functools import partial
from urllib.parse import quote

import httpx

from phasecast.adapters.files import Contents, read_bytes
from phasecast.adapters.network import http_url
from phasecast.adapters.source import Cursor, SourceError
from phasecast.adapters.sources import pages
from phasecast.adapters.sources.http_client import (
    MOST_BYTES,
    Answer,
    HttpClient,
    TooLargeError,
    refusal,
    too_large,
    with_parameters,
)
from phasecast.adapters.sources.time_ranges import NOTHING, Page, TimeRangeReader, allowing_none
from phasecast.config.remote import fingerprint
from phasecast.config.sources import HttpSource

MOST_PAGES = 10_000

_PLACEHOLDER = re.compile(r"\{(start|end)(?::([^{}]+))?\}")
_WINDOW_DAYS = 31
# How far ahead to ask, if there are covariates: about the reach of a weather forecast.
_DAYS_AHEAD = 14


@dataclass(repr=False)
class _Download:
    """The pages of one range. It stays in memory, as their links may hold secrets."""

    first: httpx.URL
    following: httpx.URL | None
    bodies: list[bytes] = field(default_factory=list)
    visited: set[httpx.URL] = field(default_factory=set)
    etag: str | None = None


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
        self._download: _Download | None = None

    def close(self) -> None:
        self._web.close()

    def _read(self, start: int, now: int, cursor: Cursor) -> Page:
        first, today = self._day(start), self._day(now)
        end = today + timedelta(_DAYS_AHEAD if self._settings.covariates else 1)
        if self._window:
            end = min(end, first + timedelta(self._window))
        resume = int(self._midnight(end - self._overlap).timestamp()) if end <= today else None
        url = self._url(first, end)
        asked = fingerprint({"first": first, "end": end} if self._settings.since else {})
        known = {"etag": cursor["etag"], "range": asked} if cursor.get("range") == asked else {}
        download = self._fetch(url, known.get("etag"))
        if download is None:
            return Page(NOTHING, resume, extra=known)
        tagged = {"etag": download.etag, "range": asked} if download.etag else {}
        return Page(self._contents(download.bodies), resume, extra=tagged)

    def _url(self, first: date, end: date) -> httpx.URL:
        moments = {"start": self._midnight(first), "end": self._midnight(end)}
        text = _PLACEHOLDER.sub(lambda m: _spelled(moments[m[1]], m[2]), self._template)
        return http_url(self._settings, text)

    def _fetch(self, url: httpx.URL, etag: str | None) -> _Download | None:
        """Return all pages, or None if nothing has changed. After a failure, carry on from it."""
        left, self._download = self._download, None
        download = left if left and left.first == url else _Download(url, url)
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
            if answer.status == 404 and download.visited and self._counts_pages():
                break
            if not 200 <= answer.status < 300:
                raise SourceError(f"{refusal(answer)}; check the url and the credentials")
            self._add(download, page, answer)
        return download

    def _add(self, download: _Download, page: httpx.URL, answer: Answer) -> None:
        document, blank = pages.parsed(answer.body), pages.is_blank(answer.body)
        if pages.reports_error(document):
            raise SourceError(
                "the server's JSON reports an error; check the url and the credentials"
            )
        if not blank and download.bodies[-1:] == [answer.body]:
            raise self._settings.error("the next page equals the last; check page_parameter")
        download.visited.add(page)
        download.bodies += [] if blank else [answer.body]
        download.following = self._next_page(page, answer, blank=blank)
        hint = pages.next_page_hint(document)
        if hint and download.following is None and not blank and len(download.visited) == 1:
            raise self._settings.error(
                f"the answer's '{hint}' says that more pages follow; set next_page to the field "
                "with their link or token, or page_parameter to count them"
            )
        if download.following in download.visited or len(download.visited) > MOST_PAGES:
            raise self._settings.error("the pages do not end; check next_page and page_parameter")
        if sum(map(len, download.bodies)) > MOST_BYTES:
            raise self._too_large()
        # A page's tag says nothing about the pages after it.
        etag = answer.headers.get("etag", "")
        alone = len(download.visited) == 1 and download.following is None
        download.etag = etag if alone and re.fullmatch(r"[ -~]{1,200}", etag) else None

    def _counts_pages(self) -> bool:
        return bool(self._settings.page_parameter and not self._settings.next_page)

    def _next_page(self, page: httpx.URL, answer: Answer, *, blank: bool) -> httpx.URL | None:
        parameter, link = self._settings.page_parameter, answer.next_link
        if self._settings.next_page:
            found = pages.field(pages.parsed(answer.body), self._settings.next_page)
            link = str(found) if found else None
            if parameter and link:
                return with_parameters(page, {parameter: link})
        elif parameter:
            number = page.params.get(parameter, "1")
            if not re.fullmatch(r"[0-9]{1,9}", number):
                raise self._settings.error(
                    f"'{parameter}' in the url must be the first page's number"
                )
            return None if blank else with_parameters(page, {parameter: str(int(number) + 1)})
        return self._web.follow(answer.url, link) if link else None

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
