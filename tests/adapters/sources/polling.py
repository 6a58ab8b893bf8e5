"""Poll a source as the daemon does, and keep what it delivers."""

import json
from collections import defaultdict

import pandas as pd
from pydantic import TypeAdapter

from phasecast.adapters.sources import open_source
from phasecast.config.sources import SourceSettings

KEY = "k3y-that-must-not-leak"


def settings(**keys):
    return TypeAdapter(SourceSettings).validate_python(keys)


def unix(stamp):
    return int(pd.Timestamp(stamp, tz="UTC").timestamp())


def days_ago(days):
    return pd.Timestamp.now("UTC").tz_localize(None).normalize() - pd.Timedelta(days=days)


class Poller:
    def __init__(self, *, once=True, cursor=None, **keys):
        self.source = open_source(settings(**keys), once=once)
        self.cursor = cursor or {}
        self.values = defaultdict(dict)
        self.deliveries = []

    @property
    def notes(self):
        return "\n".join(note for delivery in self.deliveries for note in delivery.notes)

    def step(self):
        """Take one delivery, and return whether to poll again at once."""
        delivery = self.source.poll(self.cursor)
        if delivery is None:
            return False
        self.deliveries.append(delivery)
        for series in delivery.series:
            for channel, readings in series.channels.items():
                pairs = zip(readings.times.tolist(), readings.values.tolist(), strict=True)
                self.values[f"{series.name}:{channel}".rstrip(":")].update(pairs)
        before, self.cursor = self.cursor, json.loads(json.dumps(delivery.cursor))
        delivery.committed()
        return self.cursor != before

    def catch_up(self):
        for _ in range(200):
            if not self.step():
                return self.values
        raise AssertionError("the source never catches up")
