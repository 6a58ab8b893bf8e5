"""Experts that fail, and experts from other packages."""

import numpy as np
import pytest

from phasecast.models.forecast import registry
from phasecast.models.forecast.ensemble import arx, member
from phasecast.models.forecast.ensemble.blend import Blend
from phasecast.models.forecast.model import ForecastTask
from phasecast.models.forecast.scores import l2
from phasecast.models.forecast.training_data import prepare
from tests.models.forecast.series import AHEAD, history_of, step_through, two_peaks

VALUES = two_peaks(64)


@pytest.fixture
def forecast_with(monkeypatch):
    def run(predict, rows=(60,), history=None, **settings):
        expert = type("Guest", (), {"predict": staticmethod(predict)})()
        monkeypatch.setattr(member, "installed_expert", lambda name: expert)
        history = history or history_of(VALUES)
        return step_through(history, rows, experts=("guest",), **settings)[1]

    return run


def oracle(batch):
    return [VALUES[len(own.curves) :][: own.horizon] for own in batch]


def test_an_expert_that_knows_more_takes_the_weight(forecast_with):
    [informed], [plain] = forecast_with(oracle), step_through(history_of(VALUES), [60])[1]
    assert informed.details["weights"]["guest"] > 0.9
    assert l2(informed.forecast, VALUES[60]) < 0.2 * l2(plain.forecast, VALUES[60])


@pytest.mark.parametrize("value", [0, 1e30])
def test_a_useless_expert_does_no_harm(forecast_with, value):
    [harmed] = forecast_with(lambda batch: np.full((len(batch), 1, 24), value))
    [plain] = step_through(history_of(VALUES), [60])[1]
    assert harmed.reason is None
    assert l2(harmed.forecast, VALUES[60]) < 1.1 * l2(plain.forecast, VALUES[60])


def leaks(batch):
    raise ConnectionError("https://models.example/?key=secret")


@pytest.mark.parametrize(
    ("predict", "cause"),
    [
        (leaks, "it raised ConnectionError at"),
        (lambda batch: exit(3), "it raised SystemExit at"),
        (lambda batch: [own.curves[-1] for own in batch], "must have (1, 1, 24)"),
        (lambda batch: np.full((len(batch), 1, 24), np.inf), "not finite"),
        (lambda batch: [[["high"] * 24]], "could not convert"),
    ],
)
def test_a_failing_expert_is_left_out_with_its_reason(forecast_with, predict, cause):
    [failed], [plain] = forecast_with(predict), step_through(history_of(VALUES), [60])[1]
    assert failed.model == "auto"
    assert failed.reason.startswith("the expert guest was left out")
    assert cause in failed.reason
    assert "secret" not in failed.reason
    np.testing.assert_allclose(failed.paths, plain.paths, rtol=1e-6)


def test_an_expert_that_failed_once_comes_back_with_its_weight(forecast_with):
    def flaky(batch):
        return leaks(batch) if len(batch[-1].curves) == 61 else oracle(batch)

    _, during, after = forecast_with(flaky, [60, 61, 62])
    assert "guest" not in during.details["weights"]
    assert (after.reason, after.details["weights"]["guest"] > 0.8) == (None, True)


def test_a_built_in_expert_drops_out_in_the_same_way(monkeypatch):
    monkeypatch.setattr(arx, "solve_pointwise", lambda *_, **__: 1 / 0)
    [failed] = step_through(history_of(VALUES), [60])[1]
    assert failed.model == "auto"
    assert "the expert clock was left out" in failed.reason
    assert failed.details["weights"].keys() == registry.EXPERTS.keys() - {"clock"}


def test_each_input_holds_only_what_was_known_at_its_origin(forecast_with):
    values, seen = VALUES.copy(), {}
    values[20, 5] = np.nan
    weather = np.random.default_rng(0).normal(size=(1, 64 + AHEAD, 24))
    weather[0, 61:] = np.nan

    def record(batch):
        seen.update({len(own.curves): own for own in batch})
        return oracle(batch)

    forecast_with(record, history=history_of(values, special=[41], covariates=weather), horizon=3)
    own = seen[40]
    np.testing.assert_allclose(own.curves[own.observed], values[:40][own.observed])
    assert np.argwhere(~own.observed).tolist() == [[20, 5]]
    assert own.special[:, 0].nonzero()[0].tolist() == [41]
    assert own.weekday[:, 0].tolist() == [day % 7 for day in range(43)]
    assert np.isfinite(own.covariates[0, :, 0]).tolist() == [True] * 41 + [False] * 2


@pytest.mark.parametrize("name", registry.EXPERTS)
def test_each_expert_undoes_the_transform_of_a_skewed_series(name):
    past = prepare(history_of(two_peaks(110, jitter=0, noise=0.01) ** 4))
    curves = Blend(experts=(name,)).predict(ForecastTask(past, 96, 1, 0), {}).curves[:-1, 0]
    actual = past.curves[96:]
    assert np.ptp(curves, axis=1).mean() == pytest.approx(np.ptp(actual, axis=1).mean(), rel=0.12)
