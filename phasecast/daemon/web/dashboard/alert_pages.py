"""The list of alerts, and each alert's own page."""

from collections.abc import Mapping

from sqlalchemy import Connection

from phasecast.config.alerts import KINDS
from phasecast.daemon.web.dashboard.alert_pictures import AlertContext
from phasecast.daemon.web.dashboard.paging import Page
from phasecast.daemon.web.dashboard.series_view import SeriesView
from phasecast.storage.queries import dashboard
from phasecast.storage.queries.pages import status_of
from phasecast.storage.queries.views import Record

_PAGE_SIZE = 10


def alerts_page(connection: Connection, query: Mapping[str, str]) -> dict[str, object]:
    """List the alerts of the series ``name``, or of all."""
    asked = {
        "name": query.get("name", ""),
        "kind": query["kind"] if query.get("kind") in KINDS else "",
    }
    equal = {"series": asked["name"], "kind": asked["kind"]}
    equal = {column: value for column, value in equal.items() if value}
    counts = dashboard.alerts_by_kind(connection, asked["name"])
    total = counts.get(asked["kind"], 0) if asked["kind"] else sum(counts.values())
    page = Page.nearest(query.get("page", ""), _PAGE_SIZE, total)
    rows = []
    for alert in dashboard.some_alerts(connection, page.start, page.size, **equal):
        subject = _subject_of(connection, alert)
        scene = AlertContext.of(subject, alert)
        rows.append((alert, subject.status, scene.thumbnail() if scene else []))
    kinds = {kind: counts[kind] for kind in KINDS if kind in counts}
    return {"rows": rows, "page": page, "asked": asked, "kinds": kinds}


def alert_page(connection: Connection, alert_id: str) -> dict[str, object] | None:
    found = dashboard.some_alerts(connection, 0, 1, id=alert_id)
    if not found:
        return None
    subject = _subject_of(connection, found[0])
    scene = AlertContext.of(subject, found[0])
    pictures = {"comparison": scene.comparison(), "timeline": scene.timeline()} if scene else {}
    return {"alert": found[0], "status": subject.status, **pictures}


def _subject_of(connection: Connection, alert: Record) -> SeriesView:
    status = status_of(connection, alert["series"])
    assert status
    return SeriesView(connection, status)
