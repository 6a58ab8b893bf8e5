"""Where readings come from. Each source is a `phasecast.adapters.source.Source`."""

from phasecast.adapters.extras import require_extra
from phasecast.adapters.source import Source
from phasecast.config.sources import SourceSettings

__all__ = ["open_source"]


def open_source(settings: SourceSettings, *, once: bool) -> Source:
    """Return a source that is ready to be polled, without contacting anyone.

    Args:
        once: There will be no later round, so take all there is now.

    Raises:
        InputError: If the settings are unusable, or an extra is missing.
    """
    if settings.known_at:  # Each version is read as a series, named by when it became known.
        settings = settings.model_copy(update={"series_column": settings.known_at, "name": None})
    # Each source brings a library that is slow to import, and that the others never need.
    match settings.kind:
        case "file":
            from phasecast.adapters.files import open_files

            return open_files(settings.path, settings, wait_for_writer=not once)
        case "http":
            from phasecast.adapters.sources.http import HttpReader

            return HttpReader(settings)
        case "sql":
            from phasecast.adapters.sources.sql import SqlReader

            return SqlReader(settings)
        case "prometheus":
            from phasecast.adapters.sources.prometheus import PrometheusReader

            return PrometheusReader(settings)
        case "mqtt":
            require_extra("mqtt", "paho", settings.error)
            from phasecast.adapters.sources.mqtt import MqttReader

            return MqttReader(settings, once=once)
        case "plugin":
            from phasecast.adapters.sources.plugin import PluginReader

            return PluginReader(settings)
