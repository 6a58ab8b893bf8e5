"""The life of ``phasecast run`` and ``serve``: start, wait for the database, reload, and stop."""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from itertools import count
from typing import TYPE_CHECKING, TypeVar

import structlog

from phasecast.config.settings import Settings
from phasecast.daemon.runtime.jobs import BACKOFF, ClockJumpDetector
from phasecast.daemon.runtime.service import Service
from phasecast.daemon.runtime.signals import Requests, tell_systemd
from phasecast.errors import InputError, StorageError
from phasecast.storage.database import open_database

if TYPE_CHECKING:
    from phasecast.daemon.runtime.scheduler import Scheduler
    from phasecast.daemon.web.server import Server

log = structlog.get_logger()

Started = TypeVar("Started")

_BEAT_SECONDS = 0.2


def run_once(settings: Settings, requests: Requests) -> bool:
    """Catch up, publish and send. Return False if some of it failed."""
    with closing(Service(settings, lambda: requests.stop, once=True)) as service:
        return service.run_once() or requests.stop


def run_forever(
    settings: Settings,
    reload: Callable[[], Settings],
    requests: Requests,
    server: "Server | None" = None,
) -> None:
    """Run until a stop is requested. Only bad input at the very start makes this raise."""
    from phasecast.daemon.runtime.scheduler import Scheduler  # A single run does without it.

    def start(settings: Settings) -> Service:
        if server is None:
            return Service(settings, lambda: requests.stop, once=False)
        server.check(settings.server)
        link = settings.dashboard_url or server.link(settings.server)
        settings = settings.model_copy(update={"dashboard_url": link})
        service = Service(settings, lambda: requests.stop, once=False, serving=True)
        service.on_round = server.metrics.count_round
        server.show(service.database, settings.server, service.is_alive)
        return service

    service = _start_when_database_is_up(partial(start, settings), requests)
    while service:
        log.info("watching", sources=len(service.settings.sources), db=service.database.label)
        tell_systemd("READY=1")
        with closing(service), closing(Scheduler(service.jobs())) as scheduler:
            service.is_ticking = scheduler.is_ticking
            try:
                beat = partial(_beat, service, scheduler, ClockJumpDetector())
                successor = _watch(beat, lambda: start(reload()), requests)
            finally:
                service.halt()
        service = successor
    log.info("stopped")


def serve_forever(
    settings: Settings, reload: Callable[[], Settings], requests: Requests, server: "Server"
) -> None:
    """Like ``run_forever``, but with nothing besides the server."""

    def start(settings: Settings) -> ExitStack:
        with ExitStack() as opened:
            database = opened.enter_context(open_database(settings.db, settings.db_schema))
            server.show(database, settings.server)
            log.info("showing", db=database.label)
            return opened.pop_all()

    opened = _start_when_database_is_up(partial(start, settings), requests)
    while opened:
        tell_systemd("READY=1")
        with opened:
            opened = _watch(partial(tell_systemd, "WATCHDOG=1"), lambda: start(reload()), requests)
    log.info("stopped")


def _start_when_database_is_up(start: Callable[[], Started], requests: Requests) -> Started | None:
    """Try until the database is there. Return None if it is time to stop before then."""
    for pause in map(BACKOFF.pause, count(1)):
        if requests.stop:
            break
        try:
            return start()
        except StorageError as error:
            log.error("will retry", reason=str(error), seconds=pause)
        for _ in range(round(pause / _BEAT_SECONDS)):
            time.sleep(0 if requests.stop else _BEAT_SECONDS)
    return None


def _watch(
    beat: Callable[[], None], restart: Callable[[], Started], requests: Requests
) -> Started | None:
    """Return what is to take over after a reload, or None if it is time to stop."""
    while not requests.stop:
        time.sleep(_BEAT_SECONDS)
        beat()
        if requests.reload:
            requests.reload = False
            try:
                successor = restart()
            except (InputError, StorageError) as error:
                log.error("not reloaded; the old config stays in force", reason=str(error))
            else:
                log.info("reloaded")
                return successor
    tell_systemd("STOPPING=1")
    return None


def _beat(service: Service, scheduler: "Scheduler", clock: ClockJumpDetector) -> None:
    if service.is_alive():
        tell_systemd("WATCHDOG=1")
    if jump := clock.jump():
        log.warning("the clock jumped", seconds=round(jump))
    if jump or service.has_deadline_due():
        scheduler.restart_ticks()
