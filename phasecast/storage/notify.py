"""Tell PostgreSQL's listeners what a transaction holds. They hear of it when it commits."""

import json

from sqlalchemy import Connection, func, select

CHANNEL = "phasecast"
_LONGEST_PAYLOAD = 7999


def notify(connection: Connection, event: str, series: str) -> None:
    if connection.dialect.name != "postgresql":
        return
    payload = json.dumps({"event": event, "series": series})
    if len(payload) > _LONGEST_PAYLOAD:
        payload = json.dumps({"event": event, "series": None})
    connection.execute(select(func.pg_notify(CHANNEL, payload)))
