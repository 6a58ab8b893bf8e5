"""Prometheus metrics. Their number is bounded: no label holds a raw path, and series are capped."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import get_args

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    Metric,
    ProcessCollector,
    disable_created_metrics,
    generate_latest,
)
from prometheus_client.core import GaugeMetricFamily

from phasecast.config.alerts import KINDS
from phasecast.config.sinks import SEVERITIES
from phasecast.daemon.web.schemas import State
from phasecast.storage.queries.counts import Counts
from phasecast.storage.queries.series_figures import SeriesFigures

_METHODS = ("GET", "HEAD", "POST")
_POINT_COLUMNS = {
    "forecast": "The next forecast, in the series' unit.",
    "band_low": "The lower edge of its 90% band.",
    "band_high": "The upper edge of its 90% band.",
}


class Metrics:
    """What the process has counted. It outlasts a reload."""

    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self._registry = CollectorRegistry()
        ProcessCollector(registry=self._registry)
        self._requests = Counter(
            "phasecast_http_requests",
            "Answers, by the route's template.",
            ("route", "method", "status"),
            registry=self._registry,
        )
        self._waits = Histogram(
            "phasecast_http_request_duration_seconds",
            "Time to answer.",
            ("route",),
            buckets=(0.005, 0.025, 0.1, 0.25, 1, 2.5, 10),
            registry=self._registry,
        )
        self._rounds = Histogram(
            "phasecast_round_duration_seconds",
            "Time to poll the sources and run the cycles that are owed.",
            buckets=(0.1, 0.5, 2.5, 10, 30, 120, 600, 3600),
            registry=self._registry,
        )
        self._labelled = cache(self._with_labels)

    def count_request(self, route: str, method: str, status: int, seconds: float) -> None:
        requests, waits = self._labelled(route, method if method in _METHODS else "other", status)
        requests.inc()
        waits.observe(seconds)

    def _with_labels(self, route: str, method: str, status: int) -> tuple[Counter, Histogram]:
        return self._requests.labels(route, method, status), self._waits.labels(route)

    def count_round(self, seconds: float) -> None:
        self._rounds.observe(seconds)

    def exposition(
        self, counts: Counts | None, alive: bool | None, figures: SeriesFigures | None = None
    ) -> bytes:
        """Return the text to scrape.

        Args:
            counts: None if the database is away.
            alive: Whether the scheduler is. None if this process has none.
            figures: None if no series is to have metrics of its own.
        """
        text = generate_latest(self._registry) + generate_latest(_DatabaseGauges(counts, alive))
        return text + generate_latest(_SeriesGauges(figures)) if figures else text


@dataclass(frozen=True)
class _DatabaseGauges:
    """The gauges of one scrape. What is not known is left out, not given as zero."""

    counts: Counts | None
    alive: bool | None

    def collect(self) -> Iterator[Metric]:
        counts = self.counts
        yield _gauge("database_up", "Whether the database answers.", counts is not None)
        if self.alive is not None:
            yield _gauge("scheduler_up", "Whether rounds still come round.", self.alive)
        if counts is None:
            return
        for name, text, label, words, by_label in (
            ("series", "Series and groups.", "state", get_args(State), counts.series),
            ("open_alerts", "Alerts that are not resolved.", "kind", KINDS, counts.open_alerts),
        ):
            family = GaugeMetricFamily(f"phasecast_{name}", text, labels=[label])
            for word in words:
                family.add_metric([word], by_label.get(word, 0))
            yield family
        yield _gauge("outbox_backlog", "Messages that wait for a sink.", counts.undelivered)
        yield _gauge("outbox_retrying", "Those of them that a sink has refused.", counts.retrying)
        for name, at in (("reading", counts.oldest_reading), ("forecast", counts.oldest_forecast)):
            if at:
                text = f"The last {name} of the unpaused series that is furthest behind."
                yield _gauge(f"oldest_{name}_timestamp_seconds", text, at.timestamp())


@dataclass(frozen=True)
class _SeriesGauges:
    """The gauges that are labelled with a series' name."""

    figures: SeriesFigures

    def collect(self) -> Iterator[Metric]:
        figures, points = self.figures, self.figures.points.items()
        yield _gauge("series_omitted", "Series beyond max_metrics_series.", figures.omitted)
        for column, text in _POINT_COLUMNS.items():
            yield _by_series(column, text, {name: point[column] for name, point in points})
        starts = {name: point["valid_at"].timestamp() for name, point in points}
        yield _by_series("forecast_timestamp_seconds", "The instant that it is for.", starts)
        yield _by_series("error_ratio", "Recent RMSE over the naive one.", figures.error_ratios)
        alerts = GaugeMetricFamily(
            "phasecast_series_open_alerts", "Its unresolved alerts.", labels=["series", "severity"]
        )
        for labels in product(figures.names, SEVERITIES):
            alerts.add_metric(labels, figures.open_alerts.get(labels, 0))
        yield alerts


def _by_series(name: str, text: str, values: Mapping[str, float]) -> Metric:
    family = GaugeMetricFamily(f"phasecast_series_{name}", text, labels=["series"])
    for series, value in values.items():
        family.add_metric([series], value)
    return family


def _gauge(name: str, text: str, value: float) -> Metric:
    return GaugeMetricFamily(f"phasecast_{name}", text, value)
