"""The manual's expert, built and installed by pip as a user's package would be."""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import phasecast
from phasecast.models.forecast.ensemble.member import installed_expert
from tests.daemon.data import hourly, save
from tests.manual import blocks
from tests.processes import ROOT

PAGE = ROOT / "docs" / "experts.md"
# The build takes the backend that the tests already have, so that it needs no network.
BACKEND = '[build-system]\nrequires = ["hatchling"]\nbuild-backend = "hatchling.build"\n'


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    source, site = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("site")
    (code,), (project,) = blocks(PAGE, "python"), blocks(PAGE, "toml")
    (source / "forest_expert.py").write_text(code)
    (source / "pyproject.toml").write_text(BACKEND + project + 'broken = "forest_expert:absent"\n')
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--quiet"]
    pip = [sys.executable, "-m", "pip", "install", *offline, "--target", site, source]
    subprocess.run(pip, check=True, capture_output=True)
    return site


@pytest.fixture(autouse=True)
def _installed(site, monkeypatch):
    monkeypatch.syspath_prepend(site)
    yield
    installed_expert.cache_clear()
    sys.modules.pop("forest_expert", None)


def test_a_worker_process_blends_it(cli, sqlite, site, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(site))
    monkeypatch.setenv("PHASECAST_WORKERS", "1")
    run = [sys.executable, "-m", "phasecast", "run", save(hourly(30)), "--db", sqlite.url, "--once"]
    subprocess.run([*run, "--expert", "forest"], check=True, capture_output=True)
    assert sqlite.view("series_status")[["state", "model"]].to_numpy().tolist() == [["ok", "auto"]]
    assert "forest" in json.loads(sqlite.view("forecast_details").details[0])["weights"]


def test_the_setting_the_option_and_python_agree(cli):
    readings = hourly(31)
    Path("c.toml").write_text('[series.load]\nexperts = ["forest", "clock"]\n')
    tables = []
    for options in (["--config", "c.toml"], ["--expert", "forest"], []):
        cli("backtest", save(readings), "--periods", 1, "--output", "out.csv", *options)
        tables.append(pd.read_csv("out.csv").forecast.to_numpy())
    table = readings[:-24].reset_index().assign(meter="load")
    in_python = phasecast.forecast(
        table, series_column="meter", experts=["forest"]
    ).forecast.tolist()
    assert tables[0] == pytest.approx(tables[1])
    assert tables[0] == pytest.approx(in_python, rel=1e-3)
    assert tables[0] != pytest.approx(tables[2], rel=1e-4)


def test_an_unknown_name_is_refused_with_the_known_ones(cli):
    error = cli("run", save(hourly(10)), "--once", "--expert", "forrest", status=2).err
    assert "there is no expert 'forrest'" in error
    assert "broken, forest" in error


def test_one_that_cannot_be_loaded_fails_the_check_but_not_the_forecast(cli, sqlite):
    file = save(hourly(30))
    assert "expert forest: it loads" in cli("check", file, "--expert", "forest").out
    assert "AttributeError" in cli("check", file, "--expert", "broken", status=2).err
    cli("run", file, "--once", "--db", sqlite.url, "--expert", "broken")
    [status] = sqlite.view("series_status").itertuples()
    assert (status.state, status.model) == ("degraded", "auto")
    assert "the expert broken was left out" in status.reason
