import numpy as np
import pytest

from phasecast.models.linear import solve_positive


@pytest.mark.parametrize(("size", "count"), [(1, 1), (21, 2), (24, 24), (29, 62)])
def test_positive_systems(size, count):
    rng = np.random.default_rng(0)
    roots, sides = rng.normal(size=(3, size, size + 9)), rng.normal(size=(3, count, size))
    matrices = roots @ roots.mT
    found = solve_positive(np.tril(matrices), sides)
    np.testing.assert_allclose(found, sides @ np.linalg.inv(matrices))
