"""What a piece of work says of itself. It may have run in another process, which logs nothing."""

from dataclasses import dataclass, field
from typing import Literal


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

        logger = structlog.get_logger()
        for level, event, fields in self.lines:
            getattr(logger, level)(event, series=series, **fields)
