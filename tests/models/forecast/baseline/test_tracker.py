"""The profile's tracker against plain versions of its steps."""

import numpy as np
import pytest

from phasecast.models.forecast.baseline import tracker
from phasecast.models.forecast.baseline.profile import track_profile
from phasecast.models.forecast.revision.stage import Stage
from phasecast.models.lanes import in_lanes, padded, point_marks
from tests.models.forecast.series import two_peaks


def plain_profiles(curves):
    """The profile of a week's places, for curves with nothing wild in them."""
    table, lasting = np.zeros((2, 7, curves.shape[1]))
    visits, trust, evidence, usual, profiles = np.zeros(7), np.ones(3), np.zeros((2, 3)), 0, []
    mean = settled = np.zeros(curves.shape[1])
    for row, curve in enumerate(curves):
        place = row % 7
        terms = np.array([mean - settled, lasting[place], table[place] - mean - lasting[place]])
        profiles.append(settled + trust @ terms if row >= 7 else mean)
        visits[place] += 1
        if row < 7:
            table[place] = curve
            mean = settled = curves[: row + 1].mean(axis=0)
            lasting = table - mean
            continue
        error = curve - profiles[-1]
        size = np.sqrt(np.mean(error**2))
        weight = min(1, 1.5 * usual / size) if row >= 14 else 1
        usual += max(0.07, 1 / (row - 6)) * (weight * size - usual)
        claimed = (terms**2).sum(axis=1)
        evidence = 0.99 * evidence + weight * np.array([terms @ error + trust * claimed, claimed])
        trust = np.clip(1.1 * (evidence[0] + 1e-6) / (evidence[1] + 1e-6), 0, 1)
        apart = np.sqrt(np.mean((table - table[place]) ** 2, axis=1)) / usual
        to_all = max(0.08, 1 / (row + 1))
        rates = to_all + 0.025 / (1 + apart**4 / 8)
        rates[place] = to_all + max(0.1, 1 / visits[place]) * (1 - to_all)
        table += weight * np.outer(rates, curve - table[place])
        mean = table.mean(axis=0)
        settled = settled + max(0.02, 2 / (row + 1)) * (mean - settled)
        lasting[place] += max(0.06, 2 / visits[place]) * (table[place] - mean - lasting[place])
    return np.array(profiles)


def tracked(curves):
    places = np.arange(len(curves) + 1)[:, None] % 7
    return track_profile(curves, places, 7, np.ones(len(curves), bool))


@pytest.mark.parametrize("n_points", [24, 30])
def test_profile(n_points):
    curves = two_peaks(120, n_points, jitter=0, noise=0.06) / 30
    baseline = tracked(curves)
    np.testing.assert_array_equal(baseline.cleaned, curves)
    np.testing.assert_allclose(baseline.expected[:-1, 0], plain_profiles(curves), atol=1e-4)


@pytest.mark.parametrize("n_points", [12, 48])
def test_python_tracks_as_compiled_code_does_through_every_kind_of_change(n_points, monkeypatch):
    curves = two_peaks(130, n_points, jitter=0) / 30
    curves[30, 5] += 9
    curves[50:70] *= 3
    curves[80::7] -= 2
    curves[115:] += 30 * np.sin(np.arange(n_points))
    found = tracked(curves)
    assert found.cleaned[30, 5] < curves[30, 5] - 8
    assert found.levels_and_scales[[60, 75], 0] == pytest.approx([3, 1], rel=0.1)
    monkeypatch.setattr(tracker, "track", tracker.track.interpret)
    np.testing.assert_equal(vars(tracked(curves)), vars(found))


@pytest.mark.parametrize("n_points", [5, 6, 24, 26])
def test_spikes(n_points):
    errors = np.random.default_rng(0).normal(size=n_points)
    starts = np.clip(np.arange(n_points) - 2, 0, n_points - 5)
    plain = errors - [np.median(errors[at : at + 5]) for at in starts]
    spare, marks = np.append(padded(errors), np.zeros(24)), in_lanes(point_marks(n_points))
    found = np.zeros(len(spare))
    assert tracker._find_spikes(spare, n_points, marks, found) == np.abs(plain).max()
    np.testing.assert_allclose(found[:n_points], plain)
    stage = Stage(np.ones(n_points, bool))
    np.testing.assert_allclose(stage.spikes(np.array([0 * errors, errors]))[1], plain)


def test_a_place_changes_at_its_third_like_error_and_back_at_once():
    (errors, moves), runs = in_lanes(np.zeros((2, 7, 24))), np.zeros(7)
    sizes = [9, 9, 0, 9, -9, 9, 9, 9, 2, -9, 0]
    changed = [
        tracker._place_has_changed(np.full((1, 24), 1.0 * size), 15.0, 2, errors, moves, runs)
        for size in sizes
    ]
    assert np.flatnonzero(changed).tolist() == [7, 9]


def test_moving_a_place_keeps_the_means_in_step():
    curves, move = np.random.default_rng(0).normal(size=(7, 1, 24)), np.arange(24.0)[None]
    plain = curves + (np.arange(7) == 2)[:, None, None] * move
    mean, settled = curves.mean(axis=0), curves.mean(axis=0)
    table = tracker._Table(curves, 7 * mean, mean, settled, curves - mean)
    tracker._move_place(move, 2, table)
    np.testing.assert_allclose([curves, mean + table.lasting, settled + table.lasting], [plain] * 3)
    np.testing.assert_allclose([mean, table.summed / 7], [plain.mean(axis=0)] * 2)


def test_removal_of_last_years_changes():
    rng = np.random.default_rng(0)
    reading, error = rng.normal(size=(2, 24))
    effects, odds = rng.normal(size=(2, 24)), np.array([0.5, 2.0])
    origins, found = np.array([[0.7, 1.0, -1.0], [0, 0, 0]]), reading.copy()
    ways = in_lanes(effects)
    tracker._remove_recurrences(
        in_lanes(found), 3, in_lanes(error), ways, odds, 24 * 0.2**2, origins
    )
    losses = 0.2**2 + ((error - [0 * error, *(0.7 * effects)]) ** 2).mean(axis=1)
    evidence = origins[0, 1:] + 1.5 * np.log(losses[0] / losses[1:])
    chances = odds * np.exp(evidence) / (1 + odds @ np.exp(evidence))
    np.testing.assert_allclose(found, reading - 3 * 0.7 * chances @ effects, atol=1e-5)
    np.testing.assert_allclose(origins[1, 1:], 0.7 * evidence, atol=1e-5)
    assert tracker._deviation(ways, 24) == pytest.approx(effects.std())
