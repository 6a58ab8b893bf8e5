"""A series' trend windows, read from the views and printed."""

from dataclasses import dataclass

from sqlalchemy import Connection

from phasecast.daemon.terminal import local_time, number_format, print_table, printable
from phasecast.storage.queries import views
from phasecast.storage.queries.views import Record

_MOST_ROWS = 12


@dataclass(frozen=True)
class TrendReport:
    """The windows of one length: each one's ``trend_levels``, and the last's ``trend_history``."""

    status: Record
    levels: list[Record]
    latest: list[Record]

    @property
    def title(self) -> str:
        periods, period = self.levels[-1]["window_periods"], self.status["period"]
        span = f"{periods} {period}{'s' if periods > 1 else ''}"
        return printable(f"{self.status['series']}: level of each window of {span}")


def trend_reports(connection: Connection, status: Record) -> list[TrendReport]:
    """Return a report for each window length, or one that is empty."""
    by_length: dict[int, list[Record]] = {}
    for row in views.trend_levels(connection, status["series"]):
        by_length.setdefault(row["window_periods"], []).append(row)
    reports = [
        TrendReport(
            status,
            rows,
            views.trend_window(connection, status["series"], n, rows[-1]["window_end"]),
        )
        for n, rows in sorted(by_length.items())
    ]
    return reports or [TrendReport(status, [], [])]


def print_trend(report: TrendReport) -> None:
    status, zone = report.status, report.status["timezone"]
    if not report.levels:
        print(printable(f"{status['series']}: {status['reason'] or 'no trend windows'}") + "\n")
        return
    number = number_format(row["trend_high"] for row in report.latest)
    print(f"{report.title}\n")
    columns = ("level", "level_low", "level_high")
    rows = [
        [
            local_time(row["window_end"], zone),
            *(number(row[c]) for c in columns),
            f"{row['basis']} {row['basis_size']}",
        ]
        for row in _spread(report.levels)
    ]
    print_table(("window end", *columns, "basis"), rows, numeric=columns)
    print(f"\nThe latest window, within the {status['period']}\n")
    within = ("trend", "trend_low", "trend_high", "seasonal")
    rows = [
        [local_time(row["valid_at"], zone), *(number(row[c]) for c in within)]
        for row in _spread(report.latest)
    ]
    print_table(("time", *within), rows, numeric=within)
    print()


def print_changes(status: Record, changes: list[Record]) -> None:
    if not changes:
        return
    name, zone = status["series"], status["timezone"]
    print(printable(f"{name}: lasting changes") + "\n")
    rows = [
        [
            local_time(row["began_at"], zone)[:10],
            local_time(row["ended_at"], zone)[:10] if row["ended_at"] else "",
            row["kind"],
            row["message"].removeprefix(f"{name}: ").partition(" since ")[0],
        ]
        for row in changes
    ]
    print_table(("began", "ended", "kind", "size"), rows)
    print()


def _spread(rows: list[Record]) -> list[Record]:
    """Return evenly spaced rows that end with the last."""
    return rows[:: -((len(rows) - 1) // _MOST_ROWS + 1)][::-1]
