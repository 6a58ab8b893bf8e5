"""The expert ``pretrained`` in the daemon, with a stand-in for the network, or with none."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from phasecast.adapters import extras
from phasecast.adapters.pretrained import expert, memory
from phasecast.config.load import load_settings
from phasecast.daemon.cycle import experts
from phasecast.daemon.dispatch import backlog, worker
from tests.daemon.data import NUMBERS, fleet, hourly, save
from tests.fixtures import Store

ASKED = ("--expert", "pretrained")


@pytest.fixture(autouse=True)
def _new_process(monkeypatch):
    monkeypatch.setattr(experts, "_experts", {})


@pytest.fixture
def passes(monkeypatch):
    """Stand in for the network with one that repeats the last day. Return its batches' sizes."""
    sizes = []

    class Repeating:
        def quantiles(self, inputs):
            sizes.append(len(inputs))
            offsets = np.linspace(-0.5, 0.5, 7)[:, None]
            return [np.resize(own.context[-24:], own.n_ahead) + offsets for own in inputs]

    def load(self):
        self.version = "repeating@1"
        return Repeating()

    monkeypatch.setattr(expert.Pretrained, "_load", load)
    return sizes


@pytest.fixture
def installed(monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda name: True)


def goes_on_without(cli, db, *options):
    """Return the one line that ``check`` and ``backtest`` stop with, and the daemon records."""
    file = save(hourly(20))
    [line] = cli("check", file, *ASKED, *options, status=2).err.splitlines()
    assert cli("backtest", file, "--periods", 2, *ASKED, *options, status=2).err.endswith(
        line + "\n"
    )
    cli("run", file, "--once", "--db", db.url, *ASKED, *options)
    status = db.view("series_status").iloc[0]
    assert (status.state, status.model) == ("degraded", "auto")
    assert line.partition("expert pretrained: ")[2] in status.reason
    return line


def test_without_the_extra(cli, sqlite, monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda name: None)
    assert "pip install 'phasecast[pretrained]'" in goes_on_without(cli, sqlite)
    plain = Store("sqlite:///plain.db")
    cli("run", "load.csv", "--once", "--db", plain.url)
    assert plain.view("latest_forecast")[NUMBERS].equals(sqlite.view("latest_forecast")[NUMBERS])


def folder_with(*files):
    Path("conf/model").mkdir(parents=True)
    for name in files:
        Path("conf/model", name).write_text("{}")
    Path("conf/c.toml").write_text('[defaults.pretrained]\nmodel = "./model"\n')
    return "--config", "conf/c.toml"


@pytest.mark.usefixtures("installed")
def test_without_safetensors(cli, sqlite):
    line = goes_on_without(cli, sqlite, *folder_with("config.json", "pytorch_model.bin"))
    assert f"{Path('conf/model').absolute()} has no model.safetensors" in line


@pytest.mark.usefixtures("installed")
def test_without_enough_memory(cli, sqlite, monkeypatch):
    monkeypatch.setattr(expert, "free_memory", lambda: 3e8)
    line = goes_on_without(cli, sqlite, *folder_with("config.json", "model.safetensors"))
    assert "300 MB are free; add memory, or lower the setting workers" in line


def test_a_failed_load_is_tried_again_after_a_pause(monkeypatch):
    tries = []
    monkeypatch.setattr(expert.Pretrained, "_load", lambda _: tries.append(1) or bytearray(2**62))
    model = expert.Pretrained(load_settings().defaults.pretrained)
    for now, wanted in ((0, 1), (100, 1), (400, 2)):
        monkeypatch.setattr(expert.time, "monotonic", lambda now=now: now)
        with pytest.raises(ValueError, match="ran out of memory"):
            model.predict([])
        assert len(tries) == wanted


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells what is free")
@pytest.mark.parametrize(("limit", "free"), [("max", 4096000), ("900000", 700000)])
def test_free_memory_keeps_to_a_control_group(tmp_path, limit, free):
    for name, text in {
        "meminfo": "MemFree: 10 kB\nMemAvailable:    4000 kB\n",
        "self/cgroup": "0::/service\n",
        "self/mountinfo": f"1 0 0:1 / {tmp_path} rw - cgroup2 cgroup2 rw\n",
        "service/memory.max": f"{limit}\n",
        "service/memory.stat": "anon_thp 5\nanon 200000\nfile 600000\n",
    }.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    assert memory.free_memory(tmp_path) == free


def test_nothing_is_imported_unless_it_is_asked_for():
    code = (
        "import sys, phasecast.daemon.cycle.catch_up, phasecast.adapters.pretrained.expert;"
        "print({'torch', 'chronos', 'huggingface_hub'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize("model", ["auto", "pretrained"])
def test_a_task_is_one_batch_and_each_series_gets_what_it_gets_alone(
    cli, sqlite, passes, monkeypatch, model
):
    monkeypatch.setattr(backlog, "_TASKS_A_WORKER", 1)
    monkeypatch.setattr(worker, "_TIME_SLICE_SECONDS", 60)
    readings, alone = {f"s{k}": hourly(22, seed=k) for k in range(3)}, Store("sqlite:///alone.db")
    run = ("run", "load.csv", "--series-column", "series", "--once", "--model", model, *ASKED)
    for store, most, wanted in ((sqlite, 8, [3, 3]), (alone, 1, [1] * 6)):
        monkeypatch.setattr(backlog, "_MOST_WITH_PRETRAINED", most)
        for hours in (24 * 20, 24 * 21 + 5):
            save(fleet(**{name: own[:hours] for name, own in readings.items()}))
            passes.clear()
            cli(*run, "--db", store.url)
        assert passes == wanted
    together, apart = (s.view("latest_forecast", "series, valid_at") for s in (sqlite, alone))
    assert together[NUMBERS].equals(apart[NUMBERS])
    assert set(together.model) == {model}
    details = [json.loads(own) for own in sqlite.view("forecast_details").details]
    assert [own["pretrained_version"] for own in details] == ["repeating@1"] * 9


def test_other_models_and_all_leave_it_alone(cli, passes):
    file = save(hourly(20))
    cli("backtest", file, "--periods", 1, "--model", "naive", *ASKED)
    assert "pretrained" not in cli("backtest", file, "--periods", 1, "--model", "all").out
    assert not passes
