"""The simulated fleet of ``make run`` shows what it is said to."""

from pathlib import Path

from phasecast.daemon.cli.evaluate.demo import write_fleet
from tests.daemon.data import utc


def test_one_series_changes_its_trend_and_another_its_timing(cli):
    # Clocks go back on this day.
    now = utc("2026-10-25 12:10")
    write_fleet(Path(), now)
    options = "simulated.csv", "--config", "phasecast.toml", "--horizon", 1
    cli("replay", *options, "--periods", 11)
    cli("run", *options, "--once")
    assert {(a["series"], a["kind"]) for a in cli("alerts", "--open", "--json").json} == {
        ("Harbour substation (simulated)", "trend_change"),
        ("Ring road north (simulated)", "timing_change"),
    }
    fleet = cli("status", "--json").json
    assert {row["last_reading_at"] for row in fleet} == {"2026-10-25T12:00:00+00:00"}
