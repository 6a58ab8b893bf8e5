"""Forecasts as retained MQTT messages."""

from phasecast.adapters.broker import BrokerError, BrokerRefusedError, Connection
from phasecast.adapters.outputs.errors import SeriesRefusedError
from phasecast.adapters.outputs.formats import Rows, as_json
from phasecast.adapters.outputs.names import topic_level
from phasecast.adapters.sinks import DeliveryError
from phasecast.config.outputs import MqttOutput


class RetainedTopics:
    def __init__(self, settings: MqttOutput) -> None:
        self._settings = settings
        self._connection = Connection(settings)

    def write(self, series: str, rows: Rows) -> None:
        try:
            if not self._connection.is_open:
                self._connection = Connection(self._settings)
                self._connection.open()
            self._publish(f"{self._settings.topic}/{topic_level(series)}", as_json(rows))
        except BrokerError as error:
            # A late answer must not be taken for that to the next message.
            self.close()
            raise DeliveryError(str(error)) from None

    def close(self) -> None:
        self._connection.close()

    def _publish(self, topic: str, payload: bytes) -> None:
        try:
            self._connection.retain(topic, payload)
        except BrokerRefusedError as error:
            raise SeriesRefusedError(str(error)) from None
