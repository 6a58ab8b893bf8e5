"""Mail, chats and the other services that Apprise reaches."""

import os
import re
import sys
from contextlib import suppress

import httpx
from apprise import Apprise, AppriseAsset, NotifyBase, NotifyFormat, NotifyType, OverflowMode
from apprise.conversion import text_to_markdown
from requests.utils import should_bypass_proxies

from phasecast.adapters.certificates import certificate_problem, requests_bundle
from phasecast.adapters.network import parse_url
from phasecast.adapters.proxies import UnusableProxyError, is_exempt, proxy_for
from phasecast.adapters.quiet import mute
from phasecast.adapters.sinks.failures import no_answer, refusal
from phasecast.adapters.sinks.incidents import address_incident, keeps_incidents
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
        self._settings, self._timeout = settings, settings.timeout_seconds
        self._apprise = _load(settings)
        service = self._apprise[0]
        self._service_name = str(service.service_name)
        # Handed plain text, Apprise would escape a Markdown service's links too, but not its title.
        self._markdown = service.resolve_format(NotifyFormat.TEXT) == NotifyFormat.MARKDOWN
        self._escapes = self._markdown or self._service_name in _ALWAYS_MARKDOWN
        self._title_apart = service.title_maxlen > 0
        self._verifies = service.verify_certificate
        self.one_alert_at_a_time = keeps_incidents(service, settings.reveal_url())
        self._server = _web_server(service)
        if self._server:
            _spell_out_exemption(self._server)

    def send(self, notice: Notice) -> None:
        if not self.one_alert_at_a_time:
            self._send(self._apprise, notice)
            return
        for event in notice.events:
            # A plug-in that ran out of time may still be at work on the last alert.
            apprise = _load(self._settings)
            address_incident(apprise[0], self._settings.reveal_url(), event)
            self._send(apprise, Notice(notice.id, (event,)))

    def _send(self, apprise: Apprise, notice: Notice) -> None:
        title, body = title_and_body(notice)
        first = most_urgent_first(notice)[0]
        if self._escapes:
            title, body = self._as_markdown(title, body, notice)
        with requests_bundle() as bundle:
            if self._verifies and self._server:
                # Plug-ins hand this to requests, which takes a path as well.
                apprise[0].verify_certificate = bundle or True  # type: ignore[assignment]
            result = apprise.notify(
                title=title,
                body=body,
                body_format=NotifyFormat.MARKDOWN if self._markdown else NotifyFormat.TEXT,
                notify_type=NotifyType.SUCCESS if first.resolved_at else _TYPES[first.severity],
                timeout=self._timeout,
            )
        with result:
            if result:
                return
            if result.timeout_count:
                failure = no_answer(self._timeout)
            else:
                failure = self._failure(" ".join(entry.message for entry in result.logs()))
        raise DeliveryError(f"{self._service_name}: {failure}")

    def _failure(self, log: str) -> str:
        """Take the cause from Apprise's log, but none of its words, which may quote the URL."""
        if status := re.search(r"\berror=([3-5]\d\d)\b", log):
            return refusal(int(status[1]))
        if "connection error" not in log.lower():
            return "the message was not accepted; check the url, its credentials and its recipients"
        advice = "check both, and that its certificate is trusted"
        if self._server and (proxy := proxy_for(self._server)):
            try:
                proxy.url("socks")
            except UnusableProxyError as error:
                return str(error)
            advice = f"check both, and the proxy in {proxy.variable}"
        advice = certificate_problem() or advice
        return f"the receiver could not be reached, or refused the login; {advice}"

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
    # A service refuses a message that is too long for it, on every retry.
    if services[0].overflow_mode == OverflowMode.UPSTREAM:
        services[0].overflow_mode = OverflowMode.TRUNCATE
    return services


def _web_server(service: NotifyBase) -> httpx.URL | None:
    """Return where the service is, as far as its URL tells, or None if it does not speak HTTP."""
    if not any(hasattr(sys.modules[c.__module__], "requests") for c in type(service).__mro__):
        return None
    # Only a service that one hosts oneself has a form without TLS, and a host in its URL.
    own = parse_url(service.request_url) if service.protocol and service.host else None
    return own or httpx.URL("https://service.invalid")


def _spell_out_exemption(server: httpx.URL) -> None:
    """Add the host to NO_PROXY if that has it in a form which requests does not know."""
    if is_exempt(server) and not should_bypass_proxies(str(server), None):
        listed = os.environ.get("no_proxy") or os.environ.get("NO_PROXY", "")
        os.environ["no_proxy"] = f"{listed},{server.host}"
