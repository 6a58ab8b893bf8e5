"""Entity tags and conditional requests, as in RFC 9110, sections 8.8.3 and 13.1.2."""

import hashlib
import re
from collections.abc import Mapping
from typing import NamedTuple

from fastapi import Request, Response

# A client may keep an answer, but must ask before each use. A shared cache may not keep it.
_CACHE_CONTROL = "private, no-cache"
# It leaves out the W/ of a weak tag, since If-None-Match ignores that.
_TAG = re.compile(r'"[^"]*"')


class Tagged(NamedTuple):
    body: bytes
    etag: str


def etag_of(contents: bytes) -> str:
    """Return a tag that depends on nothing else, and so holds across servers and restarts."""
    return f'"{hashlib.sha256(contents).hexdigest()[:32]}"'


def conditional(
    request: Request, answer: Tagged, media_type: str, headers: Mapping[str, str]
) -> Response:
    """Return the answer, or 304 if the client has it."""
    headers = {**headers, "ETag": answer.etag, "Cache-Control": _CACHE_CONTROL}
    for held in request.headers.getlist("if-none-match"):
        if held.strip() == "*" or answer.etag in _TAG.findall(held):
            return Response(None, 304, headers)
    return Response(answer.body, 200, headers, media_type)
