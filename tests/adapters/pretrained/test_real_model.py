"""Chronos-2 itself, on short simulated series. ``make test-pretrained`` runs these."""

import json
import re
import socket
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import phasecast
from phasecast.adapters.pretrained.expert import Pretrained
from phasecast.adapters.pretrained.weights import CONFIG, WEIGHTS, find_model
from phasecast.config.pretrained import PretrainedSettings
from phasecast.models.forecast.ensemble.member import known_at
from phasecast.models.forecast.result import LEVELS
from phasecast.models.forecast.training_data import prepare
from tests.daemon.data import hourly, save
from tests.models.forecast.series import AHEAD, history_of, two_peaks
from tests.support import require

VALUES = two_peaks(16, weekend=1)


@pytest.fixture(scope="module")
def folder():
    require(find_spec("chronos"), "the pretrained extra is absent; run: make test-pretrained")
    return find_model(PretrainedSettings())[0]


@pytest.fixture(scope="module")
def model(folder):
    return Pretrained(PretrainedSettings())


def question(values, **calendar):
    return known_at(prepare(history_of(values, **calendar)), len(values), 1)


def test_it_answers_as_the_library_does_whatever_else_is_in_the_batch(model, folder):
    from chronos import Chronos2Pipeline

    values = VALUES[:15].copy()
    values[9, 3:11] = np.nan
    others = question(1e6 * VALUES[1:]), question(VALUES[:3])
    ours = model.predict_quantiles([*others, question(values)])[-1]
    plain = Chronos2Pipeline.from_pretrained(folder)
    [theirs], _ = plain.predict_quantiles([values.ravel()], 24, list(LEVELS))
    np.testing.assert_allclose(ours[:, 0], theirs[0].T, rtol=1e-3)
    assert np.abs(ours[3] - VALUES[15]).mean() < 0.3 * VALUES.std()


def test_it_uses_a_covariate(model):
    weather = np.random.default_rng(0).normal(size=(1, 16 + AHEAD, 24))
    values = VALUES + 20 * weather[0, :16]
    told, blind = model.predict([question(values[:15], covariates=weather), question(values[:15])])
    assert np.abs(told - values[15]).mean() < 0.6 * np.abs(blind - values[15]).mean()


def test_it_uses_the_partial_period(model):
    today, asked = VALUES[15] + 30, question(VALUES[:15])
    begun = replace(asked, partial=np.where(np.arange(24) < 12, today, np.nan))
    told, blind = (own[0, 12:] - today[12:] for own in model.predict([begun, asked]))
    assert np.abs(told).mean() < 0.7 * np.abs(blind).mean()


@pytest.mark.usefixtures("folder")
def test_after_check_the_daemon_needs_no_network(cli, sqlite, monkeypatch):
    from phasecast.daemon.cycle import experts

    file, asked = save(hourly(3)), ("--expert", "pretrained")
    version = re.search(r"amazon/chronos-2@[0-9a-f]{40}", cli("check", file, *asked).out)[0]
    calls = []
    monkeypatch.setattr(experts, "_experts", {})
    monkeypatch.setattr(socket, "getaddrinfo", lambda *address, **_: calls.append(address) or [])
    cli("run", file, "--once", "--db", sqlite.url, *asked)
    [stored] = sqlite.view("forecast_details").itertuples()
    assert (stored.model, calls) == ("pretrained", [])
    assert json.loads(stored.details)["pretrained_version"] == version
    direct = phasecast.forecast(hourly(3), model="pretrained")
    published = sqlite.view("latest_forecast", "valid_at").forecast[:24]
    np.testing.assert_allclose(direct.forecast, published, rtol=1e-5)


def test_a_model_that_is_neither_here_nor_to_be_had(folder, monkeypatch):
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", True)
    with pytest.raises(ValueError, match=r"could not be downloaded .* run `phasecast check`"):
        Pretrained(PretrainedSettings(revision="0" * 40)).predict([])


def copy_of(folder, target, **keys):
    (target / CONFIG).write_text(json.dumps(json.loads((folder / CONFIG).read_text()) | keys))
    (target / WEIGHTS).symlink_to(folder / WEIGHTS)
    return Pretrained(PretrainedSettings(model=str(target)))


def test_a_folder_s_code_is_not_run(model, folder, tmp_path):
    (tmp_path / "custom.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    hooks = dict.fromkeys(("AutoConfig", "AutoModel"), "custom.Custom")
    local, asked = copy_of(folder, tmp_path, auto_map=hooks), [question(VALUES[:15])]
    np.testing.assert_array_equal(local.predict(asked), model.predict(asked))
    assert re.fullmatch(rf"{tmp_path}@sha256:[0-9a-f]{{16}}", local.version)
    assert not Path(tmp_path, "ran").exists()


def test_weights_that_are_cut_short_or_incomplete_are_refused(folder, tmp_path):
    with pytest.raises(ValueError, match="holds no whole Chronos-2 model"):
        copy_of(folder, tmp_path, num_layers=13).predict([])
    (tmp_path / WEIGHTS).unlink()
    with (folder / WEIGHTS).open("rb") as whole:
        (tmp_path / WEIGHTS).write_bytes(whole.read(100_000))
    with pytest.raises(ValueError, match="holds no whole Chronos-2 model"):
        Pretrained(PretrainedSettings(model=str(tmp_path))).predict([])


@pytest.mark.parametrize("device", ["gpu", "cuda:99"])
def test_a_device_that_is_not_there(folder, device):
    with pytest.raises(ValueError, match=f"cannot use the device '{device}'"):
        Pretrained(PretrainedSettings(device=device)).predict([])
