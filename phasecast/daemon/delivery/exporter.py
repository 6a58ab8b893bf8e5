"""Keep one output up to date with the latest forecasts."""

from collections.abc import Callable

from phasecast.adapters.outputs import open_output
from phasecast.config.outputs import OutputSettings
from phasecast.daemon.series import digest
from phasecast.storage.database import Database
from phasecast.storage.queries import views
from phasecast.storage.results.exports import mark_exported, unexported


class Exporter:
    """Writes each forecast at least once. The database records how far it has got."""

    def __init__(self, settings: OutputSettings) -> None:
        self._output, self._key = open_output(settings), digest(settings.identity)

    def export(self, database: Database, wanted: Callable[[str], bool]) -> None:
        """Write the ``wanted`` series that the output lacks, or raise DeliveryError."""
        with database.reading() as connection:
            behind = unexported(connection, self._key)
        for name, (series_id, forecast_id) in behind.items():
            if not wanted(name):
                continue
            with database.reading() as connection:
                rows = views.latest_forecast(connection, name)
            self._output.write(name, rows)
            with database.writing() as connection:
                mark_exported(connection, self._key, series_id, forecast_id)

    def close(self) -> None:
        self._output.close()
