"""Structured logs on standard error."""

import logging
import sys

import structlog
from structlog.typing import EventDict

from phasecast.daemon.terminal import printable


def start_logging(*, verbose: bool = False) -> None:
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper("%Y-%m-%d %H:%M:%SZ"),
            _one_line,
            structlog.dev.ConsoleRenderer(
                colors=sys.stderr.isatty(),
                pad_event_to=10,
                sort_keys=False,
                # The richer ones show local variables, and with them secrets.
                exception_formatter=structlog.dev.plain_traceback,
            ),
        ],
        wrapper_class=structlog.make_filtering_bound_logger("debug" if verbose else "info"),
        # Looked up for each line, since a progress bar stands in for the stream.
        logger_factory=lambda *_: structlog.PrintLogger(sys.stderr),
    )
    # It warns of every tick that it skips while a long round is still running.
    logging.getLogger("apscheduler").setLevel(logging.ERROR)


def _one_line(_: object, __: str, event: EventDict) -> EventDict:
    return {key: printable(v) if isinstance(v, str) else v for key, v in event.items()}
