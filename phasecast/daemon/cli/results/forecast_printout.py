"""A series' latest forecast, read from the database and printed."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from sqlalchemy import Connection

from phasecast.daemon.cli.results.text_chart import fan_chart
from phasecast.daemon.terminal import local_time, number_format, print_table, printable
from phasecast.storage.queries import views
from phasecast.storage.queries.forecasts import latest_points
from phasecast.storage.queries.views import Record

# How many days of readings lead up to the forecast in charts.
_LEAD_IN = {"day": 3, "week": 14, "month": 62, "year": 1096}
_PERIOD_LABEL = {"day": "%a %Y-%m-%d", "week": "%Y-%m-%d", "month": "%Y-%m", "year": "%Y"}
_POINT_LABEL = {"day": "%H:%M", "week": "%a %H:%M", "month": "%a %d %H:%M", "year": "%b %d %H:%M"}


@dataclass(frozen=True)
class Report:
    """Rows of ``series_status``, ``latest_forecast``, ``latest_peaks`` and ``observed``."""

    status: Record
    points: list[Record]
    peaks: list[Record]
    recent: list[Record]

    @property
    def title(self) -> str:
        newest = max(self.points, key=lambda point: point["issued_at"])
        issued = local_time(newest["issued_at"], self.status["timezone"])
        name = self.status["series"] + (f" ({self.status['unit']})" if self.status["unit"] else "")
        return printable(f"{name}: {newest['model']}, issued {issued}, {self.status['timezone']}")

    def local(self, instant: datetime) -> datetime:
        return instant.astimezone(ZoneInfo(self.status["timezone"]))


def latest_report(connection: Connection, status: Record) -> Report:
    name = status["series"]
    points = latest_points(connection, name)
    if not points:
        return Report(status, [], [], [])
    since = points[0]["valid_at"] - timedelta(days=_LEAD_IN[status["period"]])
    peaks = views.latest_peaks(connection, name)
    return Report(status, points, peaks, views.observed(connection, name, since))


def print_report(report: Report, *, every: bool) -> None:
    """Print the points of the first period or of ``every`` one, each one's peak, and a chart."""
    status = report.status
    if not report.points:
        print(printable(f"{status['series']}: no forecast; {status['reason'] or 'none is due'}\n"))
        return
    print(report.title)
    if status["reason"]:
        print(printable(f"{status['state']}: {status['reason']}"))
    print()
    _print_points(report, every)
    print()
    _print_peaks(report)
    print()
    label = "%a %d" if status["period"] in ("day", "week") else "%b %Y"
    print(fan_chart(report.recent, report.points, lambda t: format(report.local(t), label)))


def _print_points(report: Report, every: bool) -> None:
    columns = ("forecast", "q05", "q25", "q75", "q95", "band_low", "band_high")
    number = number_format(point["band_high"] for point in report.points)
    rows = [
        [
            f"{report.local(point['valid_at']):%a %Y-%m-%d %H:%M}",
            *(number(point[c]) for c in columns),
        ]
        for point in report.points
        if every or point["horizon"] <= 1
    ]
    print_table(("time", *columns), rows, numeric=columns)


def _print_peaks(report: Report) -> None:
    period = report.status["period"]
    point_label = _POINT_LABEL[period]
    if len({report.local(point["valid_at"]).time() for point in report.points}) == 1:
        point_label = point_label.removesuffix(" %H:%M")
    formats = {
        "peak": number_format(row["peak_q95"] for row in report.peaks),
        "peak_at": lambda instant: format(report.local(instant), point_label),
        "total": number_format(row["total_q95"] for row in report.peaks),
    }
    rows = [
        [format(report.local(row["period_start"]), _PERIOD_LABEL[period])]
        + [
            "{} ({} to {})".format(*(show(row[f"{name}_{q}"]) for q in ("q50", "q05", "q95")))
            for name, show in formats.items()
        ]
        for row in report.peaks
    ]
    headers = ("peak (q05 to q95)", "time of peak", "total")
    print_table((period, *headers), rows, numeric=headers)
