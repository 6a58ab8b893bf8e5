"""Periods are judged against the forecast that was made before they came."""

from dataclasses import replace

import numpy as np

from phasecast.models.monitor.anomaly import follow_anomalies
from tests.models.monitor.days import DEFAULTS, history, outlook_around

FORECAST = np.full(24, 100.0)
OUTLOOK = outlook_around(FORECAST, 3)


def step(values, memory, outlook=OUTLOOK, **wanted):
    sensitivity = replace(DEFAULTS, **wanted)
    return follow_anomalies(history(values), outlook, memory, sensitivity, stuck=False)


def onsets(errors, **options):
    """Return the onset of the anomaly that holds after each of these errors, or None."""
    values, found = np.tile(FORECAST, (20, 1)), []
    memory, _ = step(values, {}, **options)
    for error in errors:
        values = np.vstack([values, FORECAST + error])
        memory, anomaly = step(values, memory, **options)
        found.append(anomaly and anomaly.onset)
    return found


def test_a_run_of_odd_periods_is_one_anomaly():
    errors = [0, 40, -30, np.nan, 5.5, 0, 0, 5.5, 40]
    assert onsets(errors, anomaly=0.05) == [None, 21, 21, 21, 21, 21, None, None, 28]


def test_the_scores_of_the_paths_are_those_that_numpy_gives():
    memory, _ = step(np.tile(FORECAST, (20, 1)), {})
    widths = OUTLOOK.quantiles[-1, 0] - OUTLOOK.quantiles[0, 0]
    errors = np.abs(OUTLOOK.paths[:, 0] - FORECAST) / (widths + widths.mean() / 2)
    scores = np.log(np.array([errors.mean(axis=1), errors.max(axis=1)]) + 1e-3)
    centres = np.median(scores, axis=1)
    spreads = 1.4826 * np.median(np.abs(scores - centres[:, None]), axis=1)
    np.testing.assert_allclose(memory["forecasts"][0, -4:], [*centres, *spreads], 1e-6)


def test_a_run_goes_on_from_the_memory_of_an_earlier_version():
    row = np.hstack([FORECAST, np.full(24, 20), -1.8, -1, 0.4, 0.3])
    memory = {"periods": np.array([19, 20]), "rows": row[None]}
    memory, anomaly = step(np.tile(FORECAST + 30, (21, 1)), memory)
    assert (anomaly.onset, anomaly.period, anomaly.expected_mean) == (19, 20, 100)
    assert "rows" not in memory


def test_one_wild_reading_is_enough():
    assert onsets([60 * np.eye(24)[5]]) == [20]


def test_an_error_must_be_both_unlikely_and_large():
    sure = outlook_around(FORECAST, 0.1)
    assert onsets([5], outlook=sure) == [None]
    assert onsets([5], outlook=sure, anomaly=0.02) == [20]
    assert onsets([5.5], anomaly=0.05) == [None]
    assert onsets([5.5], anomaly=0.05, false_alerts=30) == [20]


def test_ordinary_errors_seldom_raise_one():
    rng = np.random.default_rng(1)
    errors = 3 * (rng.normal(size=(730, 1)) + rng.normal(size=(730, 24)))
    assert len(set(onsets(errors)) - {None}) <= 2


def test_a_correction_withdraws_an_anomaly_and_late_readings_raise_one():
    right = np.tile(FORECAST, (21, 1))
    wrong = np.vstack([right[:-1], 2 * FORECAST])
    memory, _ = step(right[:-1], {})
    for values, odd in [(wrong, True), (wrong, True), (right, False), (wrong, True)]:
        memory, anomaly = step(values, memory)
        assert (anomaly is not None) == odd
    assert (anomaly.onset, anomaly.mean, anomaly.expected_mean) == (20, 200, 100)
