import numpy as np
import pytest
from scipy.optimize import nnls

from phasecast.models.linear import least_on_simplex


@pytest.mark.parametrize("size", [1, 2, 4, 9])
def test_least_on_simplex_is_that_of_nonnegative_least_squares(size):
    rng = np.random.default_rng(size)
    for _ in range(50):
        matrix = rng.normal(size=(size + 1, size)) + 2 * rng.normal(size=(size + 1, 1))
        plain = nnls(np.vstack([matrix, np.ones(size)]), np.eye(size + 2)[-1])[0]
        found = least_on_simplex(matrix * 10.0 ** rng.integers(-6, 6))
        np.testing.assert_allclose(found, plain / plain.sum(), atol=1e-9)
        np.testing.assert_array_equal(found == 0, plain == 0)
