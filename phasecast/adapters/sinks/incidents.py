"""On-call services, which keep an incident open until a message with its key closes it.

Left to itself, Apprise makes that key of the title, which changes when an alert resolves.
"""

import sys
from typing import Any
from urllib.parse import quote

import requests
from apprise import NotifyType

from phasecast.adapters.sinks.notice import AlertEvent

# Where each of Apprise's plug-ins keeps the key.
_KEYS = {
    "NotifyFireHydrant": "dedup",
    "NotifyGoAlert": "dedup",
    "NotifyILert": "dedup",
    "NotifyIncidentIO": "dedup",
    "NotifyJira": "alias",
    "NotifyOpsgenie": "alias",
    "NotifyOpsiMate": "dedup",
    "NotifyPagerDuty": "dedup",
    "NotifyPagerTree": "thirdparty",
    "NotifySIGNL4": "external_id",
    "NotifySplunk": "entity_id",
    "NotifySquadcast": "dedup",
}
_ALERT_APIS = {"NotifyJira": "JIRA_API_LOOKUP", "NotifyOpsgenie": "OPSGENIE_API_LOOKUP"}
# The action that opens an incident, or closes it if the message is one of success.
_BY_TYPE = "map"
_LOWEST_PRIORITY = 5


def keeps_incidents(service: Any, url: str) -> bool:
    """Tell whether the service has incidents, and the URL does not fix what to do with them."""
    if type(service).__name__ not in _KEYS:
        return False
    return bool(service.action == _BY_TYPE or not service.parse_url(url).get("action"))


def address_incident(service: Any, url: str, event: AlertEvent) -> None:
    """Make a new plug-in's next message open or close the incident of this alert alone."""
    plugin = type(service).__name__
    key = f"{getattr(service, _KEYS[plugin]) or 'phasecast'}-{event.id}"
    setattr(service, _KEYS[plugin], key)
    service.action = _BY_TYPE
    if plugin in _ALERT_APIS:
        by_region = getattr(sys.modules[type(service).__module__], _ALERT_APIS[plugin])
        _address_alert(service, url, event, by_region[service.region_name])


def _address_alert(service: Any, url: str, event: AlertEvent, api: str) -> None:
    """Opsgenie and Jira share one API."""
    given = service.parse_url(url)
    # A second request with the same alias would not add its responders.
    service.batch_size = service.default_batch_size
    # Apprise makes a note of information, and drops it as there is no alert to add it to.
    if event.severity == "info" and not any("info".startswith(k.lower()) for k in given["qsd:"]):
        service.mapping[NotifyType.INFO] = "new"
        service.priority = service.priority if given.get("priority") else _LOWEST_PRIORITY
    action = service.mapping[NotifyType.SUCCESS]
    if not event.resolved_at or action not in ("close", "acknowledge", "note"):
        return

    # Apprise would go by the id of the request that opened it, which it forgets at a restart.
    def send(body: str, **_: Any) -> bool:
        target = f"{api}/{quote(service.alias, safe='')}/{'notes' if action == 'note' else action}"
        note = {"source": service.app_desc, "note": body}
        note |= {"user": service.user} if service.user else {}
        return bool(service._fetch(requests.post, target, note, {"identifierType": "alias"})[0])

    service.send = send
