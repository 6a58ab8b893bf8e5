"""The jobs of a daemon under one config. ``tick`` ingests readings and dispatches cycles."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import UTC, datetime
from functools import partial

import structlog

from phasecast.adapters.sinks import DeliveryError, open_sink
from phasecast.config.settings import Settings
from phasecast.daemon.delivery.exporter import Exporter
from phasecast.daemon.delivery.outbox_relay import OutboxRelay
from phasecast.daemon.dispatch.commit.staleness import StalenessCheck
from phasecast.daemon.dispatch.dispatcher import Dispatcher, open_pool
from phasecast.daemon.dispatch.fleet import Fleet
from phasecast.daemon.ingest.covariates import check_fed
from phasecast.daemon.ingest.ingestor import Ingestor
from phasecast.daemon.ingest.read_once import NO_SOURCES
from phasecast.daemon.runtime.jobs import ClockJumpDetector, Job
from phasecast.errors import ClusterError, InputError
from phasecast.readings import END
from phasecast.storage.database import Database, open_database, peek
from phasecast.storage.inputs.covariates import stored_covariates
from phasecast.storage.inputs.pushed import any_pushed
from phasecast.storage.inputs.sources import all_cursors
from phasecast.storage.results.outbox import retry_now

log = structlog.get_logger()

_DELIVERY_SECONDS = 1
_DEADLINE_EXPORT_SECONDS = 2
_GROUPING_SECONDS = 120
# After a sleep, whatever feeds the sources needs time to wake too.
_GRACE_SECONDS = 900


class Service:
    """Handles the series of the configured sources, and pushed ones. Others are left alone.

    Attributes:
        on_round: Is told how many seconds each round took.
        is_ticking: Tells whether what repeats the jobs still does.
    """

    def __init__(
        self, settings: Settings, stopping: Callable[[], bool], *, once: bool, serving: bool = False
    ) -> None:
        """Try the settings out, and only then create or open the database.

        Raises:
            InputError: If a sink or an output is unusable, or no source can be read.
        """
        self.settings, self._once = settings, once
        self.on_round: Callable[[float], None] = lambda _: None
        self.is_ticking: Callable[[], bool] = lambda: True
        self._halted = False
        self._stopping: Callable[[], bool] = lambda: self._halted or stopping()
        self._round_began: float | None = None
        self._idle_since, self._next_deadline = time.monotonic(), END
        self._clock, self._grace_ends = ClockJumpDetector(), 0.0
        with ExitStack() as resources:
            # After a reload a database has been open, and has no hurry to start.
            if pool := open_pool(settings, pristine=once):
                resources.callback(pool.close)
            stored = partial(peek, settings.db, settings.db_schema)
            pushed = serving or settings.server.has_token
            if not (settings.sources or pushed or stored(any_pushed)):
                raise InputError(NO_SOURCES)
            check_fed(settings, lambda: stored(stored_covariates) or {})
            sinks = [open_sink(sink) for sink in settings.sinks]
            self._exporters = [Exporter(output) for output in settings.outputs]
            self._ingestor = Ingestor(settings, self._stopping, once=once)
            resources.callback(self._ingestor.close)
            for exporter in self._exporters:
                resources.callback(exporter.close)
            self._ingestor.first_poll(stored(all_cursors) or {})
            opening = open_database(settings.db, settings.db_schema, create=True)
            self.database: Database = resources.enter_context(opening)
            with self.database.writing() as connection:
                retry_now(connection)
            self._fleet = Fleet(settings, self.database, self._ingestor.pollers)
            self._dispatcher = Dispatcher(
                settings, self.database, self._fleet, pool, self._stopping, once=once
            )
            resources.callback(self._dispatcher.close)
            self._staleness = StalenessCheck(self.database, settings.sinks)
            self._relays = [
                OutboxRelay(sink, self.database, self._may_group, settings.dashboard_url)
                for sink in sinks
            ]
            self._resources = resources.pop_all()

    def run_once(self) -> bool:
        """Catch up, publish and send. Return False if some of it failed."""
        self.tick()
        sending = [relay.deliver for relay in self._relays]
        sending += [partial(self._export_once, exporter) for exporter in self._exporters]
        with ThreadPoolExecutor(len(sending) + 1) as pool:
            sent = list(pool.map(lambda send: self._stopping() or send(), sending))
        return all(sent) and self._ingestor.sound and not self._dispatcher.backlog.failed

    def jobs(self) -> list[Job]:
        """Return what a daemon repeats. Each has a thread, so that none can delay another."""
        settings, seconds = self.settings, self.settings.poll_seconds
        if any(own.issue_at for own in settings.series_sections):
            seconds = min(seconds, _DEADLINE_EXPORT_SECONDS)
        return [
            Job(self.tick, settings.poll_seconds),
            *(Job(relay.deliver, _DELIVERY_SECONDS) for relay in self._relays),
            *(Job(partial(self._export, exporter), seconds) for exporter in self._exporters),
        ]

    def tick(self) -> None:
        """Do one round."""
        self._round_began = began = time.monotonic()
        now, awaited = time.time(), self._next_deadline
        try:
            self._ingestor.collect(self.database)
            try:
                self._dispatcher.dispatch()
            except ClusterError:
                self._check_staleness()
                raise
            self._check_staleness()
        finally:
            # One that passes during this round may need the next.
            self._next_deadline = min(
                awaited if awaited > now else END, self._fleet.coming_deadline
            )
            self._round_began, self._idle_since = None, time.monotonic()
            self.on_round(self._idle_since - began)

    def has_deadline_due(self) -> bool:
        """Tell whether a round is needed now, however long ``poll_seconds`` is."""
        return self._round_began is None and self._next_deadline <= time.time()

    def is_alive(self) -> bool:
        """Tell whether rounds still come round, or at least get on."""
        quiet = time.monotonic() - max(self._idle_since, self._dispatcher.progressed_at)
        patience = self.settings.poll_seconds + 2 * self.settings.deadline_seconds + 120
        return self.is_ticking() and quiet < patience

    def halt(self) -> None:
        """Have the jobs that are under way end soon."""
        self._halted = True

    def close(self) -> None:
        self._resources.close()

    def _check_staleness(self) -> None:
        if self._clock.jump():
            self._grace_ends = time.monotonic() + _GRACE_SECONDS
        if time.monotonic() >= self._grace_ends and not self._stopping():
            pollers = self._ingestor.pollers.items()
            polled = {key for key, own in pollers if own.has_answered and not own.paging}
            fleet, version = self._fleet, (self._fleet.edit_counter, polled)
            self._staleness.check(fleet.fed_by(polled), fleet.rows, version, datetime.now(UTC))

    def _may_group(self) -> bool:
        """Let the alerts of one round go out together, unless the round is a long one."""
        began = self._round_began
        ready = began is None or time.monotonic() - began > _GROUPING_SECONDS
        return ready and not self._stopping()

    def _export(self, exporter: Exporter) -> bool:
        return exporter.export(
            self.database, lambda name: name in self._fleet and not self._stopping()
        )

    def _export_once(self, exporter: Exporter) -> bool:
        try:
            return self._export(exporter)
        except DeliveryError as error:
            log.error("not written", reason=str(error))
            return False
