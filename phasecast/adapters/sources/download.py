"""Fetch every page of one answer, or say why that cannot be done."""

import re

import httpx

from phasecast.adapters.source import SourceError
from phasecast.adapters.sources import pages
from phasecast.adapters.sources.http_client import Answer, HttpClient, with_parameters
from phasecast.adapters.sources.paging import Signs, asked_limit, is_offset, read_signs
from phasecast.config.sources import HttpSource

# A page may be empty because a filter took its rows. But some servers count on past the end.
_MOST_EMPTY_PAGES = 3
_MEND = (
    "set next_page to the field with their link or token, or page_parameter to count them, "
    "or first_page_only = true if you want no more"
)


class Download:
    """The pages of one range. It stays in memory, as their links may hold secrets.

    Attributes:
        following: The page to ask for next, or None once all are here.
        bodies: Those of the pages that have rows.
    """

    def __init__(self, settings: HttpSource, web: HttpClient, first: httpx.URL) -> None:
        self._settings, self._web, self.first = settings, web, first
        self.following: httpx.URL | None = first
        self.bodies: list[bytes] = []
        self.visited: set[httpx.URL] = set()
        self.etag: str | None = None
        self.notes: list[str] = []
        self._rows = self._nested_rows = self._empty_pages = 0
        self._found_link: str | None = None

    @property
    def counts_pages(self) -> bool:
        return bool(self._settings.page_parameter and not self._settings.next_page)

    def add(self, page: httpx.URL, answer: Answer) -> None:
        """Take the answer to ``page``, and find the page that follows."""
        document, blank = pages.parsed(answer.body), pages.is_blank(answer.body)
        if pages.reports_error(document):
            raise SourceError(
                "the server's JSON reports an error; check the url and the credentials"
            )
        if not blank and self.bodies[-1:] == [answer.body]:
            raise self._endless("the next page equals the last")
        rows, nested = (0, 0) if blank else pages.count_rows(answer.body, document)
        self._rows, self._nested_rows = self._rows + rows, self._nested_rows + nested
        self._empty_pages = self._empty_pages + 1 if blank else 0
        self.visited.add(page)
        self.bodies += [] if blank else [answer.body]
        self.following = None
        if not self._settings.first_page_only:
            signs = read_signs(document, answer.headers, self.first)
            if self.counts_pages:
                self.following = None if blank or signs.is_last else self._counted(page, rows)
            elif following := self._linked(page, answer, document, signs):
                self.following = None if self._is_past_end(page, following, signs) else following
            if self.following is None:
                self._check_complete(signs)
        if self.following in self.visited:
            raise self._endless("the pages do not end")
        # A page's tag says nothing about the pages after it.
        etag = answer.headers.get("etag", "")
        alone = len(self.visited) == 1 and self.following is None
        self.etag = etag if alone and re.fullmatch(r"[ -~]{1,200}", etag) else None

    def _counted(self, page: httpx.URL, rows: int) -> httpx.URL:
        parameter = self._settings.page_parameter or ""
        by_rows = is_offset(parameter)
        number = page.params.get(parameter, "0" if by_rows else "1")
        if not re.fullmatch(r"[0-9]{1,9}", number):
            raise self._settings.error(f"'{parameter}' in the url must be the first page's number")
        # Too short a step only repeats rows; too long a one would lose them.
        step = max(1, min(rows, asked_limit(page) or rows)) if by_rows else 1
        return with_parameters(page, {parameter: str(int(number) + step)})

    def _linked(
        self, page: httpx.URL, answer: Answer, document: object, signs: Signs
    ) -> httpx.URL | None:
        link, parameter = answer.next_link, self._settings.page_parameter
        if self._settings.next_page:
            found = pages.field(document, self._settings.next_page)
            link = str(found) if found else None
            if parameter and link:
                return with_parameters(page, {parameter: link})
        elif not link and signs.links:
            self._found_link, link = next(iter(signs.links.items()))
        return self._web.follow(answer.url, link) if link else None

    def _is_past_end(self, page: httpx.URL, following: httpx.URL, signs: Signs) -> bool:
        """Tell whether a link on an empty page is only there because every page has one."""
        if not self._empty_pages:
            return False
        counts_on = re.sub(r"\d+", "", str(page)) == re.sub(r"\d+", "", str(following))
        return (
            following in self.visited
            or signs.is_last
            or self._rows in signs.totals.values()
            or (counts_on and self._empty_pages >= _MOST_EMPTY_PAGES and not signs.flag)
        )

    def _check_complete(self, signs: Signs) -> None:
        """Refuse a last page that shows there is more. Where the sign may mislead, note it."""
        short, maybe_short = (
            [name for name, n in totals.items() if n > self._rows and n != self._nested_rows]
            for totals in (signs.totals, signs.vague_totals)
        )
        alone = len(self.visited) == 1 and not self._empty_pages
        sure = [None if self._empty_pages else signs.flag]
        if alone and not signs.is_last:
            sure += [*signs.links, *signs.tokens, *short, signs.page_count]
        if sign := next(filter(None, sure), None):
            raise self._settings.error(f"{self._says_more(sign)}; {_MEND}")
        # After several pages, a total may be an estimate, or have grown meanwhile.
        for name in (short + maybe_short)[:1] if self.bodies else ():
            self.notes.append(
                f"the answer's '{self._web.redacted(name)}' is more than the rows that came; "
                "if it counts rows, check next_page and page_parameter"
            )

    def _says_more(self, sign: str) -> str:
        return f"the answer's '{self._web.redacted(sign)}' says that more pages follow"

    def _endless(self, problem: str) -> Exception:
        if self._found_link:
            return self._settings.error(
                f"{self._says_more(self._found_link)}, but {problem}; {_MEND}"
            )
        return self._settings.error(f"{problem}; check next_page and page_parameter")
