"""Leases, by which daemons share the series of one database.

A lease only spares double work. What rules out a double commit is ``claim_commits``, so taking
a lease from a process that is wrongly thought dead is safe.
"""

import os
import socket
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple
from uuid import uuid4

from sqlalchemy import Connection, func, select

from phasecast.storage.series import SeriesRow, lock_known, update_each

_RELEASED = {"lease_owner": None, "lease_until": None}
_SERVER_CLOCK = select(func.clock_timestamp())


class Claim(NamedTuple):
    """A wish to commit a cycle.

    Attributes:
        commits: How many the series had when the cycle began.
        last: Whether the lease is then given up, and not renewed.
        values: For the series' row.
    """

    name: str
    series_id: int
    commits: int
    last: bool
    values: Mapping[str, Any]


def _new_owner() -> str:
    return f"{socket.gethostname()} {os.getpid()} {uuid4().hex[:8]}"


@dataclass(frozen=True)
class Lease:
    """One daemon's terms: who it is, and how long it may take over a cycle."""

    seconds: float = 300
    owner: str = field(default_factory=_new_owner)

    def acquire(self, connection: Connection, rows: Iterable[SeriesRow]) -> list[SeriesRow]:
        """Take and return the series that no live daemon has. Their ``rows`` must be locked."""
        now = _now(connection)
        free = [row for row in rows if not self._is_held(row.lease_owner, row.lease_until, now)]
        update_each(connection, {row.id: self._terms(now) for row in free})
        return free

    def claim_commits(self, connection: Connection, claims: Sequence[Claim]) -> set[int]:
        """Update the series' rows, and return the ids of those that may commit.

        The others' lease has run out, or another process has committed their cycle first.
        """
        rows, now = lock_known(connection, (claim.name for claim in claims)), _now(connection)
        granted = {}
        for name, series_id, commits, last, values in claims:
            row = rows.get(name)
            ours = row and (row.id, row.commits, row.lease_owner) == (
                series_id,
                commits,
                self.owner,
            )
            if row and ours and row.lease_until and row.lease_until > now:
                terms = _RELEASED if last else self._terms(now)
                granted[series_id] = {"commits": commits + 1, **terms, **values}
        update_each(connection, granted)
        return set(granted)

    def give_up(self, connection: Connection, names: Iterable[str], **values: Any) -> None:
        """Release the series and update their rows, unless another daemon has taken them over."""
        ours = [r for r in lock_known(connection, names).values() if r.lease_owner == self.owner]
        update_each(connection, {row.id: {**_RELEASED, **values} for row in ours})

    def _terms(self, now: datetime) -> dict[str, object]:
        return {"lease_owner": self.owner, "lease_until": now + timedelta(seconds=self.seconds)}

    def _is_held(self, owner: str | None, until: datetime | None, now: datetime) -> bool:
        if (
            owner is None
            or until is None
            or _process(owner) == _process(self.owner)
            or _is_dead(owner)
        ):
            return False
        # A lease that ends much later than ours would was written before the clock went back.
        return now < until < now + timedelta(seconds=2 * self.seconds)


def _now(connection: Connection) -> datetime:
    """Return the one clock that all daemons share: the server's, or with SQLite the machine's."""
    if connection.dialect.name == "sqlite":
        return datetime.now(UTC)
    now: datetime = connection.execute(_SERVER_CLOCK).scalar_one()
    return now


def _process(owner: str) -> str:
    """A restarted container has its predecessor's host name and process number."""
    return owner.rpartition(" ")[0]


def _is_dead(owner: str) -> bool:
    """Tell if the owner ran on this machine and is gone, so that a restart need not wait."""
    host, pid, _ = owner.rsplit(" ", 2)
    if host != socket.gethostname() or os.name != "posix":
        return False
    try:
        os.kill(int(pid), 0)
    except ProcessLookupError:
        return True
    except PermissionError:
        return False
    with suppress(OSError):
        return ") Z " in Path(f"/proc/{pid}/stat").read_text(errors="replace")  # Not reaped yet.
    return False
