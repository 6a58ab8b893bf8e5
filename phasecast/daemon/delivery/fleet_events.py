"""Tell once of what many series did together, as in a heat wave."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from statistics import median_low
from typing import Any

from sqlalchemy import Connection, Row

from phasecast.storage.results import alerts, outbox
from phasecast.storage.sql.bulk import grouped

# It takes this many series, and this share of all, for their alerts to be one event.
_FEWEST, _SHARE = 5, 0.1
# An alert is part of it if it began this near the middle onset, and is within this factor of the
# middle size. So a meter that fails during a heat wave still gets its own message.
_NEAR, _FACTOR = timedelta(days=3), 2.0
_NAMED = 3

_Alert = Row[*tuple[Any, ...]]


def join_fleet_events(connection: Connection, now: datetime) -> None:
    """Let one alert speak for the unsent ones that are like it. All of them stay on record."""
    candidates = outbox.sized_alerts(connection, now)
    if len(candidates) < _FEWEST:
        return
    fewest = max(_FEWEST, _SHARE * alerts.count_series(connection))
    for alike in grouped(((own.kind, own.size > 0), own) for own in candidates).values():
        if unsent := [own for own in alike if own.unsent and not own.told_in]:
            _join(connection, unsent, alike, fewest)


def _join(
    connection: Connection, unsent: Sequence[_Alert], alike: Sequence[_Alert], fewest: float
) -> None:
    began, size = median_low(own.began_at for own in unsent), median_low(own.size for own in unsent)
    members = [
        own
        for own in alike
        if abs(own.began_at - began) <= _NEAR and 1 / _FACTOR <= own.size / size <= _FACTOR
    ]
    joining = [own for own in members if own.unsent and not own.told_in]
    speaker = next((own for own in members if own.told_in == own.id), None)
    if not joining or (speaker is None and len(members) < fewest):
        return
    if speaker is None:
        speaker = joining.pop(0)
        others = [own.series for own in members if own is not speaker]
        names = ", ".join(others[:_NAMED]) + (", ..." if len(others) > _NAMED else "")
        message = f"{speaker.message}; {len(others)} other series moved with it\nThey are {names}"
        alerts.amend(connection, speaker.id, message=message, told_in=speaker.id)
    for own in joining:
        outbox.withdraw(connection, own.id)
        alerts.amend(connection, own.id, told_in=speaker.id, announced=True)
