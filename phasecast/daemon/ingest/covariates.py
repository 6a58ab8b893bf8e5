"""Sources that feed named covariates, such as a weather service."""

import time
from collections.abc import Callable, Collection, Iterable
from datetime import datetime
from zoneinfo import ZoneInfo

from sqlalchemy import Connection

from phasecast.adapters.source import Delivery
from phasecast.config.settings import Settings
from phasecast.config.sources import SourceSettings
from phasecast.daemon.ingest.read_once import named_series
from phasecast.daemon.timegrid.zones import DAY
from phasecast.errors import InputError
from phasecast.readings import Readings, Versions
from phasecast.storage.inputs.covariates import store_current, store_versions

_EARLIEST_YEAR = 1900


def delivered(delivery: Delivery, source: SourceSettings) -> dict[str, Readings | Versions]:
    """Return each covariate's values, as versions if the source says when they became known."""
    if not (source.known_at and source.name):
        return {
            data.name: data.readings for data in named_series(delivery, source) if data.readings
        }
    # It was read with that column for the series' names.
    parts = [
        Versions.of(d.readings, _instant(d.name, source)) for d in delivery.series if d.readings
    ]
    return {source.name: Versions.joined(parts)} if parts else {}


def store_covariates(
    connection: Connection, delivery: Delivery, source: SourceSettings, now: int
) -> int:
    """Store what is new or different, and return the number of values."""
    return sum(
        store_versions(connection, name, own)
        if isinstance(own, Versions)
        else store_current(connection, name, own, now)
        for name, own in delivered(delivery, source).items()
    )


def check_fed(settings: Settings, stored: Callable[[], Collection[str]]) -> None:
    """Raise InputError for a covariate that a series names and that nothing can feed."""
    named = {name for own in settings.series_sections for name in own.covariates}
    named -= {column for source in settings.sources for column in source.covariates}
    fed = [source.name or "" for source in settings.sources if source.role == "covariate"]
    # A push, or a source that names its own, may yet bring any.
    if named - set(fed) and all(fed) and not settings.server.has_token:
        require_covariates(named, {*fed, *stored()})


def require_covariates(names: Iterable[str], known: Collection[str]) -> None:
    if absent := sorted(set(names) - set(known)):
        others = f" (there are {', '.join(sorted(known))})" if known else ""
        raise InputError(
            f"nothing feeds the covariate '{absent[0]}'{others}; give a source that name and "
            'role = "covariate", push it to the API, or list its column in a source\'s covariates'
        )


def _instant(text: str, source: SourceSettings) -> int:
    try:
        stamp = datetime.fromisoformat(text.strip())
    except ValueError:
        raise source.error(
            f"the column {source.known_at} has {text[:40]!r}, which is no time; write when each "
            "version became known like 2024-03-01T06:00Z"
        ) from None
    instant = int(stamp.replace(tzinfo=stamp.tzinfo or ZoneInfo(source.timezone)).timestamp())
    # A version from the future would hide every one that follows it.
    if stamp.year < _EARLIEST_YEAR or instant > time.time() + DAY:
        raise source.error(
            f"the column {source.known_at} has {text!r}, when nothing can have become known; "
            "correct it"
        )
    return instant
