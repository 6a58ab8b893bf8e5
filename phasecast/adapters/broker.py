"""One connection to an MQTT 5 broker. It is never reopened: packet ids mean nothing in another."""

import queue
import socket
import threading
from collections.abc import Callable, Sequence
from typing import Any

from paho.mqtt.client import Client, ConnectFlags, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from phasecast.adapters.certificates import tls_context
from phasecast.adapters.deadline import Deadline, OverdueError
from phasecast.adapters.network import cause, mend, parse_url
from phasecast.adapters.quiet import mute
from phasecast.config.remote import Remote

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_SESSION_SECONDS = 30 * 86400
_MOST_UNACKNOWLEDGED = 10_000
# The most that a PUBLISH packet adds to its topic and payload.
_HEADER_BYTES = 10


class BrokerError(Exception):
    """The broker is away, or has refused. The message holds no secret."""


class BrokerRefusedError(BrokerError):
    """The broker is there, but has said no, or has hung up instead of answering."""


class Connection:
    def __init__(self, settings: Remote, *, session: str = "") -> None:
        """Check the settings, without contacting the broker.

        Args:
            session: The client id under which the broker queues messages while we are away.
        """
        mute("paho")
        url = parse_url(settings.reveal_url(), tuple(_PORTS))
        if url is None or url.path != "/" or url.query or url.fragment:
            raise settings.error(
                "the url is not usable; give one like mqtts://user:password@host:8883, "
                "and percent-encode signs such as @ and / in the password"
            )
        self._url, self._session, self._timeout = url, session, settings.timeout_seconds
        self._answers: queue.SimpleQueue[Sequence[ReasonCode] | None] = queue.SimpleQueue()
        self._ended = threading.Event()
        # Whether the broker knew the session, and so may have queued messages for it.
        self.resumed = False
        # Whether it says that it has only one message under way at a time.
        self.one_at_a_time = False
        self._largest_packet: int | None = None
        self._client = client = Client(
            CallbackAPIVersion.VERSION2,
            client_id=session,
            protocol=MQTTProtocolVersion.MQTTv5,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.connect_timeout = self._timeout
        if url.username:
            client.username_pw_set(url.username, url.password or None)
        if url.scheme == "mqtts":
            client.tls_set_context(tls_context())
        client.on_connect = self._on_connect
        client.on_publish = lambda *call: self._answers.put([call[3]])
        client.on_subscribe = lambda *call: self._answers.put(call[3])
        client.on_disconnect = self._on_disconnect

    @property
    def is_open(self) -> bool:
        return self._client.is_connected() and not self._ended.is_set()

    def open(self, receive: Callable[[MQTTMessage], None] | None = None) -> None:
        """Connect. ``receive`` is called from the network thread, and must not raise."""
        if receive:
            self._client.on_message = lambda _client, _data, message: receive(message)
        try:
            Deadline(self._timeout).run(self._connect)
        except OverdueError as error:
            raise BrokerError(f"{error}; check the broker, or raise timeout_seconds") from None
        except (OSError, ValueError) as error:
            raise BrokerError(
                f"the broker could not be reached ({cause(error)}); {mend(self._url, error)}"
            ) from None
        self._client.loop_start()
        self._await_answer("connection")

    def subscribe(self, topics: Sequence[str]) -> None:
        options = SubscribeOptions(qos=1, retainHandling=SubscribeOptions.RETAIN_SEND_IF_NEW_SUB)
        self._client.subscribe([(topic, options) for topic in topics])
        self._await_answer("subscription", "check the topics, and the login's rights to them")

    def retain(self, topic: str, payload: bytes) -> None:
        """Publish a retained message, and wait until the broker has taken it."""
        size = len(topic.encode()) + len(payload) + _HEADER_BYTES
        if self._largest_packet and size > self._largest_packet:
            raise BrokerRefusedError(
                f"the message has {size:,} bytes, and the broker takes {self._largest_packet:,}; "
                "raise its limit, or lower the horizon"
            )
        self._client.publish(topic, payload, qos=1, retain=True)
        advice = f"check the rights to the topic, and that a message may have {size:,} bytes"
        self._await_answer("message", advice)

    def acknowledge(self, packet_id: int, qos: int) -> None:
        self._client.ack(packet_id, qos)

    def close(self) -> None:
        if self._client.socket() is not None:
            # The acknowledgements that are still to be written go out ahead of the goodbye.
            self._client.disconnect()
            self._ended.wait(1)

    def _connect(self) -> None:
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        if self._session:
            properties.SessionExpiryInterval = _SESSION_SECONDS
            properties.ReceiveMaximum = _MOST_UNACKNOWLEDGED
        port = self._url.port or _PORTS[self._url.scheme]
        self._client.connect(
            self._url.host, port, clean_start=not self._session, properties=properties
        )
        # The broker sends no more until it has our acknowledgements, so they must not linger.
        if isinstance(link := self._client.socket(), socket.socket):
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _on_connect(
        self, _client: Client, _data: Any, flags: ConnectFlags, reason: ReasonCode, limits: Any
    ) -> None:
        self.resumed = flags.session_present
        self.one_at_a_time = getattr(limits, "ReceiveMaximum", None) == 1
        self._largest_packet = getattr(limits, "MaximumPacketSize", None)
        self._answers.put([reason])

    def _on_disconnect(self, *_: Any) -> None:
        self._ended.set()
        self._answers.put(None)

    def _await_answer(self, subject: str, advice: str = "") -> None:
        try:
            reasons = self._answers.get(timeout=self._timeout)
        except queue.Empty:
            raise BrokerError(
                f"no answer within {self._timeout:g} s; check the broker, or raise timeout_seconds"
            ) from None
        if reasons is None:
            advice = advice or "check mqtt:// against mqtts://, the port, and that it speaks MQTT 5"
            raise BrokerRefusedError(f"the broker closed the connection; {advice}")
        if refusals := [reason for reason in reasons if reason.is_failure]:
            advice = advice or "check the login and its rights"
            raise BrokerRefusedError(f"the broker refused the {subject} ({refusals[0]}); {advice}")
