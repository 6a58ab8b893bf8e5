"""How an output says that one series is at fault, and not the output."""

from phasecast.adapters.sinks import DeliveryError


class SeriesRefusedError(DeliveryError):
    """This series' forecast was not taken, but the next series' may be."""
