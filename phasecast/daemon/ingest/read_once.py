"""Read the configured sources whole, for commands that use no database."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace

import structlog

from phasecast.adapters.source import Cursor, Delivery
from phasecast.adapters.sources import open_source
from phasecast.config.settings import Settings
from phasecast.config.sources import SourceSettings
from phasecast.daemon.series import Series
from phasecast.errors import InputError
from phasecast.readings import SeriesData, Versions, merged
from phasecast.storage.sql.bulk import grouped

log = structlog.get_logger()

NO_SOURCES = "nothing to read; give a FILE, or a --config with [[sources]]"


@dataclass(frozen=True)
class LoadedSeries:
    """A series, all that its source holds, and the named covariates."""

    series: Series
    data: SeriesData
    shared: Mapping[str, Versions] = field(default_factory=dict)


def configured_sources(settings: Settings) -> Sequence[SourceSettings]:
    if not settings.sources:
        raise InputError(NO_SOURCES)
    return settings.sources


def read_sources(settings: Settings) -> list[LoadedSeries]:
    """Return the series of every source as they are now."""
    sources = [source for source in configured_sources(settings) if source.role == "series"]
    if not sources:
        raise InputError(NO_SOURCES)
    feeds = [feed for source in sources for feed in read_source(source, settings)]
    readings = {feed.series.name: feed.data.readings for feed in feeds}
    for k, feed in enumerate(feeds):
        if (other := feed.series.linked) and other in readings:
            covariates = {**feed.data.covariates, other: readings[other]}
            feeds[k] = LoadedSeries(feed.series, replace(feed.data, covariates=covariates))
    return feeds


def read_source(
    source: SourceSettings, settings: Settings, *, pages: int | None = None
) -> list[LoadedSeries]:
    """Return a source's series, from at most ``pages`` deliveries."""
    return [
        LoadedSeries(
            Series.of(data.name, source.timezone, data.covariates, settings.for_series(data.name)),
            data,
        )
        for data in named_series(read_whole(source, pages), source)
    ]


def read_whole(source: SourceSettings, pages: int | None = None) -> Delivery:
    """Return at most ``pages`` deliveries as one. None is acknowledged."""
    found: list[SeriesData] = []
    cursor: Cursor = {}
    with closing(open_source(source, once=True)) as opened:
        while pages != 0 and (delivery := opened.poll(cursor)):
            for note in delivery.notes:
                log.info("note", source=source.label, text=note)
            found += delivery.series
            if delivery.cursor == cursor:
                break
            cursor, pages = delivery.cursor, pages and pages - 1
    return Delivery(tuple(found))


def named_series(delivery: Delivery, source: SourceSettings) -> list[SeriesData]:
    """Return the delivered series, each once, and as one if the source has a ``name``."""
    parts = grouped((source.name or data.name, data) for data in delivery.series)
    # In a fixed order, so that two daemons never lock series in opposite ones.
    return [
        own[0] if len(own) == 1 and own[0].name == name else merged(name, own)
        for name, own in sorted(parts.items())
    ]
