"""Structured logs on standard error."""

import logging
import sys
from typing import TYPE_CHECKING

from phasecast.daemon.terminal import printable
from phasecast.models.compiled import on_first_compilation

if TYPE_CHECKING:
    from structlog.typing import EventDict

# structlog would import rich for tracebacks that we never show, which takes 45 ms of a start.
_rich = sys.modules.setdefault("rich", None)  # type: ignore[arg-type]
try:
    import structlog
finally:
    if _rich is None:
        del sys.modules["rich"]


def start_logging(*, verbose: bool = False, as_json: bool = False) -> None:
    console = structlog.dev.ConsoleRenderer(
        colors=sys.stderr.isatty(), pad_event_to=10, sort_keys=False
    )
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper("%Y-%m-%dT%H:%M:%SZ"),
            # A plain traceback. Richer ones show local variables, and with them secrets.
            structlog.processors.format_exc_info,
            *([structlog.processors.JSONRenderer()] if as_json else [_one_line, console]),
        ],
        wrapper_class=structlog.make_filtering_bound_logger("debug" if verbose else "info"),
        # Looked up for each line, since a progress bar stands in for the stream.
        logger_factory=lambda *_: structlog.PrintLogger(sys.stderr),
    )
    # It warns of every tick that it skips while a long round is still running.
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
    on_first_compilation(tell_of_compiling)


def tell_of_compiling() -> None:
    structlog.get_logger().info("compiling the numeric kernels; later runs load them from a cache")


def _one_line(_: object, __: str, event: "EventDict") -> "EventDict":
    return {
        key: printable(v) if isinstance(v, str) and key != "exception" else v
        for key, v in event.items()
    }
