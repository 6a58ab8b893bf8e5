"""A series that is forecast from another's curve."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.daemon.data import fleet, hourly, save

OPTIONS = ("load.csv", "--series-column", "series", "--config", "c.toml")


@pytest.fixture
def pair(cli):
    """Downstream repeats upstream's height and timing a day later."""
    Path("c.toml").write_text("[series.down]\nregression = {on = 'up', lag = 1}")
    rng = np.random.default_rng(0)
    level, delay = rng.uniform(0.7, 1.3, 71), rng.uniform(-1.5, 1.5, 71)
    up = hourly(70, level=level[1:], delay_hours=delay[1:])
    return up, hourly(70, seed=1, level=level[:-1], delay_hours=delay[:-1])


def test_it_is_published_once_its_predictor_has_come(cli, db, pair):
    up, down = pair
    save(fleet(up=up[:-24], down=down))
    cli("run", *OPTIONS, "--db", db.url, "--once")
    status = db.view("series_status").iloc[0]
    assert (status.state, status.model) == ("degraded", "auto")
    assert "no regression on up" in status.reason

    save(fleet(up=up, down=down))
    cli("run", *OPTIONS, "--db", db.url, "--once")
    assert db.view("series_status").state.tolist() == ["ok", "ok"]
    latest = db.read("SELECT * FROM latest_forecast WHERE series = 'down'")
    assert (len(latest), set(latest.model), set(latest.version)) == (24, {"warped"}, {2})


def test_its_backtest_beats_the_series_own_past_and_sees_no_later_predictor(cli, pair):
    save(fleet(up=pair[0], down=pair[1]))

    def backtest(*options):
        report = cli("backtest", *options, "--periods", 8, "--horizon", 2, "--output", "o.csv").out
        assert "stood in" not in report
        return pd.read_csv("o.csv").query("series == 'down'")

    regressed, alone = backtest(*OPTIONS), backtest(*OPTIONS[:3]).query("horizon == 1")
    assert set(regressed.horizon) == {1}
    errors = [(table.forecast - table.actual).abs().mean() for table in (regressed, alone)]
    assert errors[0] < 0.7 * errors[1]
