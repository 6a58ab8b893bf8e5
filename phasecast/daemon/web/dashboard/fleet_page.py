"""The fleet: every series, and first those that need attention."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from sqlalchemy import Connection

from phasecast.daemon.web.dashboard.charts import Layer, laid_on
from phasecast.daemon.web.dashboard.paging import Page
from phasecast.daemon.web.dashboard.series_view import SeriesView
from phasecast.daemon.web.dashboard.sparklines import Stroke, sparkline
from phasecast.models.arrays import Floats
from phasecast.properties import cached_property
from phasecast.storage.queries import dashboard, views
from phasecast.storage.queries.views import Record

_PAGE_SIZE = 25
# States, and the severities of open alerts, most urgent first.
_URGENCY = ("failed", "critical", "stale", "warning", "degraded", "info", "waiting", "ok", "paused")
_CALM = ("waiting", "ok", "paused")
# Enough readings to tell their step, at a fraction of the cost of the daemon's own sample.
_SAMPLE = 60


@dataclass(frozen=True)
class Entry:
    """A row of ``series_status`` with its open alerts."""

    status: Record
    alerts: list[Record]

    @cached_property
    def concern(self) -> str:
        """The most urgent of its state and its alerts that nobody has acknowledged."""
        state: str = self.status["state"]
        unheard = [alert["severity"] for alert in self.alerts if not alert["acknowledged_at"]]
        return state if state == "paused" else min([state, *unheard], key=_URGENCY.index)

    @property
    def heading(self) -> str:
        return self.concern if self.concern in _CALM else "attention"


_ORDERS: Mapping[str, Callable[[Entry], Any]] = {
    "": lambda entry: _URGENCY.index(entry.concern),
    "name": lambda entry: 0,
    "reading": lambda e: at.timestamp() if (at := e.status["last_reading_at"]) else math.inf,
    "error": lambda entry: -(entry.status["error_ratio"] or 0),
}


def fleet_page(connection: Connection, query: Mapping[str, str]) -> dict[str, object]:
    alerts = defaultdict(list)
    for alert in views.alert_history(connection, resolved_at=None):
        alerts[alert["series"]].append(alert)
    fleet = [Entry(row, alerts[row["series"]]) for row in views.series_status(connection)]
    words = query.get("q", "").casefold().split()
    found = [e for e in fleet if all(word in e.status["series"].casefold() for word in words)]
    counts = Counter(entry.heading for entry in found)
    show = query["show"] if query.get("show") in ("attention", *_CALM) else ""
    order = query["order"] if query.get("order") in _ORDERS else ""
    listed = sorted(
        (entry for entry in found if show in ("", entry.heading)),
        key=lambda entry: (_ORDERS[order](entry), entry.status["series"].casefold()),
    )
    page = Page.nearest(query.get("page", ""), _PAGE_SIZE, len(listed))
    groups = dashboard.group_names(connection)
    rows = []
    for entry in listed[page.start : page.stop]:
        subject = SeriesView(connection, entry.status)
        group = subject.name in groups
        rows.append((entry, group, _levels(subject) if group else _into_forecast(subject)))
    return {
        "size": len(fleet),
        "troubled": sum(entry.heading == "attention" for entry in fleet),
        "counts": counts,
        "rows": rows,
        "page": page,
        "asked": {"q": query.get("q", ""), "show": show, "order": order},
    }


def _into_forecast(subject: SeriesView) -> list[Stroke]:
    """Draw the period of the last reading, the one before, and the one after."""
    recent = subject.recent(sample=_SAMPLE)
    if not recent:
        return []
    before = recent.affordable(2) - 1
    x, read = subject.read(recent.grid, range(recent.period - before, recent.period + 2))
    forecast = dashboard.coming_forecast(
        subject.connection, subject.name, ("forecast", "q05", "q95"), horizon=2
    )
    shown = x <= max([recent.last, *forecast["valid_at"][-1:]])
    x, read = x[shown], read[shown]
    last = max(int(np.searchsorted(x, recent.last, side="right")) - 1, 0)

    def onward(name: str) -> Floats:
        """The forecast opens from the last reading."""
        laid = laid_on(x, forecast["valid_at"], forecast[name])
        return np.concatenate([np.full(last, np.nan), read[last : last + 1], laid[last + 1 :]])

    return sparkline(
        [
            Layer("", "line", "ink", read),
            Layer("", "line", "accent", onward("forecast")),
            Layer("", "band", "fan", onward("q05"), onward("q95")),
        ]
    )


def _levels(subject: SeriesView) -> list[Stroke]:
    rows = views.trend_levels(subject.connection, subject.name)[-60:]
    level, low, high = (np.array([r[f"level{end}"] for r in rows]) for end in ("", "_low", "_high"))
    return sparkline([Layer("", "line", "accent", level), Layer("", "band", "fan", low, high)])
