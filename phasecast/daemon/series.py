"""A series as the daemon knows it: its name, its clock and its settings."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from zoneinfo import ZoneInfo

from phasecast.config.series import Period, SeriesSettings

_DEFAULT_HORIZON: dict[Period, int] = {"day": 7, "week": 1, "month": 1, "year": 1}


@dataclass(frozen=True)
class Series:
    name: str
    zone: str
    settings: SeriesSettings
    covariates: tuple[str, ...] = ()

    @cached_property
    def fingerprint(self) -> str:
        """Changes whenever a setting does."""
        own = self.settings.model_dump_json(exclude_defaults=True)
        return digest(self.zone, self.covariates, own)

    @property
    def tzinfo(self) -> ZoneInfo:
        return ZoneInfo(self.zone)

    def horizon(self, period: Period) -> int:
        """Return how many periods are published."""
        return self.settings.horizon or _DEFAULT_HORIZON[period]

    def reach(self, period: Period) -> int:
        """Return how many periods are modelled, so that publishing fewer changes no number."""
        return max(self.horizon(period), _DEFAULT_HORIZON[period])

    def seed(self, origin: int) -> int:
        return int(digest(self.name, origin), 16)


def digest(*parts: object) -> str:
    """Return twelve hex digits that depend on ``parts`` alone, in any process."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]
