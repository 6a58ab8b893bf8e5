"""Readings from MQTT. The broker keeps each message until its readings are in the database."""

import queue
import re
import time
from collections import Counter, defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
from paho.mqtt.client import MQTTMessage, topic_matches_sub

from phasecast.adapters.broker import BrokerError, Connection
from phasecast.adapters.source import Cursor, Delivery, SourceError
from phasecast.adapters.sources.payloads import BadPayloadError, Sample, read_payload
from phasecast.config.remote import fingerprint
from phasecast.config.sources import MqttSource
from phasecast.readings import OWN, Readings, SeriesData

MOST_WAITING = 100_000
# After a longer absence, the time of arrival says too little about a queued message.
BRIEF_ABSENCE_SECONDS = 60

_QUIET_SECONDS = 0.3
_GATHERING_SECONDS = 2
_BURST_GAP_SECONDS = 0.01
# Brokers hold back the rest of a queue until a window of messages is acknowledged. They do not
# tell its size, but it is seldom less than this.
_USUAL_WINDOW = 10
# Messages come under their own topics, without the prefix that says how they are shared.
_SHARING = re.compile(r"^(\$o?share/[^/]+|\$queue|\$exclusive)/")
_MOST_NOTES = 10


@dataclass(frozen=True, slots=True)
class _Arrival:
    """A message as it was read, and what its acknowledgement needs."""

    connection: Connection
    packet_id: int
    qos: int
    samples: list[Sample]
    complaint: str | None


class MqttReader:
    """The cursor holds ``batch``, a count of deliveries, and ``at``, the time of the last."""

    def __init__(self, settings: MqttSource, *, once: bool) -> None:
        self._settings, self._once = settings, once
        topics = fingerprint({"topics": sorted(settings.topics)})
        self._session = settings.client_id or f"phasecast{topics[:14]}"
        self._connection = Connection(settings, session=self._session)
        self._filters = [_SHARING.sub("", topic) for topic in settings.topics]
        self._inbox: queue.Queue[_Arrival] = queue.Queue()
        self._unacknowledged: list[_Arrival] = []
        self._offered: Cursor = {}
        self._dropped = self._dropped_noted = 0
        self._listening_at = 0.0
        # From a connection after a long absence, until the messages thin out.
        self._draining = False
        # The most messages that this connection has had unacknowledged.
        self._window = 0
        # While polls follow each other at once: when they began to, and whether to end that.
        self._streak: tuple[float, bool] | None = None

    def poll(self, cursor: Cursor) -> Delivery | None:
        began, enough = self._streak or (time.monotonic(), False)
        follows_at_once = self._streak is not None
        self._streak = None
        if enough and cursor == self._offered:
            return None
        # What came over a connection that has since broken is stored first.
        if not self._connection.is_open and self._inbox.empty():
            self._connect(max(self._listening_at, cursor.get("at", 0)))
        if self._connection.is_open:
            self._listening_at = time.time()
        # If the last delivery was not stored, the broker will not repeat it on this connection.
        again = [] if cursor == self._offered else self._unacknowledged
        new, few = self._gather(MOST_WAITING - len(again), follows_at_once=follows_at_once)
        self._unacknowledged = arrivals = again + new
        overdue = time.monotonic() - began > self._settings.timeout_seconds
        self._draining = self._draining and not few and not overdue
        if not arrivals:
            return None
        self._streak = (began, few or overdue)
        self._offered = {"batch": cursor.get("batch", 0) + 1, "at": int(self._listening_at)}
        notes = self._notes(arrivals)
        if self._once and overdue and not few:
            notes += ("messages still came after timeout_seconds; the next run takes them",)
        return Delivery(
            _series(sample for arrival in arrivals for sample in arrival.samples),
            notes,
            self._offered,
            partial(_acknowledge, arrivals),
        )

    def close(self) -> None:
        self._connection.close()

    def _connect(self, last_listened: float) -> None:
        self._connection = connection = Connection(self._settings, session=self._session)
        self._window = 0
        self._draining = time.time() - last_listened > BRIEF_ABSENCE_SECONDS
        try:
            connection.open(partial(self._receive, connection))
            connection.subscribe(self._settings.topics)
        except BrokerError as error:
            connection.close()
            raise SourceError(str(error)) from None

    def _receive(self, connection: Connection, message: MQTTMessage) -> None:
        # The broker itself limits the messages that it wants acknowledged.
        if message.qos == 0 and self._inbox.qsize() >= MOST_WAITING:
            self._dropped += 1
            return
        samples, complaint, topic = [], None, "?"
        try:
            topic = message.topic
            # A session remembers the topics of earlier configs too.
            if not any(topic_matches_sub(wanted, topic) for wanted in self._filters):
                raise BadPayloadError("it matches none of the source's topics")
            queued = self._draining and connection.resumed and message.qos > 0
            live = not message.retain and not queued
            samples = read_payload(
                topic, bytes(message.payload), self._settings, now=time.time(), live=live
            )
        # Whatever escaped would end the network thread, and the message would come again.
        except Exception as error:
            reason = error if isinstance(error, BadPayloadError) else "it cannot be read"
            complaint = f"on {topic[:100]!r}: {reason}"
        self._inbox.put(_Arrival(connection, message.mid, message.qos, samples, complaint))

    def _gather(self, most: int, *, follows_at_once: bool) -> tuple[list[_Arrival], bool]:
        """Return what has come, and whether it is too few for the broker to be holding back more.

        A single run, or one with a backlog, waits for silence. Otherwise we only wait for the
        window that the acknowledgements of a moment ago have let through.
        """
        patient = self._once or self._draining
        least = 1 if self._connection.one_at_a_time else 2
        arrivals: list[_Arrival] = []
        began = time.monotonic()
        with suppress(queue.Empty):
            while (spent := time.monotonic() - began) < _GATHERING_SECONDS and len(arrivals) < most:
                if follows_at_once and len(arrivals) >= max(self._window, least):
                    wait = _BURST_GAP_SECONDS if spent < _QUIET_SECONDS else 0
                elif patient:
                    wait = _QUIET_SECONDS
                else:
                    wait = max(0, _QUIET_SECONDS - spent) if follows_at_once else 0
                arrivals.append(self._inbox.get(timeout=wait))
        held = sum(arrival.qos > 0 for arrival in arrivals)
        self._window = max(self._window, held)
        # A trickle that lasts all the while is no window, which comes in a burst.
        full = held >= max(least, 0.75 * self._window) and spent < _GATHERING_SECONDS
        return arrivals, not (full or (patient and len(arrivals) >= _USUAL_WINDOW))

    def _notes(self, arrivals: list[_Arrival]) -> tuple[str, ...]:
        counts = Counter(arrival.complaint for arrival in arrivals if arrival.complaint)
        shown = counts.most_common(_MOST_NOTES)
        notes = [f"{_messages(count)} set aside {complaint}" for complaint, count in shown]
        if others := counts.total() - sum(count for _, count in shown):
            notes.append(f"{_messages(others)} set aside on other topics")
        if dropped := self._dropped - self._dropped_noted:
            self._dropped_noted += dropped
            notes.append(f"{_messages(dropped)} lost, as too many were waiting; publish with QoS 1")
        return tuple(notes)


def _messages(count: int) -> str:
    return "1 message" if count == 1 else f"{count:,} messages"


def _acknowledge(arrivals: list[_Arrival]) -> None:
    for arrival in arrivals:
        arrival.connection.acknowledge(arrival.packet_id, arrival.qos)
    arrivals.clear()


def _series(samples: Iterable[Sample]) -> tuple[SeriesData, ...]:
    """Of two values for one instant, the later message's counts."""
    found: dict[str, dict[str, dict[int, float]]] = defaultdict(lambda: defaultdict(dict))
    for sample in samples:
        found[sample.series][sample.channel][sample.time] = sample.value
    return tuple(
        SeriesData(
            name,
            _readings(channels.pop(OWN, {})),
            {channel: _readings(values) for channel, values in channels.items()},
        )
        for name, channels in found.items()
    )


def _readings(values: dict[int, float]) -> Readings:
    times = sorted(values)
    return Readings(np.array(times, np.int64), np.array([values[t] for t in times], np.float64))
