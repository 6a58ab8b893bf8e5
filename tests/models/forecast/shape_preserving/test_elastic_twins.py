"""The elastic expert's fast routines against plain ones, and what it remembers."""

from dataclasses import replace

import numpy as np
import pytest

from phasecast.models.elastic.distances import squared_shape_distance
from phasecast.models.elastic.sampling import resample
from phasecast.models.elastic.srvf import norm, to_srvf
from phasecast.models.forecast.ensemble import elastic
from phasecast.models.forecast.ensemble.blend import Blend
from phasecast.models.forecast.model import ForecastTask
from phasecast.models.forecast.shape_preserving import chain_kernel, separation, states, waves
from phasecast.models.forecast.shape_preserving.separation import separate, unit_srvfs
from phasecast.models.forecast.training_data import prepare
from phasecast.models.linear import project_to_simplex
from tests.models.forecast.series import earlier, history_of, stored, two_peaks
from tests.models.forecast.shape_preserving.simulated import peaks_at, task_of


@pytest.mark.parametrize("spherical", [False, True])
def test_lloyds_algorithm(spherical):
    points = np.random.default_rng(0).normal(1, 1, (80, 5))
    centres = start = np.vstack([points[:3], np.full(5, -50)])
    for _ in range(25):
        labels = np.linalg.norm(points[:, None] - centres, axis=2).argmin(axis=1)
        members = [points[labels == k] if k in labels else centres[[k]] for k in range(4)]
        centres = np.array([rows.mean(axis=0) for rows in members])
        centres /= norm(centres)[:, None] if spherical else 1
    np.testing.assert_allclose(states.refine_centres(points, start, spherical=spherical), centres)
    np.testing.assert_array_equal(states.nearest(points, centres), labels)


def test_unit_srvfs():
    curves = two_peaks(3) / 30
    plain = to_srvf(resample(curves, 47, cubic=True))
    np.testing.assert_allclose(unit_srvfs(curves), plain / norm(plain)[:, None], atol=1e-3)
    assert not unit_srvfs(np.full((1, 24), 0.3)).any()


def test_centres_that_differ_by_rounding_give_the_first_state():
    centres = 1 + np.random.default_rng(0).normal(0, 1e-15, (6, 46))
    assert not states.nearest(centres, centres).any()


def test_misfits_are_squared_shape_distances():
    srvfs = unit_srvfs(np.vstack([two_peaks(4), np.ones(24)]))
    template, warps = srvfs.mean(axis=0), np.linspace(0, 1, 47) ** np.linspace(1, 2, 5)[:, None]
    plain = squared_shape_distance(template, srvfs, warps)
    np.testing.assert_allclose(separation._misfits(template, srvfs, warps), plain)


def test_the_chains_regression_table():
    rng = np.random.default_rng(0)
    phases, prototypes = rng.normal(size=(12, 48)), rng.normal(size=(3, 48))
    labels, places, weights = rng.integers(6, size=12), np.arange(13) % 7, rng.random(10)
    found = chain_kernel.lay_out(phases, prototypes, labels, 2, places, 7, weights)
    moves = (phases - np.append(np.linspace(0, 1, 47), 0))[:, chain_kernel.KNOTS]
    moves /= np.sqrt((moves[:10] ** 2).sum() / 10)
    means = [0.15 * 0.85 ** np.arange(row)[::-1] @ moves[:row] for row in range(13)]
    latest = np.hstack([np.eye(6)[labels], moves])
    inputs = np.hstack([np.vstack([np.zeros(14), latest]), 2 * np.array(means), np.eye(7)[places]])
    outcomes = np.hstack([latest, phases - prototypes[labels // 2]])[:10]
    usual = np.average(outcomes, axis=0, weights=weights)
    plain = inputs, inputs[:10] * weights[:, None], outcomes - usual, usual
    for one, other in zip(found, plain, strict=True):
        np.testing.assert_allclose(one, other, atol=1e-6)


def test_the_chains_steps():
    rng = np.random.default_rng(0)
    inputs, coefficients = rng.normal(size=(13, 33)), rng.normal(0, 0.1, (18, 33))
    usual, places, origins = rng.random(18) / 5, np.arange(16) % 7, np.array([3, 12])
    ahead, chances = chain_kernel.step_ahead(inputs, coefficients, usual, places, origins, 2)
    latest = inputs[origins]
    for lead in range(4):
        latest[:, 26:] = np.eye(7)[places[origins + lead]]
        np.testing.assert_allclose(ahead[lead::4], latest)
        latest[:, :18] = usual + latest @ coefficients.T
        plain = project_to_simplex(latest[:, :10].reshape(2, 5, 2).sum(axis=2))
        np.testing.assert_allclose(chances[lead::4], plain, atol=1e-12)
    assert 0.1 < (chances == 0).mean() < 0.8


def test_the_amplitudes_regression_table():
    rng = np.random.default_rng(0)
    summary, scores = rng.normal(size=(21, 14)), rng.normal(size=(21, 4))
    labels, roots = rng.integers(3, size=20), rng.random(18)
    inputs, penalty = elastic._lay_out(summary, scores, labels, 3, 7, roots)
    last = np.vstack([np.zeros(3), np.eye(3)[labels]])
    by_state = np.einsum("ns,nc->nsc", last, scores).reshape(21, -1)
    plain = np.hstack([summary, earlier(scores, 1) / 2, earlier(scores, 6) / 2, by_state])
    np.testing.assert_allclose(inputs, plain * np.append(roots, [1, 1, 1])[:, None])
    assert penalty.tolist() == [1.5] * 22 + [3.0] * 12


def test_reshaping_is_undone():
    rng = np.random.default_rng(0)
    gains, shifts = 1 + rng.random((6, 1)), rng.normal(size=(6, 10))
    uncleaned, levels = rng.normal(size=(5, 10)), shifts.mean(axis=1, keepdims=True)
    mended = np.arange(10) < np.array([0, 5, 6, 1, 10])[:, None]
    cleaned = (uncleaned - shifts[1:]) / gains[1:] + mended
    found = elastic._undo_reshaping(np.hstack([gains, shifts]), cleaned, uncleaned, 3)
    read = (uncleaned - levels[1:]) / gains[1:]
    plain = read + mended, ((shifts - levels) / gains)[3:], [2, 4], read[[2, 4]]
    for one, other in zip(found, plain, strict=True):
        np.testing.assert_allclose(one, other)


def test_a_fast_length_is_the_next_without_a_large_prime_factor():
    smooth = [n for n in range(1, 2049) if 30**11 % n == 0]
    for least in range(1, 2049, 7):
        assert waves._fast_length(least) == next(n for n in smooth if n >= least)


@pytest.mark.parametrize("drifting", [False, True])
def test_remembered_states_and_delays_are_those_that_the_warps_give(drifting):
    values = peaks_at(0.035 * np.arange(61), 1, 24) if drifting else two_peaks(61, jitter=0.005)
    task, model = task_of(values), Blend(("elastic",))
    before = stored(model.predict(replace(task, past=task.past.until(60), first=60), {}).memory)
    assert ("elastic/timing/drift" in before) == drifting
    task = replace(task, past=task.past.since(1), first=60)
    warps_alone = {n: a for n, a in before.items() if not n.endswith(("lags", "labels"))}
    after, plain = model.predict(task, before), model.predict(task, warps_alone)
    np.testing.assert_array_equal(after.curves, plain.curves)
    np.testing.assert_array_equal(after.phases.states, plain.phases.states)
    np.testing.assert_array_equal(after.phases.delays, plain.phases.delays)
    assert len(set(after.phases.states)) > 1
    # Rows that stay as they were need not be saved again.
    for name in ("elastic/timing/ticks", "elastic/timing/lags"):
        np.testing.assert_array_equal(after.memory[name][:-1], before[name][1:])


def test_warps_are_renewed_if_the_remembered_ones_begin_too_late():
    past = prepare(history_of(two_peaks(40)))
    memory = separate(ForecastTask(past.since(5), 35, 1, 0), {}).memory
    assert not separate(ForecastTask(past.since(6), 34, 1, 0), memory).renewed
    assert separate(ForecastTask(past, 40, 1, 0), memory).renewed
