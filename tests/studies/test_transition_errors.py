import numpy as np
import pytest

from benchmarks.studies.transition_errors import transition_errors
from phasecast.errors import InputError
from phasecast.models.forecast.shape_preserving.states import transition_matrix


def test_without_lags_the_errors_are_binomial_and_an_unseen_state_has_none():
    labels = np.random.default_rng(0).integers(3, size=200)
    chances = transition_matrix(labels[:-1], labels[1:], 4)[:3]
    binomial = np.sqrt(chances * (1 - chances) / np.bincount(labels[:-1])[:, None])
    errors = transition_errors(labels, 4, lags=0)
    np.testing.assert_allclose(errors[:3], binomial)
    assert np.isnan(errors[3]).all()


@pytest.mark.parametrize(("stay", "mistaken"), [(0.7, 0.0), (0.9, 0.15)])
def test_the_errors_match_the_spread_over_samples_even_with_mistaken_labels(stay, mistaken):
    draws = np.random.default_rng(0).random((2, 600, 1000))
    samples = (np.cumsum(draws[0] > stay, axis=1) + (draws[1] < mistaken)) % 2
    spread = np.std([transition_matrix(labels[:-1], labels[1:], 2) for labels in samples], axis=0)
    stated, binomial = (
        np.mean([transition_errors(labels, 2, lags=lags) for labels in samples[:100]], axis=0)
        for lags in (None, 0)
    )
    np.testing.assert_allclose(stated, spread, rtol=0.1)
    assert (binomial < 0.85 * spread).all() == bool(mistaken)


@pytest.mark.parametrize(
    ("labels", "lags", "words"),
    [([0], None, "two or more"), ([0, 2], None, "from 0 to 1"), ([0, 1], -1, "lags")],
)
def test_bad_arguments_are_named(labels, lags, words):
    with pytest.raises(InputError, match=words):
        transition_errors(np.array(labels), 2, lags=lags)
