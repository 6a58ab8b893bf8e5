"""``phasecast alerts``: list, acknowledge and silence."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated

import typer

from phasecast.daemon.cli.options import Config, Db, Json
from phasecast.daemon.terminal import local_time, print_json, print_table, printable
from phasecast.errors import InputError


def alerts(
    series: Annotated[
        str | None, typer.Argument(metavar="[SERIES]", help="Only this series.")
    ] = None,
    *,
    kind: Annotated[str | None, typer.Option(metavar="KIND", help="Only this kind.")] = None,
    only_open: Annotated[bool, typer.Option("--open", help="Leave out resolved alerts.")] = False,
    ack: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Acknowledge an alert. Repeatable.")
    ] = None,
    silence: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Send no such alerts for 30m, 12h or 7d; off ends it."),
    ] = None,
    config: Config = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """List alerts, newest first; or acknowledge or silence them."""
    from phasecast.config.alerts import KINDS

    if kind is not None and kind not in KINDS:
        raise InputError(f"there is no kind '{kind}'; choose from {', '.join(KINDS)}")
    if ack or silence:
        _change(config, db, series, kind, ack or [], silence)
    else:
        _list(config, db, series, kind, only_open=only_open, as_json=as_json)


def _list(
    config: Path | None,
    db: str | None,
    series: str | None,
    kind: str | None,
    *,
    only_open: bool,
    as_json: bool,
) -> None:
    from phasecast.daemon.cli.database import chosen_series, reading_database
    from phasecast.storage.queries import views
    from phasecast.storage.results.alerts import silences_in_force

    filters: dict[str, object] = {k: v for k, v in (("series", series), ("kind", kind)) if v}
    if only_open:
        filters["resolved_at"] = None
    with reading_database(config, db) as connection:
        zones = {row["series"]: row["timezone"] for row in chosen_series(connection, series)}
        found = views.alert_history(connection, **filters)
        silences = silences_in_force(connection, datetime.now(UTC))
    if as_json:
        print_json(found)
        return
    rows = [
        [
            alert["id"],
            local_time(alert["raised_at"], zones[alert["series"]]),
            alert["kind"],
            "resolved" if alert["resolved_at"] else "acked" if alert["acknowledged_at"] else "OPEN",
            alert["message"].partition("\n")[0],
        ]
        for alert in found
    ]
    if rows:
        print_table(("id", "raised", "kind", "state", "message"), rows)
    else:
        print("No alerts.")
    for row in silences:
        print(
            f"Silenced until {local_time(row.ends_at, 'UTC')} UTC: {_scope(row.series, row.kind)}"
        )


def _change(
    config: Path | None,
    db: str | None,
    series: str | None,
    kind: str | None,
    ack: list[str],
    silence: str | None,
) -> None:
    from phasecast.daemon.cli.database import chosen_series, writing_database
    from phasecast.storage.queries import views
    from phasecast.storage.results import alerts as stored

    now, done = datetime.now(UTC), []
    with writing_database(config, db) as writer:
        chosen_series(writer, series)
        for alert_id in ack:
            if not views.alert_history(writer, id=alert_id):
                raise InputError(f"there is no alert '{alert_id}'; `phasecast alerts` lists them")
            stored.acknowledge(writer, alert_id, now)
            done.append(f"Acknowledged {alert_id}.")
        if silence:
            end, scope = (
                None if silence == "off" else now + _duration(silence),
                _scope(series, kind),
            )
            if not stored.set_silence(writer, series or "", kind or "", end) and not end:
                raise InputError(f"there is no silence of {scope}; `phasecast alerts` lists them")
            until = f"Silenced until {local_time(end, 'UTC')} UTC" if end else "No longer silenced"
            done.append(f"{until}: {scope}")
    print("\n".join(done))


def _duration(text: str) -> timedelta:
    units = {"m": 60, "h": 3600, "d": 86400, "w": 604800}
    count, unit = text[:-1], text[-1].lower()
    if unit not in units or not count.isdecimal() or not 0 < int(count) < 10_000:
        raise InputError(f"--silence {text} is no length of time; write 30m, 12h, 7d, 2w or off")
    return timedelta(seconds=int(count) * units[unit])


def _scope(series: str | None, kind: str | None) -> str:
    return printable(f"{kind or 'all alerts'} of {series or 'every series'}")
