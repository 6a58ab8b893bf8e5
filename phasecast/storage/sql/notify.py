"""Tell PostgreSQL's listeners what a transaction holds. They hear of it when it commits."""

import json

from sqlalchemy import Connection, text

CHANNEL = "phasecast"
_LONGEST_PAYLOAD = 7999
_NOTIFY = text("SELECT pg_notify(:channel, note) FROM unnest(CAST(:notes AS text[])) AS note")


def notify(connection: Connection, event: str, *names: str) -> None:
    """Send one notification for each of the named series."""
    if names and connection.dialect.name == "postgresql":
        notes = [_payload(event, name) for name in names]
        connection.execute(_NOTIFY, {"channel": CHANNEL, "notes": notes})


def _payload(event: str, series: str) -> str:
    payload = json.dumps({"event": event, "series": series})
    fits = len(payload) <= _LONGEST_PAYLOAD
    return payload if fits else json.dumps({"event": event, "series": None})
