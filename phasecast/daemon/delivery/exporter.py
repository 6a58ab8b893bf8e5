"""Keep one output up to date with the latest forecasts."""

import time
from collections.abc import Callable

import structlog

from phasecast.adapters.outputs import SeriesRefusedError, open_output
from phasecast.backoff import Backoff
from phasecast.config.outputs import OutputSettings
from phasecast.daemon.series import digest
from phasecast.storage.database import Database
from phasecast.storage.queries.forecasts import latest_points
from phasecast.storage.results.exports import mark_exported, unexported

log = structlog.get_logger()

_BACKOFF = Backoff(2, 600)
_MOST_LOGGED = 10


class Exporter:
    """Writes each forecast at least once. The database records how far it has got."""

    def __init__(self, settings: OutputSettings) -> None:
        self._output, self._key = open_output(settings), digest(settings.identity)
        self._name = settings.name
        # For each series that was refused: how often, and when to try again.
        self._refused: dict[str, tuple[int, float]] = {}

    def export(self, database: Database, wanted: Callable[[str], bool]) -> bool:
        """Write the ``wanted`` series that the output lacks. Return False if it refused some.

        Raises:
            DeliveryError: If the output as a whole fails.
        """
        with database.reading() as connection:
            behind = unexported(connection, self._key)
        reasons: dict[str, str] = {}
        for name, (series_id, forecast_id) in behind.items():
            refusals, retry_at = self._refused.get(name, (0, 0.0))
            if not wanted(name) or time.monotonic() < retry_at:
                continue
            with database.reading() as connection:
                rows = latest_points(connection, name)
            try:
                self._output.write(name, rows)
            except SeriesRefusedError as error:
                reasons[name] = str(error)
                self._refused[name] = refusals + 1, time.monotonic() + _BACKOFF.pause(refusals + 1)
                continue
            self._refused.pop(name, None)
            with database.writing() as connection:
                mark_exported(connection, self._key, series_id, forecast_id)
        for name, reason in list(reasons.items())[:_MOST_LOGGED]:
            log.error("not written", output=self._name, series=name, reason=reason)
        if len(reasons) > _MOST_LOGGED:
            log.error("not written", output=self._name, other_series=len(reasons) - _MOST_LOGGED)
        return not reasons

    def close(self) -> None:
        self._output.close()
