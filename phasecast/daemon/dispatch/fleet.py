"""The series and groups that this daemon handles, and which of them have work."""

import time
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace

import structlog

from phasecast.config.settings import Settings
from phasecast.daemon.ingest.poller import SourcePoller
from phasecast.daemon.series import Group, Series
from phasecast.daemon.timegrid.deadlines import is_due, next_deadline
from phasecast.readings import ALL_TIME, END
from phasecast.storage.database import Database
from phasecast.storage.inputs.covariates import stored_covariates
from phasecast.storage.inputs.pushed import pushed_zone
from phasecast.storage.series import SeriesRow, all_series, edit_counter

log = structlog.get_logger()


class Fleet:
    """Goes through every series only when a row has changed, so that an idle round is cheap.

    Attributes:
        edit_counter: Changes whenever ``rows`` does.
        linked: The series that are regressed on another.
        due_groups: The groups that have work.
    """

    def __init__(
        self, settings: Settings, database: Database, pollers: Mapping[str, SourcePoller]
    ) -> None:
        self._settings, self._database, self._pollers = settings, database, pollers
        # Two daemons with different settings would rebuild a series in turns, without end.
        polls_series = any(source.role == "series" for source in settings.sources)
        asked = settings.server.forecast_pushed
        likely = settings.server.has_token or not polls_series
        self._handles_pushed = likely if asked is None else asked
        self.edit_counter: object = None
        self.rows: Mapping[str, SeriesRow] = {}
        self.linked: list[Series] = []
        self.due_groups: list[Group] = []
        self._series: dict[str, Series] = {}
        self._due: list[Series] = []
        self._groups: list[Group] | None = None
        self._unmatched = set(settings.series) - set(settings.groups)
        self._uses_covariates = any(s.covariates for s in settings.series_sections)
        self._editions: Mapping[str, str] = {}
        self._between_deadlines = range(0)

    def __contains__(self, name: str) -> bool:
        return name in self._series

    @property
    def coming_deadline(self) -> int:
        """The first after the last ``refresh``, or ``END``."""
        return self._between_deadlines.stop or END

    def refresh(self) -> None:
        with self._database.reading() as connection:
            named = stored_covariates(connection) if self._uses_covariates else {}
            editions = {name: own.edition for name, own in named.items()}
            current, now = edit_counter(connection), int(time.time())
            unchanged = (current, editions) == (self.edit_counter, self._editions)
            if not (unchanged and now in self._between_deadlines):
                self._editions = editions
                self._load_rows(all_series(connection), now)
                self.edit_counter = current
        if self._unmatched and all(own.has_answered for own in self._pollers.values()):
            for name in self._unmatched - self._series.keys():
                log.warning("unused settings", reason=f"no source has a series named '{name}'")
            self._unmatched = set()

    def due(self) -> Iterator[Series]:
        """Yield the series that have work. None may start on the first page of its history."""
        ready = self._pollers.items()
        keys = {key for key, own in ready if not own.paging or own.settings.kind == "file"}
        return self.fed_by(keys, self._due)

    def fed_by(
        self, sources: Collection[str], among: Iterable[Series] | None = None
    ) -> Iterator[Series]:
        """Yield the series of these sources, and the pushed ones, which wait for no poll."""
        for series in self._series.values() if among is None else among:
            if (source := self.rows[series.name].source) in sources or pushed_zone(source):
                yield series

    def _load_rows(self, rows: Mapping[str, SeriesRow], now: int) -> None:
        handled = {}
        for name, row in rows.items():
            if zone := self._zone(row):
                was = self.rows.get(name)
                same = was and (was.source, was.covariates) == (row.source, row.covariates)
                known = self._series.get(name) if same else None
                own = known or Series.of(
                    name, zone, row.covariates, self._settings.for_series(name)
                )
                editions = "".join(f":{self._editions.get(other, '')}" for other in own.shared)
                handled[name] = own if own.editions == editions else replace(own, editions=editions)
        if self._groups is None or handled.keys() != self._series.keys():
            self._groups = [Group.among(n, handled, self._settings) for n in self._settings.groups]
        self.rows, self._series = rows, handled
        self._due = [own for name, own in handled.items() if is_due(own, rows[name], now)]
        scheduled = (own for own in handled.values() if own.settings.issue_at)
        coming = [at for own in scheduled if (at := next_deadline(own, now))]
        self._between_deadlines = range(now, min(coming)) if coming else range(*ALL_TIME)
        self.linked = [own for own in handled.values() if own.linked]
        self.due_groups = [group for group in self._groups if group.has_work(rows)]

    def _zone(self, row: SeriesRow) -> str | None:
        """Return the series' time zone, or None if it is not ours to handle."""
        if row.source and row.source in self._pollers:
            return self._pollers[row.source].settings.timezone
        ours = self._handles_pushed and row.name not in self._settings.groups
        return pushed_zone(row.source) if ours else None
