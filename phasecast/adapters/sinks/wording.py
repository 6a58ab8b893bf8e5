"""Alerts as text for people. Series names come from data, so nothing in them may act as markup."""

import re
from collections import Counter
from datetime import UTC

from phasecast.adapters.sinks.notice import AlertEvent, Notice
from phasecast.config.sinks import SEVERITIES

_LONGEST_LINE = 250
# Discord takes 2,000 characters, the fewest of the common chats.
_LONGEST_BODY = 1500
_MOST_LISTED = 15

# Control characters, line separators, marks that reverse the text's direction, half characters.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]+")
# @here, <!channel>, <@U1>, <at>, <users/all>, [text](link), and an encoded word of a mail header.
_TRIGGER = re.compile(r"(?<!\w)@(?=\S)|@(?=everyone|here)|<(?=[!@#/A-Za-z])|\](?=\()|=(?=\?)")
_ZERO_WIDTH_SPACE = "\u200b"


def one_line(text: str) -> str:
    return _UNPRINTABLE.sub(" ", text).strip()


def inert(text: str) -> str:
    """Return text that looks the same, but in which no chat finds a mention, a tag or a link."""
    return _TRIGGER.sub(rf"\g<0>{_ZERO_WIDTH_SPACE}", text)


def message_lines(event: AlertEvent) -> list[str]:
    """Return a message's lines. A line break in the series' name does not start one."""
    message = event.message.replace(event.series, one_line(event.series))
    return [one_line(line) for line in message.strip().split("\n")]


def headline(event: AlertEvent) -> str:
    prefix = "Resolved: " if event.resolved_at else ""
    return _clipped(prefix + message_lines(event)[0], _LONGEST_LINE)


def most_urgent_first(notice: Notice) -> list[AlertEvent]:
    return sorted(
        notice.events, key=lambda e: (e.status == "resolved", -SEVERITIES.index(e.severity))
    )


def title_and_body(notice: Notice) -> tuple[str, str]:
    """Return one message, short enough for a chat, however many events there are."""
    events = most_urgent_first(notice)
    title, body = _single(events[0]) if len(events) == 1 else _grouped(events)
    return inert(title), inert(body)


def _single(event: AlertEvent) -> tuple[str, str]:
    title, lines = headline(event), message_lines(event)
    details = lines[1:] if title.endswith(lines[0]) else lines
    moments = {"raised": event.raised_at, "resolved": event.resolved_at}
    times = [
        f"{name} {at.astimezone(UTC):%Y-%m-%d %H:%M} UTC" for name, at in moments.items() if at
    ]
    facts = ", ".join([event.severity, event.kind.replace("_", " "), *times])
    return title, "\n".join(
        [_clipped("\n".join(details), _LONGEST_BODY), facts, event.url or ""]
    ).strip()


def _grouped(events: list[AlertEvent]) -> tuple[str, str]:
    statuses = Counter(event.status for event in events)
    counts = ", ".join(f"{count} {status}" for status, count in statuses.items())
    series = len({event.series for event in events})
    lines: list[str] = []
    for event in events[:_MOST_LISTED]:
        line = headline(event) + ("" if event.resolved_at else f" ({event.severity})")
        line += f"\n{event.url}" if event.url else ""
        if len("\n".join([*lines, line])) > _LONGEST_BODY:
            break
        lines.append(line)
    if rest := len(events) - len(lines):
        lines.append(f"and {rest} more, which 'phasecast alerts' lists")
    return f"{len(events)} alerts on {series} series: {counts}", "\n".join(lines)


def _clipped(text: str, limit: int) -> str:
    return text if len(text) <= limit else text[: limit - 3] + "..."
