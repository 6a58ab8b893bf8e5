"""The outbox: a row for each alert, sink and direction, written with the alert itself.

Rows are first grouped into a notice, whose id is committed before anything is sent, so that every
retry repeats the same message under the same id.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any

from sqlalchemy import (
    ColumnElement,
    Connection,
    Row,
    and_,
    case,
    exists,
    func,
    insert,
    or_,
    select,
    update,
)

from phasecast.storage.tables.alerts import alerts, outbox, silences
from phasecast.storage.tables.inputs import series

if TYPE_CHECKING:  # `status` reads the outbox, and has no time to build the config's models.
    from phasecast.config.sinks import Recipient, Severity

Audience = Sequence["Recipient"]

LONGEST_PAUSE = timedelta(minutes=10)
_TIME_TO_SEND = timedelta(minutes=2)
_LARGEST_NOTICE = 500
# A notice refused this often may be at fault itself, and lets news of other alerts pass.
_ATTEMPTS_IN_ORDER = 10
_DESCRIBED = (
    *(alerts.c.id, series.c.name.label("series"), alerts.c.kind, alerts.c.severity),
    *(alerts.c.message, alerts.c.period_start, alerts.c.raised_at),
)
_WAITING = outbox.c.delivered_at.is_(None)


@dataclass(frozen=True)
class Pending:
    """A notice to send. Each row describes an alert, with ``resolved_at`` if that is the news."""

    id: str
    attempts: int
    rows: Sequence[Row[*tuple[Any, ...]]]


def announce(
    connection: Connection, alert_id: str, severity: "Severity", audience: Audience
) -> None:
    """Tell of an alert, in place of anything that was told of it under another kind."""
    withdraw(connection, alert_id)
    for sink in (sink.name for sink in audience if sink.accepts(severity)):
        _enqueue(connection, sink, alert_id, resolves=False)
    connection.execute(update(alerts).filter_by(id=alert_id), {"announced": True})


def withdraw(connection: Connection, alert_id: str) -> None:
    connection.execute(outbox.delete().filter_by(alert_id=alert_id))


def sized_alerts(connection: Connection, now: datetime) -> Sequence[Row[*tuple[Any, ...]]]:
    """Return the open changes and anomalies that are not silenced, and which are ``unsent``."""
    sent = exists().where(outbox.c.alert_id == alerts.c.id, outbox.c.notice.is_not(None))
    query = select(*_DESCRIBED, alerts.c.began_at, alerts.c.size, alerts.c.told_in)
    query = query.add_columns((~sent).label("unsent")).select_from(alerts.join(series))
    query = query.where(alerts.c.resolved_at.is_(None), alerts.c.size != 0, ~_silenced(now))
    return connection.execute(query.order_by(alerts.c.id).with_for_update(of=alerts)).all()


def announce_resolved(connection: Connection, alert_id: str, audience: Audience) -> None:
    """Tell the end of an alert to the sinks that are told of its start."""
    for sink in connection.scalars(select(outbox.c.sink).filter_by(alert_id=alert_id)).all():
        if any(settings.name == sink for settings in audience):
            _enqueue(connection, sink, alert_id, resolves=True)


def next_notice(
    connection: Connection, sink: str, now: datetime, *, group: bool, singly: bool = False
) -> Pending | None:
    """Return the sink's oldest notice if it is due, so that order is kept.

    Args:
        group: If it has none, make one of the rows that are waiting.
        singly: Make it of the first of them alone.
    """
    own = and_(outbox.c.sink == sink, _WAITING)
    grouped = select(outbox).where(own, outbox.c.notice.is_not(None)).order_by(outbox.c.id)
    notices: dict[str, list[Row[*tuple[Any, ...]]]] = {}
    for row in connection.execute(grouped.with_for_update()):
        notices.setdefault(row.notice, []).append(row)
    held: set[str] = set()
    notice, attempts = None, 0
    for members in notices.values():
        first, about = members[0], {member.alert_id for member in members}
        if held.isdisjoint(about):
            # A time beyond the longest pause was written before the clock went back.
            if not (first.retry_at and now < first.retry_at <= now + LONGEST_PAUSE):
                notice, attempts = first.notice, first.attempts
                break
            if first.attempts < _ATTEMPTS_IN_ORDER:
                return None
        held |= about
    if notice is None and group:
        notice = _group(connection, sink, now, held, 1 if singly else _LARGEST_NOTICE)
    if notice is None:
        return None
    # Keeps another daemon from sending it too.
    mark(connection, sink, notice, retry_at=now + _TIME_TO_SEND)
    resolved_at = case((outbox.c.resolves, alerts.c.resolved_at)).label("resolved_at")
    query = select(*_DESCRIBED, resolved_at).select_from(outbox.join(alerts).join(series))
    rows = connection.execute(query.where(own, outbox.c.notice == notice).order_by(outbox.c.id))
    return Pending(notice, attempts, rows.all())


def mark(connection: Connection, sink: str, notice: str, **values: Any) -> None:
    connection.execute(
        update(outbox).filter_by(sink=sink, notice=notice, delivered_at=None), values
    )


def retry_now(connection: Connection) -> None:
    connection.execute(update(outbox).where(_WAITING), {"retry_at": None})


def has_waiting(connection: Connection, sink: str) -> bool:
    return bool(connection.scalar(select(exists().where(outbox.c.sink == sink, _WAITING))))


def backlog(connection: Connection) -> Sequence[Row[*tuple[Any, ...]]]:
    """Return, for each sink that has failed, how many messages wait and its last error."""
    error = func.max(outbox.c.error)
    query = select(outbox.c.sink, func.count().label("waiting"), error.label("error"))
    return connection.execute(
        query.where(_WAITING).group_by(outbox.c.sink).having(error.is_not(None))
    ).all()


def still_firing(
    connection: Connection, sink: str, now: datetime
) -> Sequence[Row[*tuple[Any, ...]]]:
    """Return the open alerts that the sink was told of, unless acknowledged or silenced."""
    query = select(*_DESCRIBED, alerts.c.resolved_at).select_from(outbox.join(alerts).join(series))
    told = and_(outbox.c.sink == sink, ~_WAITING, alerts.c.resolved_at.is_(None))
    return connection.execute(query.where(told, ~_silenced(now)).order_by(outbox.c.id)).all()


def _enqueue(connection: Connection, sink: str, alert_id: str, *, resolves: bool) -> None:
    row = {"sink": sink, "alert_id": alert_id, "resolves": resolves, "attempts": 0}
    connection.execute(insert(outbox), row)


def _group(
    connection: Connection, sink: str, now: datetime, held: set[str], most: int
) -> str | None:
    """Give the sink's waiting rows a notice id. Return it, or None if there is nothing to say."""
    query = (
        select(outbox.c.id, outbox.c.alert_id, outbox.c.resolves, alerts.c.kind)
        .add_columns(_silenced(now).label("hushed"))
        .select_from(outbox.join(alerts).join(series))
        .where(outbox.c.sink == sink, _WAITING, outbox.c.notice.is_(None))
        .order_by(outbox.c.id)
        .with_for_update(of=outbox)
    )
    rows = connection.execute(query).all()
    unheard = {row.alert_id for row in rows if row.hushed and not row.resolves}
    # What both began and ended in silence is never told.
    for row in rows:
        if row.resolves and row.alert_id in unheard:
            connection.execute(outbox.delete().filter_by(sink=sink, alert_id=row.alert_id))
    chosen = [row for row in rows if row.alert_id not in unheard and row.alert_id not in held]
    # An alert's end goes in a later notice than its start, or a receiver might miss the start.
    starting = {row.alert_id for row in chosen if not row.resolves}
    chosen = [r for r in chosen if not (r.resolves and r.alert_id in starting)][:most]
    if not chosen:
        return None
    contents = " ".join(sorted(f"{row.alert_id}:{row.kind}:{row.resolves}" for row in chosen))
    notice = f"msg_{hashlib.sha256(contents.encode()).hexdigest()[:24]}"
    members = outbox.c.id.in_([row.id for row in chosen])
    connection.execute(update(outbox).where(members), {"notice": notice})
    return notice


def _silenced(now: datetime) -> ColumnElement[bool]:
    silenced = exists().where(
        silences.c.ends_at > now,
        silences.c.series.in_(["", series.c.name]),
        silences.c.kind.in_(["", alerts.c.kind]),
    )
    return or_(alerts.c.acknowledged_at.is_not(None), silenced.correlate(alerts, series))
