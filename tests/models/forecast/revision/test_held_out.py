"""The errors that a revision's bands are made from must be out of sample."""

import numpy as np

from phasecast.models.forecast.revision.analogs import predict_in_order
from phasecast.models.forecast.revision.held_out import combine, ridge_influence


def test_one_factor_gives_what_a_gaussian_process_at_each_origin_would():
    rng, rows = np.random.default_rng(0), np.array([1, 20, 28, 29])
    features, targets = rng.normal(size=(30, 4)), rng.normal(size=(2, 30, 3))
    covariance = features @ features.T + np.eye(30)
    plain = [
        [
            covariance[row, : row - lead]
            @ np.linalg.solve(covariance[: row - lead, : row - lead], own[: row - lead])
            for row in rows
        ]
        for lead, own in enumerate(targets)
    ]
    found = predict_in_order(
        np.float32(np.linalg.cholesky(covariance)), list(np.float32(targets)), rows
    )
    np.testing.assert_allclose(found, plain, atol=1e-4)


def test_the_ridge_answers_as_if_refitted_without_each_row():
    rng, known = np.random.default_rng(0), np.arange(20) < 19
    inputs, queries = rng.normal(size=(2, 20, 3))
    targets = rng.normal(size=20)
    refits = [
        ridge_influence(inputs, queries, known & (np.arange(20) != row), 1.0)[row] @ targets
        for row in range(20)
    ]
    np.testing.assert_allclose(ridge_influence(inputs, queries, known, 1.0) @ targets, refits)


def test_guesses_are_weighed_by_the_other_rows():
    rng, known = np.random.default_rng(0), np.arange(83) < 82
    guesses = rng.normal(size=(2, 83, 6))
    targets = 2 * guesses[0] + rng.normal(0, 0.1, (83, 6))

    def combined(targets):
        return combine(guesses, targets, known, np.full((2, 6), 0.5), strength=1, reach=1)

    np.testing.assert_allclose(combined(targets), 2 * guesses[0], atol=0.3)
    # A row that is already among the worst moves no median, and so no other row's weight.
    worst = np.linalg.norm(targets - guesses.mean(axis=0), axis=1)[:82].argmax()
    spoilt = targets.copy()
    spoilt[worst] *= -3
    np.testing.assert_allclose(combined(spoilt)[worst], combined(targets)[worst])
    assert not np.allclose(combined(spoilt)[-1], combined(targets)[-1])
