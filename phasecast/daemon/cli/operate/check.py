"""``phasecast check``: test a config, and change nothing."""

from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from phasecast.daemon.cli.options import EXPERT, INPUT, Config, Db, Flags, with_flags
from phasecast.daemon.terminal import local_time, printable
from phasecast.errors import InputError
from phasecast.instants import moment

if TYPE_CHECKING:
    from phasecast.adapters.sinks import Sink
    from phasecast.config.settings import Settings
    from phasecast.daemon.ingest.read_once import LoadedSeries


@with_flags(EXPERT, *INPUT)
def check(
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="Check only this.")] = None,
    *,
    config: Config = None,
    db: Db = None,
    send: Annotated[bool, typer.Option("--send", help="Send each sink a test message.")] = False,
    flags: Flags,
) -> None:
    """Test the config, its sources, its database and its sinks."""
    from phasecast.adapters.outputs import open_output
    from phasecast.adapters.sinks import open_sink
    from phasecast.config.load import load_settings
    from phasecast.daemon.ingest.covariates import check_fed, delivered
    from phasecast.daemon.ingest.read_once import configured_sources, read_source, read_whole
    from phasecast.daemon.logs import start_logging
    from phasecast.daemon.web.tls import tls_context
    from phasecast.storage.database import peek, survey
    from phasecast.storage.inputs.covariates import stored_covariates

    start_logging()
    settings = load_settings(config, file=file, db=db, flags=flags)
    tls_context(settings.server)
    sinks = [open_sink(sink) for sink in settings.sinks]
    for output in settings.outputs:
        open_output(output).close()
    # With a token, all readings may be pushed.
    for source in (
        settings.sources if settings.server.reveal_token() else configured_sources(settings)
    ):
        pages = None if source.kind == "file" else 1
        if source.role == "covariate":
            print(printable(f"source {source.label}: covariates"))
            for name, own in delivered(read_whole(source, pages), source).items():
                last = local_time(moment(int(own.times[-1])), source.timezone)
                print(printable(f"  {name}: {len(own.times):,} values up to {last}"))
            continue
        feeds = read_source(source, settings, pages=pages)
        print(printable(f"source {source.label}: {len(feeds)} series"))
        for feed in feeds:
            print(printable(f"  {feed.series.name}: {_describe(feed)}"))
    _try_experts(settings)
    check_fed(settings, lambda: peek(settings.db, settings.db_schema, stored_covariates) or {})
    label, version = survey(settings.db, settings.db_schema)
    print(printable(f"database {label}: {'ready' if version else 'to be created'}"))
    errors = [_send_test(sink) if send else None for sink in sinks]
    for sink, error in zip(sinks, errors, strict=True):
        fine = "a test message was sent" if send else "its settings are valid; --send tests it"
        print(printable(f"sink {sink.name}: {error or fine}"))
    if any(errors):
        raise typer.Exit(1)


def _try_experts(settings: "Settings") -> None:
    everything = settings.defaults, *map(settings.for_series, settings.series)
    asked = {(name, own.pretrained): None for own in everything for name in own.used_experts}
    for name, pretrained in asked:
        from phasecast.daemon.cycle.experts import try_expert

        print(printable(f"expert {name}: {try_expert(name, pretrained)}"))


def _describe(feed: "LoadedSeries") -> str:
    from phasecast.daemon.timegrid.spacing import describe, find_origin, grid_of

    series, times = feed.series, feed.data.readings.times
    try:
        grid = grid_of(series, times)
    except InputError as error:
        return f"it will wait: {error}"
    complete = find_origin(grid, times) - grid.period_at(int(times[0]))
    last = local_time(moment(int(times[-1])), series.zone)
    return (
        f"{len(times):,} readings up to {last} {series.zone}, in steps of {describe(grid.step)}; "
        f"{complete} complete {grid.period}s"
    )


def _send_test(sink: "Sink") -> str | None:
    """Return why the sink did not take a test message, or None if it did."""
    from uuid import uuid4

    from phasecast.adapters.sinks import AlertEvent, DeliveryError, Notice

    now, identity = datetime.now(UTC), uuid4().hex[:12]
    message = "phasecast: this is a test message; nothing is wrong"
    event = AlertEvent(identity, "phasecast", "test", "info", message, now, now, None)
    try:
        sink.send(Notice(f"msg_{identity}", (event,)))
    except DeliveryError as error:
        return f"FAILED: {error}"
    return None
