"""Mail, chats and the other services that Apprise reaches."""

import re
from contextlib import suppress

from apprise import Apprise, AppriseAsset, NotifyFormat, NotifyType, OverflowMode
from apprise.conversion import text_to_markdown

from phasecast.adapters.quiet import mute
from phasecast.adapters.sinks.failures import no_answer, refusal
from phasecast.adapters.sinks.notice import DeliveryError, Notice
from phasecast.adapters.sinks.wording import most_urgent_first, title_and_body
from phasecast.config.sinks import AppriseSettings

_TYPES = {"info": NotifyType.INFO, "warning": NotifyType.WARNING, "critical": NotifyType.FAILURE}
# Apprise hands plain text to these as it is, but they render it as Markdown.
_ALWAYS_MARKDOWN = ("Discord", "Guilded", "Mattermost")
_MARKDOWN_SIGN = re.compile(r"[\\*_~`|\[\]]|^[#>-]", re.MULTILINE)


class AppriseSink:
    repeat_seconds: float | None = None

    def __init__(self, settings: AppriseSettings) -> None:
        mute("apprise", "urllib3", "requests_oauthlib", "oauthlib")
        self.name = settings.name
        self._timeout = settings.timeout_seconds
        self._apprise = _load(settings)
        service = self._apprise[0]
        self._service_name = str(service.service_name)
        # Handed plain text, Apprise would escape a Markdown service's links too, but not its title.
        self._markdown = service.resolve_format(NotifyFormat.TEXT) == NotifyFormat.MARKDOWN
        self._escapes = self._markdown or self._service_name in _ALWAYS_MARKDOWN
        self._title_apart = service.title_maxlen > 0
        # A service refuses a message that is too long for it, on every retry.
        if service.overflow_mode == OverflowMode.UPSTREAM:
            service.overflow_mode = OverflowMode.TRUNCATE

    def send(self, notice: Notice) -> None:
        title, body = title_and_body(notice)
        first = most_urgent_first(notice)[0]
        if self._escapes:
            title, body = self._as_markdown(title, body, notice)
        with self._apprise.notify(
            title=title,
            body=body,
            body_format=NotifyFormat.MARKDOWN if self._markdown else NotifyFormat.TEXT,
            notify_type=NotifyType.SUCCESS if first.resolved_at else _TYPES[first.severity],
            timeout=self._timeout,
        ) as result:
            if result:
                return
            if result.timeout_count:
                failure = no_answer(self._timeout)
            else:
                failure = _failure(" ".join(entry.message for entry in result.logs()))
        raise DeliveryError(f"{self._service_name}: {failure}")

    def _as_markdown(self, title: str, body: str, notice: Notice) -> tuple[str, str]:
        """Escape everything but the links, which a backslash would break."""
        escape = text_to_markdown if self._markdown else _escaped
        urls = (event.url for event in notice.events if event.url)
        links = {url: f"[Before and after]({url})" if self._markdown else url for url in urls}
        lines = (links.get(line) or escape(line) for line in body.split("\n"))
        return (_escaped if self._title_apart else escape)(title), "\n".join(lines)


def _escaped(text: str) -> str:
    return _MARKDOWN_SIGN.sub(r"\\\g<0>", text)


def _load(settings: AppriseSettings) -> Apprise:
    url = settings.reveal_url()
    asset = AppriseAsset(
        app_id="phasecast",
        app_desc="phasecast",
        image_url_mask="",
        image_url_logo="",
        http_redirects=False,
        service_timeout=settings.timeout_seconds,
    )
    services, added = Apprise(asset=asset), False
    # Whatever a service's parser raises may quote the URL.
    with suppress(Exception):
        added = services.add(url)
    if not added:
        raise settings.error(
            "Apprise does not accept the url; check it against https://appriseit.com/services/, "
            "and percent-encode signs such as @ and / in a password"
        )
    if len(services) > 1:
        raise settings.error(
            "the url holds several; give each its own sink, so that each is retried alone"
        )
    return services


def _failure(log: str) -> str:
    """Take the cause from Apprise's log, but none of its words, which may quote the URL."""
    if status := re.search(r"\berror=([3-5]\d\d)\b", log):
        return refusal(int(status[1]))
    if "connection error" in log.lower():
        return "the receiver could not be reached, or refused the login; check both"
    return "the message was not accepted; check the url, its credentials and its recipients"
