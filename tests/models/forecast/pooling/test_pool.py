"""Experts that give quantiles, played by ones whose errors are known. All series are simulated."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from phasecast.models.forecast.pipeline import advance, revise
from phasecast.models.forecast.pooling.pool import Pool
from phasecast.models.forecast.result import LEVELS, ForecastOptions
from tests.models.forecast.series import assert_publishable, before, history_of, stored, two_peaks

VALUES = two_peaks(100)
HISTORY, OPTIONS = history_of(VALUES), ForecastOptions(horizon=2)


class Noisy:
    """Knows the future but for noise of a size that it claims to be ``claimed``."""

    version = "noisy@1"

    def __init__(self, noise, claimed=None, values=VALUES):
        self.noise, self.claimed, self.values, self.asked = noise, claimed or noise, values, []

    def predict_quantiles(self, batch):
        self.asked += batch
        return [self.answer(len(own.curves), own.horizon) for own in batch]

    def answer(self, row, horizon):
        coming = self.values[row : row + horizon]
        median = np.random.default_rng(row).normal(coming, self.noise)
        return median + self.claimed * norm.ppf(LEVELS)[:, None, None]


class Broken:
    def predict_quantiles(self, batch):
        raise ValueError("no weights")


def pooled(rows, experts, *, history=HISTORY, options=OPTIONS, alone=False):
    """Return the model's own forecast and the pooled one from each of ``rows``."""
    own_state, state, results = {}, {}, []
    for row in rows:
        known = before(history, row, options.horizon)
        own_state, own = advance(known, own_state, options, row)
        present = experts(row) if callable(experts) else experts
        state, result = Pool(present, known, options, alone).combine(own, own_state, stored(state))
        assert_publishable(result, options.horizon, history.values.shape[1])
        results.append((own, result))
    return results


def error(result, row):
    return np.abs(result.forecast[0] - VALUES[row]).mean()


def test_a_first_fit_asks_for_a_week_and_each_later_day_for_one_origin():
    expert = Noisy(3)
    pooled([90, 91, 92], {"guest": expert})
    assert [len(own.curves) for own in expert.asked] == list(range(83, 93))


def test_the_weights_follow_the_errors():
    experts = {"good": Noisy(0.5), "bad": Noisy(20)}
    [(_, first), *_, (own, last)] = pooled(range(70, 85), experts)
    weights = last.details["weights"]
    assert sum(weights.values()) == pytest.approx(1, abs=0.01)
    assert weights["good"] > first.details["weights"]["good"] > 0.8
    assert weights["bad"] < 0.001
    assert error(last, 84) < 0.3 * error(own, 84)
    assert (last.model, last.details["good_version"]) == ("auto", "noisy@1")


@pytest.mark.parametrize("noise", [30, 1e30])
def test_a_useless_expert_does_no_harm_from_its_first_day(noise):
    [(own, result)] = pooled([90], {"guest": Noisy(noise)})
    assert error(result, 90) < 1.02 * error(own, 90)


@pytest.mark.parametrize("claimed", [2, 6])
def test_an_expert_alone_gets_bands_that_hold(claimed):
    rows = range(55, 95)
    results = [r for _, r in pooled(rows, {"guest": Noisy(4, claimed)}, alone=True)][15:]
    low, high = np.array([r.quantiles[[0, -1], 0] for r in results]).transpose(1, 0, 2)
    actual = VALUES[rows][15:]
    assert 0.84 < ((low < actual) & (actual < high)).mean() < 0.95
    assert results[-1].model == "guest"
    np.testing.assert_allclose(results[-1].forecast, Noisy(4).answer(94, 2)[3])


def test_the_paths_move_with_the_quantiles():
    [(_, result)] = pooled([90], {"guest": Noisy(0.5, values=VALUES + 0.5)}, alone=True)
    inside = (result.quantiles[0] <= result.paths) & (result.paths <= result.quantiles[-1])
    assert 0.8 < inside.mean() < 0.97


def test_a_sure_expert_leaves_rare_spikes_in_the_band():
    values = 5.0 * (np.random.default_rng(0).random((62, 24)) < 0.02)
    expert = Noisy(0.001, values=0 * values)
    [(own, result)] = pooled([60], {"guest": expert}, history=history_of(values), alone=True)
    assert result.band_high.mean() > 0.5 * own.band_high.mean() > 1


@pytest.mark.parametrize(("days", "model"), [(1, "guest"), (3, "guest"), (10, "auto")])
def test_a_young_series_is_left_to_the_expert(days, model):
    [(own, result)] = pooled([days], {"guest": Noisy(5)})
    np.testing.assert_allclose(result.forecast, Noisy(5).answer(days, 2)[3])
    assert (result.model, result.reason) == (model, own.reason)
    assert pooled([days], {"guest": Noisy(5)}, alone=True)[0][1].reason is None


@pytest.mark.parametrize("alone", [False, True])
def test_without_its_expert_the_model_goes_on_and_the_record_is_kept(alone):
    expert = Noisy(1)
    results = pooled(
        [90, 91, 92], lambda r: {"guest": Broken() if r == 91 else expert}, alone=alone
    )
    own, failed = results[1]
    assert (failed.model, failed.reason) == ("auto", "the expert guest was left out (no weights)")
    assert (failed.quantiles == own.quantiles).all()
    assert results[2][1].reason is None
    assert len(expert.asked) == 9


@pytest.mark.parametrize(
    ("answer", "cause"), [(np.ones((2, 24)), "must have"), (np.full((7, 2, 24), np.nan), "finite")]
)
def test_a_wrong_answer_is_refused(answer, cause):
    expert = Noisy(1)
    expert.answer = lambda *_: answer
    assert cause in pooled([20], {"guest": expert})[0][1].reason


def test_limits_hold():
    [(_, result)] = pooled([90], {"guest": Noisy(1)}, options=replace(OPTIONS, maximum=90))
    assert result.band_high.max() == result.paths.max() == 90


def test_a_constant_series_asks_no_one():
    flat = history_of(np.full((30, 24), 5.0))
    [(own, result)] = pooled([30], {"guest": Broken()}, history=flat)
    assert result is own


def test_a_revision_passes_on_the_readings_and_keeps_them():
    known, expert = before(HISTORY, 90, 2), Noisy(0.5)
    own_state, own = advance(known, {}, OPTIONS, 0)
    pool = Pool({"guest": expert}, known, OPTIONS)
    state, first = pool.combine(own, own_state, {})
    partial = np.where(np.arange(24) < 9, VALUES[90], np.nan)
    revised = revise(known, own_state, OPTIONS, 0, partial)
    _, result = replace(pool, partial=partial).combine(revised, own_state, state)
    assert len(expert.asked) == 9
    np.testing.assert_array_equal(expert.asked[-1].partial, partial)
    np.testing.assert_allclose(result.paths[:, 0, :9] - partial[:9], 0, atol=1e-9)
    assert result.details["weights"]["guest"] == first.details["weights"]["guest"]
    assert error(result, 90) < 0.5 * error(revised, 90)


def test_a_long_period_keeps_its_restored_peak():
    rng = np.random.default_rng(0)
    values = rng.normal(100, 1, (30, 31))
    values[np.arange(30), rng.integers(31, size=30)] += 30
    [(own, result)] = pooled(
        [28], {"guest": Noisy(0.5, values=values * 0 + 100)}, history=history_of(values, season=12)
    )
    assert result.details["weights"]["guest"] > 0.3
    assert result.forecast[0].max() == pytest.approx(own.forecast[0].max(), abs=2)
    assert result.forecast[0].max() > 120
