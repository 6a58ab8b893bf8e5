"""What is sent to a worker, on this machine or any other, and the report that comes back."""

from dataclasses import dataclass, field
from typing import Literal

from phasecast.daemon.series import Group, Series
from phasecast.storage.leases import Lease
from phasecast.storage.results.outbox import Audience


@dataclass(frozen=True)
class Task:
    """Some series, or a group, to update. It may be run twice, and holds no connection."""

    subject: tuple[Series, ...] | Group
    lease: Lease
    audience: Audience

    @property
    def names(self) -> list[str]:
        own = (self.subject,) if isinstance(self.subject, Group) else self.subject
        return [each.name for each in own]

    @property
    def uses_pretrained(self) -> bool:
        return not isinstance(self.subject, Group) and any(s.uses_pretrained for s in self.subject)


@dataclass(frozen=True)
class DatabaseAddress:
    """Where the database is. Dask logs the arguments of a task that fails, so it shows no URL."""

    target: str = field(repr=False)
    schema: str | None


@dataclass
class Report:
    """Whether it is done, has more to do, is another daemon's, outlasted its lease, or failed."""

    result: Literal["done", "unfinished", "taken", "expired", "failed"] = "done"
    failure: str | None = None
    lines: list[tuple[str, str, dict[str, str]]] = field(default_factory=list)

    def log(self, level: Literal["debug", "info", "warning"], event: str, **fields: str) -> None:
        self.lines.append((level, event, fields))

    def fail(self, cause: str) -> "Report":
        self.result, self.failure = "failed", f"{cause}; it will be tried again"
        self.lines.append(("error", "failed", {"reason": self.failure}))
        return self

    def emit(self, series: str) -> None:
        import structlog  # Only here, so that workers do without it.

        logger = structlog.get_logger().bind(series=series)
        for level, event, fields in self.lines:
            getattr(logger, level)(event, **fields)
