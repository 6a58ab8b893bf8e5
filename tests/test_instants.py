import sys
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from phasecast.instants import moment
from tests.daemon.data import hourly, save, utc
from tests.daemon.web.api.serving import serving


@pytest.mark.parametrize(
    ("seconds", "zone", "wall"),
    [
        (-0.25, "UTC", "1969-12-31T23:59:59.750000+00:00"),
        (-2208988800, "America/New_York", "1899-12-31T19:00:00-05:00"),
        (1729989000, "Europe/Berlin", "2024-10-27T02:30:00+02:00"),
        (1729992600, "Europe/Berlin", "2024-10-27T02:30:00+01:00"),
    ],
)
def test_an_instant_is_shown_on_the_zones_clock(seconds, zone, wall):
    assert moment(seconds, ZoneInfo(zone)).isoformat() == wall


class _AnyDatetime(type):
    def __instancecheck__(cls, value):
        return isinstance(value, datetime)


class WindowsDatetime(datetime, metaclass=_AnyDatetime):
    @classmethod
    def fromtimestamp(cls, seconds, tz=None):
        raise OSError(22, "Invalid argument")


def test_readings_from_before_1970_need_no_help_from_the_system(cli, sqlite, monkeypatch):
    def run(start):
        file = save(hourly(3, start), f"{start}.csv")
        cli("run", file, "--once", "--model", "naive", "--db", sqlite.url)

    run("2024-01-01")  # Loads the modules.
    for name, module in list(sys.modules.items()):
        if name.startswith("phasecast") and vars(module).get("datetime") is datetime:
            monkeypatch.setattr(module, "datetime", WindowsDatetime)
    run("1950-01-01")
    assert sqlite.view("latest_forecast").valid_at.min() == utc("1950-01-04")
    with serving(sqlite.url) as http:
        assert "Jan 1950" in http.get("/series?name=1950-01-01").text
