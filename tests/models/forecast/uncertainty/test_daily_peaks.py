"""The height of a day's peak, on simulated series."""

import numpy as np
import pytest

from phasecast.models.forecast import pipeline
from phasecast.models.forecast.scores import l2, peak_error
from phasecast.models.forecast.training_data import prepare
from phasecast.models.forecast.uncertainty.forecast_log import ForecastLog
from phasecast.models.forecast.uncertainty.peaks import peak_lift
from tests.models.forecast.revision.test_revise import revised, until
from tests.models.forecast.series import history_of, next_curves, step_through, two_peaks


def rooftop_solar(n_days, n_points, seed):
    """A clear-sky curve, under clouds that come and go within the hour."""
    rng = np.random.default_rng(seed)
    sun = np.cos(2 * np.pi * (np.arange(n_points) / n_points - 0.5)).clip(0)
    clouds, kept = rng.normal(size=(n_days, n_points)), np.exp(-40 / n_points)
    for point in range(1, n_points):
        clouds[:, point] = kept * clouds[:, point - 1] + np.sqrt(1 - kept**2) * clouds[:, point]
    return sun * (0.2 + 0.8 / (1 + np.exp(-3 * (clouds + rng.normal(0.5, 1, (n_days, 1))))))


def with_and_without_lift(values, rows, monkeypatch):
    raised = next_curves(history_of(values), rows)
    monkeypatch.setattr(pipeline, "peak_lift", lambda *_: 0.0)
    return raised, next_curves(history_of(values), rows)


@pytest.mark.parametrize("n_points", [24, 96])
def test_a_rooftops_peak_beats_last_weeks_at_little_cost(n_points, monkeypatch):
    values = rooftop_solar(160, n_points, seed=0)
    raised, smooth = with_and_without_lift(values, range(100, 160), monkeypatch)
    actual, naive = values[100:], values[93:-7]
    errors = [peak_error(each, actual).mean() for each in (raised, naive, smooth)]
    assert errors == sorted(errors)
    assert l2(raised, actual).mean() < 1.06 * l2(smooth, actual).mean()


def test_the_lift_equals_its_twin():
    values = rooftop_solar(60, 24, seed=1) * np.linspace(1, 1.5, 60)[:, None]
    values[30, 3] = np.nan
    past = prepare(history_of(values))
    smooth = np.tile(past.curves.mean(axis=0), (61, 1, 1))
    log = ForecastLog.load(past, {}, 1).extended(0, smooth)
    actual = log.actuals(log.rows).max(axis=1)
    actual = actual[7:][np.isfinite(actual[7:] - actual[:-7])]
    guess, windows = np.median(actual), np.lib.stride_tricks.sliding_window_view(actual, 7)
    mixed = guess + np.linspace(0, 1, 5)[:, None] * (np.median(windows, axis=1) - guess)
    height = mixed[np.abs(mixed[:, :-1] - actual[7:]).sum(axis=1).argmin(), -1]
    assert (smooth[0] + peak_lift(log, smooth[0])).max() == pytest.approx(height)


def test_peaks_that_are_forecast_well_are_left_alone(monkeypatch):
    raised, plain = with_and_without_lift(two_peaks(110), range(100, 110), monkeypatch)
    np.testing.assert_array_equal(raised, plain)


def test_a_revision_raises_the_peaks_that_are_still_to_come(monkeypatch):
    values = rooftop_solar(121, 24, seed=0)
    history, clear = history_of(values), values.max(axis=0)
    state, _ = step_through(history, [120], horizon=2)

    def revisions():
        stages = until(values[120], 7), until(clear, 14)
        return np.array([revised(history, 120, state, p, horizon=2).forecast for p in stages])

    raised = revisions()
    monkeypatch.setattr(pipeline, "peak_lift", lambda *_: 0.0)
    assert ((raised - revisions()).max(axis=2) > 0.01).tolist() == [[True, True], [False, True]]
