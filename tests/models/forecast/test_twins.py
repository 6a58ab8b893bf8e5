"""Each fast routine against a plain one."""

import numpy as np
import pytest

from phasecast.models.forecast.baseline import profile, yearly
from phasecast.models.forecast.baseline.expected import find_baseline
from phasecast.models.forecast.baseline.residuals import earlier, find_residuals
from phasecast.models.forecast.baseline.stabiliser import Stabiliser, fit_stabiliser
from phasecast.models.forecast.ensemble import arx, gaussian_process
from phasecast.models.forecast.ensemble.member import BlendInputs
from phasecast.models.forecast.model import ForecastTask
from phasecast.models.forecast.training_data import prepare
from phasecast.models.linear import solve_positive
from phasecast.models.ridge import fit_pointwise
from phasecast.models.smoothing import running_mean, smoother
from tests.models.forecast.series import history_of, two_peaks


@pytest.mark.parametrize("step", [1, 7])
def test_running_mean(step):
    values = np.random.default_rng(0).normal(size=(30, 3))
    for row, mean in enumerate(running_mean(values, 0.3, step)):
        past = values[np.arange(row - step, -1, -step)]
        np.testing.assert_allclose(mean, 0.3 * 0.7 ** np.arange(len(past)) @ past)


@pytest.mark.parametrize("n_points", [5, 6, 24])
def test_spikes(n_points):
    errors, found = np.random.default_rng(0).normal(size=n_points), np.empty(n_points)
    largest = profile.spikes(errors, found)
    starts = np.clip(np.arange(n_points) - 2, 0, n_points - 5)
    np.testing.assert_allclose(found, errors - [np.median(errors[at : at + 5]) for at in starts])
    assert largest == np.abs(found).max()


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


def test_profile():
    curves = two_peaks(120, jitter=0, noise=0.06) / 30
    tracked = profile.track_profile(curves, np.arange(121)[:, None] % 7, 7, np.ones(120, bool))
    np.testing.assert_array_equal(tracked.cleaned, curves)
    np.testing.assert_allclose(tracked.expected[:-1, 0], plain_profiles(curves), atol=1e-4)


def test_pointwise_ridge():
    rng = np.random.default_rng(0)
    inputs, targets = (rng.normal(size=(6, k, 50)).astype(np.float32) for k in (3, 2))
    weights = rng.random(50)
    fitted = fit_pointwise(inputs, targets, weights, strength=4.0, width=0.2)
    for point, shares in enumerate(smoother(6, 0.2)):
        pooled = np.outer(shares, weights).ravel()
        x, y = (np.concatenate(side.transpose(0, 2, 1)) for side in (inputs, targets))
        penalty = 4 * np.average(y[:, 0] ** 2, weights=pooled) * np.eye(3)
        plain = np.linalg.solve(x.T * pooled @ x + penalty, x.T * pooled @ y)
        np.testing.assert_allclose(fitted[point], plain, atol=1e-4)


def test_positive_systems():
    rng = np.random.default_rng(0)
    roots, sides = rng.normal(size=(3, 21, 30)), rng.normal(size=(3, 2, 21))
    matrices = roots @ roots.mT
    np.testing.assert_allclose(solve_positive(matrices, sides), sides @ np.linalg.inv(matrices))


def laid_out(n_days, first):
    """A task with a holiday and an outage, its departures, and what followed each origin."""
    values = two_peaks(n_days)
    values[40] = np.nan
    past = prepare(history_of(values, special=[30]))
    task = ForecastTask(past, first=first, horizon=2, seed=0)
    baseline = find_baseline(task, past.curves)
    targets = np.zeros((first, 2, 24))
    for origin, lead in np.ndindex(first, 2):
        if 7 <= origin + lead < first and origin + lead != 40:
            targets[origin, lead] = (
                baseline.cleaned[origin + lead] - baseline.expected[origin, lead]
            )
    return task, baseline, find_residuals(task, baseline), targets


def test_departures():
    _, baseline, residuals, targets = laid_out(60, 57)
    latest = earlier(np.vstack([baseline.cleaned - baseline.expected[:-1, 0], np.zeros(24)]), 1)
    latest[:8] = 0
    latest[31], latest[41] = latest[31] / 2 + 0.35 * latest[30], 0.7 * latest[40]
    np.testing.assert_allclose(residuals.latest, latest)
    say = np.random.default_rng(0).normal(size=(4, 57))
    plain = baseline.expected[57:] + np.tensordot(say, targets, 1)
    np.testing.assert_allclose(residuals.forecast(say), plain)


def test_clock_expert():
    task, baseline, residuals, targets = laid_out(60, 57)
    latest, sizes = residuals.latest, np.linalg.norm(residuals.summary, axis=1, keepdims=True)
    winsorised = latest * np.minimum(1, 1.5 / (sizes + 1e-12))
    recent, alike = (running_mean(winsorised[1:], 0.3, step) for step in (1, 7))
    height = baseline.expected[:, 0] - baseline.expected[:, 0].min(axis=1, keepdims=True)
    energy = (height**2).sum(axis=1)
    gain = (latest * earlier(height, 1)).sum(axis=1) / (
        earlier(energy, 1) + energy[:57].mean() / 10
    )
    spans = latest[:, 23:], latest[:, 22:], earlier(latest, 1)[:, 22:], latest[:, 18:]
    shared = [
        rows.mean(axis=1, keepdims=True)
        for rows in (*spans, latest[:, 12:18], latest, winsorised, recent)
    ]
    own = latest, earlier(winsorised, 1), recent, alike, height * gain[:, None]
    inputs = np.array(np.broadcast_arrays(*own, *shared)).transpose(2, 0, 1)
    fitted = fit_pointwise(inputs[..., :57], targets.T, residuals.weights, strength=2, width=1 / 24)
    plain = baseline.expected[57:] + np.einsum("pin,pih->nhp", inputs[..., 57:], fitted)
    np.testing.assert_allclose(
        ask(arx, task, baseline, residuals), baseline.restore(plain), atol=1e-4
    )


def ask(expert, *shared):
    return expert.predict(BlendInputs(*shared, 0, shared[0].past.curves), {}).curves


@pytest.mark.parametrize("n_days", [60, 300])
def test_analog_expert(n_days):
    first = n_days - 3
    task, baseline, residuals, targets = laid_out(n_days, first)
    means = baseline.cleaned.mean(axis=1, keepdims=True)
    level = running_mean(means - means[0], 0.15, 1) + means[0]
    features = gaussian_process._features(residuals, level, first)
    positions, shared, local = (each.astype(np.float64) for each in features)
    ages = np.abs(np.subtract.outer(np.arange(n_days + 1), np.arange(n_days + 1)))
    squares = ((positions[:, None] - positions) ** 2).sum(axis=2)
    kernel = shared @ shared.T + (30 + 0.8 * np.exp(-ages / 40) + local @ local.T) / (1 + squares)
    rows = np.flatnonzero(residuals.trust)
    among = kernel[np.ix_(rows, rows)] + np.diag(1.2 / residuals.trust[rows] ** 1.5)
    influence = kernel[first:, rows] @ np.linalg.inv(among)
    plain = (
        level[first:] + influence @ (baseline.cleaned[rows] - level[rows]),
        baseline.expected[first:, 1] + influence @ targets[rows, 1] / 1.3,
    )
    found = ask(gaussian_process, task, baseline, residuals)
    change = np.stack(plain, axis=1) - baseline.expected[first:]
    taps = np.array([-1, 4, 10, 4, -1]) / 16
    change[..., 2:-2] = np.apply_along_axis(np.convolve, 2, change, taps, "valid")
    np.testing.assert_allclose(
        found, baseline.restore(baseline.expected[first:] + change), atol=1e-3
    )


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_stabiliser_is_piecewise_linear_and_can_be_undone(dtype):
    transform = Stabiliser(np.array([-1.0, 0, 0, 2]), np.array([0.5, 2, 9, 1, 0.25]))
    values = np.random.default_rng(0).uniform(-5, 6, (90, 24)).astype(dtype)
    plain = np.interp(values, [-5, -1, 0, 2, 6], [-2.5, -0.5, 1.5, 3.5, 4.5])
    np.testing.assert_allclose(transform(values), plain, atol=1e-5)
    np.testing.assert_allclose(transform.inverse()(transform(values)), values, atol=1e-4)


def test_the_stabiliser_compresses_the_levels_where_errors_are_large():
    rng = np.random.default_rng(0)
    expected = rng.uniform(1, 10, (200, 24)).astype(np.float32)
    noise = rng.normal(0, 0.05, expected.shape)
    uneven, even = (
        fit_stabiliser(expected + e, expected).slopes for e in (expected * noise, noise)
    )
    assert uneven[1] > 1.6 * uneven[-2]
    np.testing.assert_allclose(even, 1, atol=0.1)


def test_the_median_of_last_years_outcomes():
    rng = np.random.default_rng(0)
    effects, odds, evidence = rng.normal(size=(2, 2, 24)), rng.random((2, 2)), rng.random((1, 3))
    found = np.zeros((1, 4, 24))
    yearly._median_outcomes(effects, odds, -1, evidence, np.array([0.1]), found)
    assert not found[0, [0, 3]].any()
    for day in range(2):
        outcomes = evidence[0, 0] * np.vstack([np.zeros(24), effects[day]])
        pulls = chances = np.append(1, odds[day] * np.exp(evidence[0, 1:] * 0.7 ** (day + 1)))
        for _ in range(5):
            plain = np.average(outcomes, axis=0, weights=pulls)
            pulls = chances / np.sqrt(((outcomes - plain) ** 2).mean(axis=1) + 0.1**2)
        np.testing.assert_allclose(found[0, day + 1], plain)


def test_a_place_changes_at_its_third_like_error_and_back_at_once():
    errors, moves, runs = np.zeros((7, 4)), np.zeros((7, 4)), np.zeros(7)
    sizes = [9, 9, 0, 9, -9, 9, 9, 9, 2, -9, 0]
    changed = [
        profile._place_has_changed(np.full(4, 1.0 * size), 3.0, 2, errors, moves, runs)
        for size in sizes
    ]
    assert np.flatnonzero(changed).tolist() == [7, 9]


def test_moving_a_place_keeps_the_means_in_step():
    table, move = np.random.default_rng(0).normal(size=(7, 4)), np.arange(4.0)
    plain = table + np.outer(np.arange(7) == 2, move)
    mean, settled = table.mean(axis=0), table.mean(axis=0)
    lasting = table - mean
    profile._move_place(move, 2, table, mean, settled, lasting)
    np.testing.assert_allclose([table, mean + lasting, settled + lasting], [plain] * 3)
    np.testing.assert_allclose(mean, plain.mean(axis=0))


def test_removal_of_last_years_changes():
    rng = np.random.default_rng(0)
    reading, usual, shift = rng.normal(size=(3, 24))
    effects, odds = rng.normal(size=(2, 24)), np.array([0.5, 2.0])
    before, after, found = np.array([0.7, 1.0, -1.0]), np.zeros(3), reading.copy()
    profile._remove_recurrences(
        found, usual, np.append(3, shift), effects, odds, 0.2, before, after
    )
    error = (reading - shift) / 3 - usual
    losses = 0.2**2 + ((error - [0 * error, *(0.7 * effects)]) ** 2).mean(axis=1)
    evidence = before[1:] + 1.5 * np.log(losses[0] / losses[1:])
    chances = odds * np.exp(evidence) / (1 + odds @ np.exp(evidence))
    np.testing.assert_allclose(found, reading - 3 * 0.7 * chances @ effects, atol=1e-5)
    np.testing.assert_allclose(after[1:], 0.7 * evidence, atol=1e-5)
    assert profile._deviation(effects) == pytest.approx(effects.std())
