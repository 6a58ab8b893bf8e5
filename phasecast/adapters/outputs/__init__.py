"""Where forecasts go. An output makes one attempt; the daemon decides when to try again."""

from typing import Protocol

from phasecast.adapters.extras import require_extra
from phasecast.adapters.outputs.errors import SeriesRefusedError
from phasecast.adapters.outputs.formats import Rows
from phasecast.adapters.sinks import DeliveryError
from phasecast.config.outputs import OutputSettings

__all__ = ["DeliveryError", "Output", "SeriesRefusedError", "open_output"]


class Output(Protocol):
    def write(self, series: str, rows: Rows) -> None:
        """Replace the series' forecast with ``rows``, those of the view latest_forecast.

        Raises:
            DeliveryError: If that failed or took too long. The message holds no secret.
            SeriesRefusedError: If the cause may lie with this series alone.
        """

    def close(self) -> None: ...


def open_output(settings: OutputSettings) -> Output:
    """Return an output that is ready to write, without writing or contacting anyone.

    Raises:
        InputError: If the settings are unusable, or an extra is missing.
    """
    match settings.kind:
        case "file":
            from phasecast.adapters.outputs.folder import Folder

            if settings.format == "parquet":
                require_extra("parquet", "pyarrow", settings.error)
            return Folder(settings)
        case "mqtt":
            require_extra("mqtt", "paho", settings.error)
            from phasecast.adapters.outputs.mqtt import RetainedTopics

            return RetainedTopics(settings)
