"""``phasecast status``: how each series is doing."""

from phasecast.daemon.cli.options import Config, Db, Json
from phasecast.daemon.terminal import local_time, print_json, print_table, printable


def status(*, config: Config = None, db: Db = None, as_json: Json = False) -> None:
    """Show each series' state, its last reading and forecast, and its recent accuracy."""
    from phasecast.daemon.cli.database import reading_database
    from phasecast.storage.queries import views
    from phasecast.storage.results import outbox

    with reading_database(config, db) as connection:
        series = views.series_status(connection)
        failing = outbox.backlog(connection)
    if as_json:
        print_json(series)
        return
    scores = ("rmse/naive", "q05-q95")
    rows = [
        [
            row["series"],
            row["state"],
            row["model"] or "-",
            local_time(row["last_reading_at"], row["timezone"]),
            local_time(row["last_forecast_at"], row["timezone"]),
            "-" if row["error_ratio"] is None else f"{row['error_ratio']:.2f}",
            "-" if row["coverage"] is None else f"{row['coverage']:.0%}",
        ]
        for row in series
    ]
    headers = ("series", "state", "model", "last reading", "last forecast", *scores)
    print_table(headers, rows, numeric=scores)
    for row in series:
        if row["reason"]:
            print(printable(f"{row['series']}: {row['reason']}"))
    for sink in failing:
        print(printable(f"sink {sink.sink}: {sink.waiting} message(s) wait; {sink.error}"))
