"""Fill the templates. Everything that they show is escaped."""

import gzip
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import partial
from urllib.parse import urlencode

from fastapi import Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader

from phasecast.daemon.terminal import number_format
from phasecast.daemon.timegrid.spacing import describe
from phasecast.daemon.web.dashboard import assets
from phasecast.daemon.web.dashboard.axes import period_name, spell
from phasecast.storage.queries.views import Record


def render(
    request: Request, template: str, context: Mapping[str, object], status: int = 200
) -> HTMLResponse:
    # Links are relative, so that they hold behind a proxy that adds a prefix to the path.
    path = request.scope.get("raw_path") or request.scope["path"].encode()
    depth = path.removeprefix(request.scope.get("root_path", "").encode()).count(b"/") - 1
    link = partial(_link, "../" * depth or "./")
    page = _TEMPLATES.get_template(f"{template}.html").render(
        context, link=link, static=link(f"static/{assets.version()}/"), template=template
    )
    if not assets.takes_gzip(request):
        return HTMLResponse(page, status)
    # A page holds its charts' numbers, which for a series of minutes come to megabytes.
    packed = gzip.compress(page.encode(), compresslevel=2)
    return HTMLResponse(packed, status, {"content-encoding": "gzip"})


def _link(root: str, path: str = "", **query: object) -> str:
    """Names go in the query: in a path, browsers would act on their dots and slashes."""
    given = urlencode({key: value for key, value in query.items() if value})
    return f"{root}{path}?{given}" if given else root + path


def _seconds(instant: datetime | int) -> float:
    return instant.timestamp() if isinstance(instant, datetime) else instant


def _local(instant: datetime, status: Record, pattern: str = "%a %-d %b %Y, %H:%M %Z") -> str:
    return spell(_seconds(instant), status["timezone"], pattern)


def _period(start: datetime | int, status: Record) -> str:
    return period_name(_seconds(start), status["timezone"], status["period"] or "day")


def _age(instant: datetime) -> str:
    seconds = (datetime.now(UTC) - instant).total_seconds()
    years = round(abs(seconds) / (365.25 * 86400))
    span = f"{years} years" if years > 1 else describe(abs(seconds))
    return "just now" if abs(seconds) < 60 else f"{span} ago" if seconds > 0 else f"in {span}"


def _number(value: float, beside: float | None = None) -> str:
    """Show about four digits; of ``beside``, if several numbers are to look alike."""
    return number_format([value if beside is None else beside])(value)


def _finding(alert: Record) -> str:
    """Return the message without the name that it begins with."""
    text: str = alert["message"].removeprefix(f"{alert['series']}: ")
    return text[:1].upper() + text[1:]


def _reason(status: Record) -> str:
    """It may begin with the name of a file or a model, so it gets no capital."""
    return str(status["reason"].removeprefix(f"{status['series']}: "))


_TEMPLATES = Environment(
    loader=PackageLoader(__package__), autoescape=True, trim_blocks=True, lstrip_blocks=True
)
_TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
_TEMPLATES.filters |= {
    "local": _local,
    "period": _period,
    "age": _age,
    "number": _number,
    "finding": _finding,
    "reason": _reason,
    "percent": "{:.0%}".format,
    "thousands": "{:,}".format,
}
