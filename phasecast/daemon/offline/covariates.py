"""Gather the named covariates for a backtest or a replay: from their sources, and stored ones."""

import time
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

from sqlalchemy import Connection

from phasecast.config.settings import Settings
from phasecast.daemon.ingest.covariates import delivered, require_covariates
from phasecast.daemon.ingest.read_once import LoadedSeries, read_whole
from phasecast.readings import ALL_TIME, Readings, Versions
from phasecast.storage.database import peek
from phasecast.storage.inputs.covariates import all_versions, stored_covariates
from phasecast.storage.sql.bulk import grouped


def with_covariates(feeds: Sequence[LoadedSeries], settings: Settings) -> list[LoadedSeries]:
    """Give each series the covariates that it names, or raise InputError."""
    wanted = {name for feed in feeds for name in feed.series.shared}
    if not wanted:
        return list(feeds)
    stored = peek(settings.db, settings.db_schema, partial(_stored, wanted)) or {}
    parts, now = list(stored.items()), int(time.time())
    for source in settings.sources:
        if source.role == "covariate" and source.name in (None, *wanted):
            for name, own in delivered(read_whole(source), source).items():
                if isinstance(own, Readings):
                    known = stored[name].as_known(*ALL_TIME) if name in stored else Readings()
                    own = Versions.of(own.unlike(known), now)
                parts.append((name, own))
    shared = {name: Versions.joined(own) for name, own in grouped(parts).items()}
    require_covariates(wanted, shared)
    return [replace(feed, shared={n: shared[n] for n in feed.series.shared}) for feed in feeds]


def _stored(names: Collection[str], connection: Connection) -> dict[str, Versions]:
    stored = stored_covariates(connection, names)
    return {name: all_versions(connection, own) for name, own in stored.items()}
