"""Each fast routine against a plain one."""

import numpy as np
import pytest

from phasecast.models.forecast.baseline.expected import find_baseline
from phasecast.models.forecast.baseline.residuals import block_means, find_residuals, summariser
from phasecast.models.forecast.ensemble import arx, gaussian_process
from phasecast.models.forecast.ensemble.covariance import Features, cholesky_factor
from phasecast.models.forecast.ensemble.member import BlendInputs
from phasecast.models.forecast.model import ForecastTask
from phasecast.models.forecast.training_data import prepare
from phasecast.models.ridge import fit_pointwise
from phasecast.models.smoothing import running_mean, smoother
from tests.models.forecast.series import earlier, history_of, two_peaks


@pytest.mark.parametrize("step", [1, 7])
def test_running_mean(step):
    values = np.random.default_rng(0).normal(size=(30, 3))
    for row, mean in enumerate(running_mean(values, 0.3, step)):
        past = values[np.arange(row - step, -1, -step)]
        np.testing.assert_allclose(mean, 0.3 * 0.7 ** np.arange(len(past)) @ past)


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


def laid_out(n_days, first, n_points=24):
    """A task with a holiday and an outage, its departures, and what followed each origin."""
    values = two_peaks(n_days, n_points)
    values[40] = np.nan
    past = prepare(history_of(values, special=[30]))
    task = ForecastTask(past, first=first, horizon=2, seed=0)
    baseline = find_baseline(task, past.curves)
    targets = np.zeros((first, 2, n_points))
    for origin, lead in np.ndindex(first, 2):
        if 7 <= origin + lead < first and origin + lead != 40:
            targets[origin, lead] = (
                baseline.cleaned[origin + lead] - baseline.expected[origin, lead]
            )
    return task, baseline, find_residuals(task, baseline), targets


@pytest.mark.parametrize("n_points", [24, 30])
def test_departures(n_points):
    _, baseline, residuals, targets = laid_out(60, 57, n_points)
    latest = earlier(
        np.vstack([baseline.cleaned - baseline.expected[:-1, 0], np.zeros(n_points)]), 1
    )
    latest[:8] = 0
    latest[31], latest[41] = latest[31] / 2 + 0.35 * latest[30], 0.7 * latest[40]
    np.testing.assert_allclose(residuals.latest, latest)
    say = np.random.default_rng(0).normal(size=(4, 57))
    plain = baseline.expected[57:] + np.tensordot(say, targets, 1)
    np.testing.assert_allclose(residuals.forecast(say), plain)


def test_trust():
    _, _, residuals, targets = laid_out(60, 57)

    def relative(rows):
        sizes = np.linalg.norm(rows, axis=1)
        return sizes / np.quantile(sizes[sizes > 1e-9], 0.5, method="higher")

    inputs, known = residuals.summary[:57], residuals.known[:57]
    np.testing.assert_allclose(
        residuals.usual * residuals.summary, residuals.latest @ summariser(24)
    )
    np.testing.assert_allclose(residuals.sizes[:57], relative(inputs))
    recency = known * 0.5 ** (np.arange(57, 0, -1) / 150)
    weighted = inputs.T * recency / np.maximum(relative(inputs) / 2, 1)
    slopes = np.linalg.solve(weighted @ inputs + 2 * np.eye(14), weighted @ targets[:, 0])
    trust = known / np.maximum(relative(targets[:, 0] - inputs @ slopes), 1)
    np.testing.assert_allclose([residuals.trust, residuals.weights], [trust, trust * recency])


@pytest.mark.parametrize(("n_points", "first"), [(24, 57), (12, 60), (60, 58)])
def test_clock_expert(n_points, first):
    task, baseline, residuals, targets = laid_out(60, first, n_points)
    hour = [n_points * at // 24 for at in range(24)]
    latest, sizes = residuals.latest, np.linalg.norm(residuals.summary, axis=1, keepdims=True)
    winsorised = latest * np.minimum(1, 1.5 / (sizes + 1e-12))
    recent, alike = (running_mean(winsorised[1:], 0.3, step) for step in (1, 7))
    height = baseline.expected[:, 0] - baseline.expected[:, 0].min(axis=1, keepdims=True)
    energy = (height**2).sum(axis=1)
    gain = (latest * earlier(height, 1)).sum(axis=1) / (
        earlier(energy, 1) + energy[:first].mean() / 10
    )
    spans = (
        latest[:, -1:],
        latest[:, hour[22] :],
        earlier(latest, 1)[:, hour[22] :],
        latest[:, hour[18] :],
    )
    shared = [
        rows.mean(axis=1, keepdims=True)
        for rows in (*spans, latest[:, hour[12] : hour[18]], latest, winsorised, recent)
    ]
    own = latest, earlier(winsorised, 1), recent, alike, height * gain[:, None]
    inputs = np.array(np.broadcast_arrays(*own, *shared)).transpose(2, 0, 1)
    fitted = fit_pointwise(
        inputs[..., :first], targets.T, residuals.weights, strength=2, width=1 / 24
    )
    plain = baseline.expected[first:] + np.einsum("pin,pih->nhp", inputs[..., first:], fitted)
    np.testing.assert_allclose(
        ask(arx, task, baseline, residuals), baseline.restore(plain), atol=1e-4
    )


def ask(expert, *shared):
    return expert.predict(BlendInputs(*shared, 0, shared[0].past.curves), {}).curves


def plain_covariance(positions, local, shared, periods):
    nearness = 0.8 * np.exp(-np.abs(periods[:, None] - periods) / 40)
    squares = ((positions[:, None] - positions) ** 2).sum(axis=2)
    return shared @ shared.T + (30 + nearness + local @ local.T) / (1 + squares)


def plain_features(residuals, level):
    last = np.vstack([residuals.cleaned[:1], residuals.cleaned]) - level
    expected, before = (own @ block_means(24) for own in (residuals.expected[:, 0] - level, last))
    end = np.column_stack([last[:, 23], last[:, 21:].mean(axis=1)]) / np.sqrt(2)
    shape = before - before.mean(axis=1, keepdims=True)
    return (
        np.hstack([0.18 * expected, 0.06 * level, 0.14 * end, 0.15 * shape]) / residuals.usual,
        1.1 * residuals.summary[:, 6:12],
        np.hstack([1.7 * expected, 2.4 * before[:, 6:], 1.7 * end]) / residuals.usual,
    )


@pytest.mark.parametrize("n_days", [60, 300])
def test_analog_expert(n_days):
    first = n_days - 3
    task, baseline, residuals, targets = laid_out(n_days, first)
    means = baseline.cleaned.mean(axis=1, keepdims=True)
    level = running_mean(means - means[0], 0.15, 1) + means[0]
    kernel = plain_covariance(*plain_features(residuals, level), np.arange(n_days + 1))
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


@pytest.mark.parametrize("count", [1, 23, 24, 50])
def test_the_factor_of_the_covariance(count):
    rng = np.random.default_rng(0)
    table, noise = rng.normal(size=(count, 9)).astype(np.float32), 1 + rng.random(count)
    periods = np.cumsum(rng.integers(1, 9, count))
    features = Features(table, 4, 2, periods)
    plain = plain_covariance(*np.hsplit(table, [4, 6]), periods) + np.diag(noise)
    np.testing.assert_allclose(
        cholesky_factor(features, noise), np.linalg.cholesky(plain), atol=1e-4
    )
    assert cholesky_factor(features, noise - 100) is None


@pytest.mark.parametrize("count", [2, 3, 19, 20, 999])
def test_units(count):
    values = np.random.default_rng(0).normal(size=(1, count))
    low, centre, high = np.sort(values[0])[(count * np.array([0.05, 0.5, 0.95])).astype(int)]
    past = prepare(history_of(values))
    assert (past.centre, past.scale) == (centre, (high - low) / 3)
    np.testing.assert_allclose(past.centre + past.scale * past.curves, values)
