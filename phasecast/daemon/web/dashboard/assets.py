"""The scripts and styles that pages load, under an address that changes when they do."""

import gzip
import hashlib
from functools import cache
from importlib.metadata import distribution
from importlib.resources import files
from pathlib import Path

from fastapi import Request, Response

_OWN = {file.name: file for file in (files(__package__) / "static").iterdir()}
_PLOTLY = "plotly.min.js"
_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


@cache
def version() -> str:
    own = b"".join(_OWN[name].read_bytes() for name in sorted(_OWN))
    return hashlib.sha256(own + distribution("plotly").version.encode()).hexdigest()[:10]


def asset(request: Request, asked_version: str, name: str) -> Response | None:
    """Return the file, if there is one of that name."""
    if name not in _OWN and name != _PLOTLY:
        return None
    # A page from before an upgrade still gets its files, but they must not be kept as the old ones.
    keep = "private, max-age=31536000, immutable" if asked_version == version() else "no-store"
    headers = {"cache-control": keep, "vary": "accept-encoding"}
    kind = _TYPES[Path(name).suffix]
    if not takes_gzip(request):
        return Response(_contents(name), headers=headers, media_type=kind)
    headers["content-encoding"] = "gzip"
    return Response(_compressed(name), headers=headers, media_type=kind)


def takes_gzip(request: Request) -> bool:
    return "gzip" in request.headers.get("accept-encoding", "")


@cache
def _compressed(name: str) -> bytes:
    return gzip.compress(_contents(name), compresslevel=6)


def _contents(name: str) -> bytes:
    if name != _PLOTLY:
        return _OWN[name].read_bytes()
    return Path(str(distribution("plotly").locate_file(f"plotly/package_data/{name}"))).read_bytes()
