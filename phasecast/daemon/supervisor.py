"""The life of ``phasecast run``: start, wait for the database, reload, and stop."""

import time
from collections.abc import Callable
from contextlib import closing
from typing import TYPE_CHECKING

import structlog

from phasecast.config.settings import Settings
from phasecast.daemon.scheduler import LONGEST_PAUSE, ClockWatch, Scheduler
from phasecast.daemon.service import Service
from phasecast.daemon.signals import Requests, tell_systemd
from phasecast.errors import InputError, StorageError

if TYPE_CHECKING:
    from phasecast.daemon.web.server import Server

log = structlog.get_logger()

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
    service = _first_service(settings, requests)
    while service:
        if server:
            server.show(service.database, service.settings.server)
        log.info("watching", sources=len(service.settings.sources), db=service.database.label)
        tell_systemd("READY=1")
        with closing(service), closing(Scheduler(service.jobs())) as scheduler:
            try:
                successor = _watch(service, scheduler, reload, requests)
            finally:
                service.halt()
        service = successor
    log.info("stopped")


def _first_service(settings: Settings, requests: Requests) -> Service | None:
    pause = 1.0
    while not requests.stop:
        try:
            return Service(settings, lambda: requests.stop, once=False)
        except StorageError as error:
            log.error("will retry", reason=str(error), seconds=pause)
        for _ in range(round(pause / _BEAT_SECONDS)):
            time.sleep(0 if requests.stop else _BEAT_SECONDS)
        pause = min(2 * pause, LONGEST_PAUSE)
    return None


def _watch(
    service: Service, scheduler: Scheduler, reload: Callable[[], Settings], requests: Requests
) -> Service | None:
    """Return the service that is to take over, or None if it is time to stop."""
    clock = ClockWatch()
    while not requests.stop:
        time.sleep(_BEAT_SECONDS)
        if service.is_alive():
            tell_systemd("WATCHDOG=1")
        if jump := clock.jump():
            log.warning("the clock jumped", seconds=round(jump))
            scheduler.restart_ticks()
        if requests.reload:
            requests.reload = False
            try:
                successor = Service(reload(), lambda: requests.stop, once=False)
            except (InputError, StorageError) as error:
                log.error("not reloaded; the old config stays in force", reason=str(error))
            else:
                log.info("reloaded")
                return successor
    tell_systemd("STOPPING=1")
    return None
