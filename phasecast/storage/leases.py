"""Leases, by which daemons share the series of one database.

A lease only spares double work. What rules out a double commit is ``claim_commit``, so taking a
lease from a process that is wrongly thought dead is safe.
"""

import os
import socket
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from uuid import uuid4

from sqlalchemy import Connection, func, select, update

from phasecast.storage.tables import series


class OvertakenError(RuntimeError):
    """The lease has run out, or another process has committed this series' cycle first."""


def _new_owner() -> str:
    return f"{socket.gethostname()} {os.getpid()} {uuid4().hex[:8]}"


@dataclass(frozen=True)
class Lease:
    """One daemon's terms: who it is, and how long it may take over a cycle."""

    seconds: float = 300
    owner: str = field(default_factory=_new_owner)

    def acquire(self, connection: Connection, series_id: int) -> bool:
        """Take the series, unless a live daemon has it."""
        own = series.c.id == series_id
        query = select(series.c.lease_owner, series.c.lease_until).where(own).with_for_update()
        held, now = connection.execute(query).first(), _now(connection)
        if held is None or self._respects(held.lease_owner, held.lease_until, now):
            return False
        connection.execute(update(series).where(own), self._terms(now))
        return True

    def claim_commit(
        self, connection: Connection, series_id: int, commits: int, *, last: bool, **values: Any
    ) -> None:
        """Update the series' row, and renew the lease or, if ``last``, give it up.

        Raises:
            OvertakenError: If the lease has run out, or ``commits`` is not the row's.
        """
        now = _now(connection)
        claim = update(series).filter_by(id=series_id, commits=commits, lease_owner=self.owner)
        terms = {"lease_owner": None, "lease_until": None} if last else self._terms(now)
        changes = {"commits": commits + 1, **terms, **values}
        if not connection.execute(claim.where(series.c.lease_until > now), changes).rowcount:
            raise OvertakenError

    def give_up(self, connection: Connection, name: str, **values: Any) -> None:
        """Release the series and update its row, unless another daemon has taken it over."""
        own = update(series).filter_by(name=name, lease_owner=self.owner)
        connection.execute(own, {"lease_owner": None, "lease_until": None, **values})

    def _terms(self, now: datetime) -> dict[str, object]:
        return {"lease_owner": self.owner, "lease_until": now + timedelta(seconds=self.seconds)}

    def _respects(self, owner: str | None, until: datetime | None, now: datetime) -> bool:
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
    now: datetime = connection.execute(select(func.clock_timestamp())).scalar_one()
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
