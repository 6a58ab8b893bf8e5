"""What an answer says about further pages, in its headers and in the JSON around its rows.

APIs spell the same few facts in many ways, so a name is compared by its words: ``nextLink``,
``@iot.nextLink`` and ``X-Next-Link`` are one name.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import httpx

_DEEPEST = 4

_PAGING = r"(page|paging|pagination|links?|meta|metadata|cursors?|result|response|view)"
_ADDRESS = r"(link|url|uri|href)"
_TOKEN = r"(token|cursor|offset|marker|key|start|after|id|number)"
_NEXT = re.compile(
    rf"(.*/)?next( (page|records|results?|batch|{_ADDRESS}|{_TOKEN}))+(/.*)?"
    rf"|((.*[/ ])?{_PAGING}/)?next(/.*)?"
    r"|(.*/)?(next )?(continuation( token)?|last evaluated key)(/.*)?"
)
_ROWS = r"(rows?|records?|results?|items?|elements|entries|hits)"
_HAS_MORE = re.compile(rf"has (more|next)|(has )?(more|next) ({_ROWS}|pages?|data|available)")
_CUT_SHORT = re.compile(r"more|(is )?truncated|exceeded transfer limit")
_IS_LAST = re.compile(r"(is )?last( page)?|done")
_TOTAL = re.compile(
    rf"total (count|size|{_ROWS}( count)?)|{_ROWS} total|number matched|num found|nhits"
)
# These may as well be a sum of the readings.
_VAGUE_TOTAL = re.compile(r"total|count")
_PAGE_COUNT = re.compile(r"(total |num |number of )?pages|(total )?page count|last page")
_LIMIT = re.compile(r"(page )?(limit|size)|per page|top|length|rows|max (results|records)")
_OFFSET = re.compile(r"(\w+ )?(offset|skip)|(start|first) (index|at|row|record|result|position)")
# In a URL these may as well hold a year, but as the parameter for paging they count rows.
_VAGUE_OFFSETS = ("start", "from", "first")


@dataclass(frozen=True, repr=False)
class Signs:
    """Each sign is given by the name of its field, as the server spells it.

    Attributes:
        links: Addresses of the next page, the absolute ones first.
        tokens: Other fields that name the next page.
        flag: A field which says that more follows.
        is_last: Whether a field says that nothing follows.
        page_count: A field that counts more than one page.
        totals: How many rows there are, from the first that was asked for.
        vague_totals: The same, if the answer has pages at all.
    """

    links: dict[str, str]
    tokens: list[str]
    flag: str | None
    is_last: bool
    page_count: str | None
    totals: dict[str, int]
    vague_totals: dict[str, int]


def read_signs(document: Any, headers: httpx.Headers, first: httpx.URL) -> Signs:
    """Return the signs in a page of the answer that began at the URL ``first``."""
    fields = dict(_fields(document)) | dict(_header_fields(headers))
    flags = {path: value for path, value in fields.items() if isinstance(value, bool)}
    numbers = {path: n for path, value in fields.items() if (n := _count(value)) is not None}
    nexts = {
        path: value
        for path, value in fields.items()
        if value and value != "0" and _NEXT.fullmatch("/".join(map(_words, path)))
    }
    links = {".".join(path): value for path, value in nexts.items() if _is_link(path, value)}
    more = [
        *(path for path, on in _named(flags, _HAS_MORE, _CUT_SHORT).items() if on),
        *(path for path, on in _named(flags, _IS_LAST).items() if not on),
    ]
    asked = _numeric_parameters(first)
    skipped = max(_named(asked, _OFFSET).values(), default=0)
    totals, vague = (
        {path: total - skipped for path, total in _named(numbers, name).items()}
        for name in (_TOTAL, _VAGUE_TOTAL)
    )
    limited = _named(numbers | asked, _LIMIT, re.compile("offset|skip|page"))
    return Signs(
        links=dict(sorted(links.items(), key=lambda link: "://" not in link[1])),
        tokens=[".".join(path) for path in nexts],
        flag=next(iter(more), None),
        is_last=not more and bool(_named(flags, _HAS_MORE)),
        page_count=next((p for p, n in _named(numbers, _PAGE_COUNT).items() if n > 1), None),
        totals=totals | vague if limited else totals,
        vague_totals={} if limited else vague,
    )


def is_offset(parameter: str) -> bool:
    """Tell whether a parameter counts rows, and not pages."""
    name = _words(parameter)
    return name in _VAGUE_OFFSETS or bool(_OFFSET.fullmatch(name))


def asked_limit(url: httpx.URL) -> int | None:
    """Return the most rows that the URL asks for."""
    return max(_named(_numeric_parameters(url), _LIMIT).values(), default=None)


_Path = tuple[str, ...]


def _fields(node: Any, path: _Path = ()) -> Iterator[tuple[_Path, Any]]:
    if isinstance(node, dict):
        for key, part in node.items() if len(path) < _DEEPEST else ():
            if not key[:1].isdigit():
                yield from _fields(part, (*path, key))
    elif not isinstance(node, list):
        yield path, node
    elif path and _words(path[-1]) in ("link", "links"):
        # As in OGC APIs and FHIR: [{"rel": "next", "href": ...}].
        for link in node:
            if isinstance(link, dict) and link.get("rel", link.get("relation")) == "next":
                yield (*path, "next"), link.get("href", link.get("url"))
    elif not path and [type(part) for part in node] == [dict, list]:
        yield from _fields(node[0])


def _header_fields(headers: httpx.Headers) -> Iterator[tuple[_Path, Any]]:
    yield from (((name,), value) for name, value in headers.items() if name.startswith("x-"))
    if found := re.fullmatch(r"(?!bytes)\D*\d+-\d+/(\d+)", headers.get("content-range", "")):
        yield ("content-range", "total_count"), found[1]


def _numeric_parameters(url: httpx.URL) -> dict[_Path, int]:
    """Eight digits or more are rather a date or a time."""
    return {(key,): int(text) for key, text in url.params.items() if re.fullmatch(r"\d{1,7}", text)}


def _named(fields: Mapping[_Path, Any], *names: re.Pattern[str]) -> dict[str, Any]:
    return {
        ".".join(path): value
        for path, value in fields.items()
        if path and any(name.fullmatch(_words(path[-1])) for name in names)
    }


def _words(name: str) -> str:
    """Return a name's words in lower case, without a prefix such as ``@odata.`` or ``x-``."""
    name = re.sub(r"^(@?odata|@\w+)\.count$", "total_count", name)
    name = re.sub(r"^(.*[.:]|x-(ms-|wp-|pagination-)?)", "", name)
    name = re.sub(r"(?i)^(next|total|has|per|page)(?=[a-z]{3})", r"\1_", name)
    return " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name)).lower()


def _count(value: object) -> int | None:
    return int(str(value)) if re.fullmatch(r"[0-9]{1,15}", str(value)) else None


def _is_link(path: _Path, value: object) -> bool:
    if not isinstance(value, str):
        return False
    name = _words(path[-1])
    if re.search(rf"\b{_ADDRESS}$", name) or re.match("https?://", value):
        return True
    # A token in base64 may begin with a slash too.
    return name in ("next", "next page") and bool(re.match(r"/.*\?|\?", value))
