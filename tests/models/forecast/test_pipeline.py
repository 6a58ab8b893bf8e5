from dataclasses import replace

import numpy as np
import pytest

from phasecast.errors import InputError
from phasecast.models.forecast import scores
from phasecast.models.forecast.model import Prediction
from phasecast.models.forecast.pipeline import advance, make_model, revise
from phasecast.models.forecast.result import ForecastOptions, SpOptions
from tests.models.forecast.series import (
    assert_publishable,
    before,
    history_of,
    next_curves,
    step_through,
    two_peaks,
)


@pytest.mark.parametrize(("season", "word"), [(7, "days"), (12, "months"), (1, "years")])
def test_too_little_history_names_the_fallback_and_the_mend(season, word):
    history, form = history_of(two_peaks(11), season=season), SpOptions(published=season != 7)
    _, [outlook] = step_through(history, [11], model="sp", sp=form)
    assert outlook.model == "far"
    assert outlook.reason == f"sp needs 14 complete {word} and has 11; backfill 3 more, or wait"


@pytest.mark.parametrize("model", ["auto", "sp"])
def test_grows_from_one_period_into_the_model_asked_for(model):
    values = two_peaks(20)
    _, outlooks = step_through(history_of(values), range(1, 21), model=model, horizon=3)
    for outlook in outlooks:
        assert_publishable(outlook, 3, 24)
        assert (outlook.band_high > outlook.band_low).all()
    np.testing.assert_allclose(outlooks[0].forecast[0], values[0])
    assert outlooks[0].model == "naive"
    assert (outlooks[-1].model, outlooks[-1].reason) == (model, None)


def test_a_constant_series_is_forecast_exactly():
    values = np.full((30, 24), 0.1)
    values[4] = np.nan
    _, [outlook] = step_through(history_of(values), [30], horizon=2)
    assert_publishable(outlook, 2, 24)
    assert (outlook.band_low == 0.1).all()
    assert (outlook.band_high == 0.1).all()
    assert outlook.model == "naive"
    assert "every reading is 0.1" in outlook.reason


def test_no_readings_at_all():
    _, [outlook] = step_through(history_of(np.full((3, 24), np.nan)), [3])
    assert_publishable(outlook, 1, 24)
    assert "no readings" in outlook.reason


def _raises(task, memory):
    raise np.linalg.LinAlgError("singular")


def _not_finite(task, memory):
    return Prediction(np.full((*task.targets.shape, 24), np.nan))


@pytest.mark.parametrize(("fault", "cause"), [(_raises, "singular"), (_not_finite, "not finite")])
def test_a_failing_model_gives_way_and_comes_back(monkeypatch, fault, cause):
    history = history_of(two_peaks(42))
    state, _ = step_through(history, [40])
    with monkeypatch.context() as patch:
        patch.setattr(type(make_model("auto")), "predict", staticmethod(fault))
        state, [failed] = step_through(history, [41], state)
    _, [recovered] = step_through(history, [42], state)
    assert failed.model == "far"
    assert failed.reason.startswith("auto failed")
    assert cause in failed.reason
    assert_publishable(failed, 1, 24)
    assert (recovered.model, recovered.reason) == ("auto", None)


def test_an_unknown_model_is_refused():
    with pytest.raises(InputError, match="auto, sp, far, naive"):
        step_through(history_of(two_peaks(3)), [3], model="arima")


def test_limits():
    values = np.maximum(two_peaks(50, noise=0.08) - 65, 0)
    [plain], [capped], [signed] = (
        step_through(history_of(v), [50], **limits)[1]
        for v, limits in [(values, {}), (values, {"minimum": 5, "maximum": 60}), (values - 1, {})]
    )
    assert plain.paths.min() == plain.band_low.min() == 0
    assert (capped.band_low.min(), capped.forecast.max(), capped.paths.max()) == (5, 60, 60)
    assert signed.band_low.min() < -1


@pytest.mark.parametrize("model", ["auto", "sp"])
def test_a_correction_gives_the_forecast_that_right_data_would_have(model):
    values = two_peaks(80)
    wrong = values.copy()
    wrong[79] *= 1.25
    options = ForecastOptions(model)
    state, [misled] = step_through(history_of(wrong), [80], model=model)
    right = before(history_of(values), 80)
    _, corrected = advance(right, state, options, 80, revised=True)
    _, fresh = advance(right, {}, options, 80)
    harm = scores.l2(misled.forecast, fresh.forecast)
    assert scores.l2(corrected.forecast, fresh.forecast) < harm / 3
    widths = [np.mean(o.quantiles[-1] - o.quantiles[0]) for o in (corrected, fresh)]
    assert widths[0] == pytest.approx(widths[1], rel=0.2)


def test_a_state_from_a_later_origin_is_not_used():
    history = history_of(two_peaks(50))
    later, _ = step_through(history, [50])
    np.testing.assert_array_equal(
        step_through(history, [40], later)[1][0].paths, step_through(history, [40])[1][0].paths
    )


@pytest.mark.parametrize("model", ["auto", "sp"])
def test_a_year_of_incremental_updates_is_within_3_percent_of_full_refits(model):
    values = two_peaks(465, jitter=0.025)
    history = history_of(values)
    incremental = next_curves(history, range(100, 465), model=model)
    # A full refit costs as much as dozens of updates, so they are made for a sample of the days.
    rows = np.arange(464, 100, -19)
    refits = np.array([next_curves(history, [row], model=model)[0] for row in rows])
    error = scores.l2(incremental[rows - 100], values[rows]).mean()
    assert error <= 1.03 * scores.l2(refits, values[rows]).mean()


def test_the_state_stops_growing_as_the_window_slides():
    history = history_of(two_peaks(440))
    full, _ = step_through(history, [425], horizon=7)
    later, _ = step_through(history, range(426, 441), full, horizon=7)
    sizes = [sum(array.nbytes for array in state.values()) for state in (full, later)]
    assert sizes[1] <= 1.02 * sizes[0] < 200_000


def test_leading_empty_periods_change_nothing():
    values = two_peaks(40)
    padded = history_of(np.vstack([np.full((7, 24), np.nan), values]))
    plain = replace(history_of(values), start=padded.start + 7)
    one, other = (
        advance(before(h, len(h.values)), {}, ForecastOptions(), 0)[1] for h in (padded, plain)
    )
    np.testing.assert_array_equal(one.paths, other.paths)


@pytest.mark.parametrize("revised", [False, True])
def test_a_rerun_with_newer_weather_stands_but_the_log_keeps_what_was_first_issued(revised):
    weather = np.random.default_rng(0).normal(size=(1, 74, 1)).repeat(24, axis=2)
    history = history_of(two_peaks(60) + 10 * weather[0, :60], covariates=weather)
    state, [first] = step_through(history, [60], horizon=2)
    weather[0, 60:] += 2
    newer, options = before(history, 60, 2), ForecastOptions(horizon=2)
    rerun, second = advance(newer, state, options, 60, revised=revised)
    assert (second.forecast - first.forecast).mean() > 10
    kept = [np.array_equal(rerun[key], state[key]) for key in state if "auto/record" in key]
    assert kept
    assert all(kept) != revised
    standing = revise(newer, rerun, options, 60, np.full(24, np.nan))
    np.testing.assert_allclose(standing.forecast, second.forecast, rtol=1e-3)
