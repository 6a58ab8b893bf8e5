"""A series as the daemon knows it: its name, its clock and its settings."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from phasecast.config.retention import RetentionSettings
from phasecast.config.series import Period, SeriesSettings
from phasecast.config.windows import GroupSettings
from phasecast.models.forecast.registry import PRETRAINED
from phasecast.properties import cached_property
from phasecast.readings import END, OWN
from phasecast.storage.series import SeriesRow

if TYPE_CHECKING:  # Workers do without it, and it is slow to import.
    from phasecast.config.settings import Settings

# Raise this when a forecaster changes what it saves. Each series is then forecast afresh, and its
# trend windows and alerts keep their state.
FORECASTER_VERSION = 4

_DEFAULT_HORIZON: dict[Period, int] = {"day": 7, "week": 1, "month": 1, "year": 1}


@dataclass(frozen=True)
class Series:
    """A series and how to treat it.

    Attributes:
        covariates: The names of its further channels.
        linked: The last of those, if it is a copy of another series, for the regression alone.
        shared: Those of them that are named covariates, which are stored once for all series.
        editions: Changes whenever one of the named covariates does.
    """

    name: str
    zone: str
    settings: SeriesSettings
    covariates: tuple[str, ...] = ()
    linked: str | None = None
    shared: tuple[str, ...] = ()
    editions: str = ""

    @classmethod
    def of(
        cls, name: str, zone: str, covariates: Iterable[str], settings: SeriesSettings
    ) -> "Series":
        """Return the series whose source delivers ``covariates``."""
        columns, regression = set(covariates), settings.regression
        shared = tuple(other for other in settings.covariates if other not in columns)
        own = (*sorted(columns), *shared)
        if regression and regression.on not in own:
            if regression.on != name or regression.lag:
                return cls(name, zone, settings, (*own, regression.on), regression.on, shared)
            # The defaults reach the predictor too, which must not be shown its own future.
            settings = settings.model_copy(update={"regression": None})
        return cls(name, zone, settings, own, None, shared)

    @cached_property
    def fingerprint(self) -> str:
        """Changes whenever a setting or the forecaster does."""
        own = self.settings.model_dump_json(exclude_defaults=True, exclude={"retention"})
        return digest(FORECASTER_VERSION, self.zone, self.covariates, own)

    @property
    def uses_pretrained(self) -> bool:
        return PRETRAINED in self.settings.used_experts

    @property
    def tzinfo(self) -> ZoneInfo:
        return ZoneInfo(self.zone)

    def horizon(self, period: Period) -> int:
        """Return how many periods are published."""
        return self.settings.horizon or _DEFAULT_HORIZON[period]

    def reach(self, period: Period) -> int:
        """Return how many periods are modelled, so that publishing fewer changes no number."""
        return max(self.horizon(period), _DEFAULT_HORIZON[period])

    @property
    def own_channels(self) -> tuple[str, ...]:
        """Those that hold its own readings. A regression on its past has a copy of them."""
        return (OWN, self.name) if self.linked == self.name else (OWN,)

    @cached_property
    def excluded(self) -> tuple[tuple[int, int], ...]:
        """The first instant of each span that is not learnt from, and the first after it."""

        def instant(wall: datetime | None) -> int:
            return int(wall.replace(tzinfo=wall.tzinfo or self.tzinfo).timestamp()) if wall else END

        return tuple((instant(s.walls[0]), instant(s.walls[1])) for s in self.settings.exclude)

    def seed(self, origin: int) -> int:
        return int(digest(self.name, origin), 16)

    def settled(self, row: SeriesRow) -> str:
        """Return the mark that nothing is left to do, until readings or settings change."""
        return f"{row.batch}:{self.fingerprint}{self.editions}"

    def has_work(self, row: SeriesRow) -> bool:
        return not row.paused and row.settled != self.settled(row)

    def has_seen_editions(self, row: SeriesRow) -> bool:
        return row.settled is not None and row.settled.endswith(self.editions)


@dataclass(frozen=True)
class Group:
    """Series that share a trend window. It is listed in the views like a series."""

    name: str
    settings: GroupSettings
    members: tuple[str, ...]
    retention: RetentionSettings

    @classmethod
    def among(cls, name: str, names: Iterable[str], settings: "Settings") -> "Group":
        """Return the configured group ``name``, with its members among ``names``."""
        own = settings.groups[name]
        members = tuple(sorted(n for n in names if any(matches(n, p) for p in own.series)))
        return cls(name, own, members, settings.for_series(name).retention)

    def settled(self, rows: Mapping[str, SeriesRow]) -> str:
        """Return the mark of its members' present states."""
        own = [rows[name] for name in self.members if name in rows]
        return digest(self.settings, [(row.name, row.seen_batch, row.settled) for row in own])

    def has_work(self, rows: Mapping[str, SeriesRow]) -> bool:
        row = rows.get(self.name)
        return row is None or (not row.paused and row.settled != self.settled(rows))


def matches(name: str, pattern: str) -> bool:
    return name == pattern or fnmatchcase(name, pattern)


def digest(*parts: object) -> str:
    """Return twelve hex digits that depend on ``parts`` alone, in any process."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]
