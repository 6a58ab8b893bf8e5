import numba
import numpy as np
import pytest

from phasecast.models.lanes import greater, in_lanes, largest, lesser, padded, point_marks, total


def every_operation(doubles, singles):
    wide, narrow, sums = in_lanes(doubles[:, 1:]), in_lanes(singles), 0.0
    for row in range(len(wide)):
        own = wide[row]
        for s in range(len(own)):
            own[s] += narrow[row, s] * own[s] / 3 - 0.1
            narrow[row, s] = lesser(greater(own[s], -0.5), 2 - own[s])
            sums += total(own[s]) * largest(own[s])
    narrow[0, 1] = 7
    return sums


def test_compiled_strips_give_what_numpy_does_to_the_bit():
    rng = np.random.default_rng(0)
    plain = rng.normal(size=(3, 52)), rng.normal(size=(3, 48)).astype(np.float32)
    found = [array.copy() for array in plain]
    assert numba.njit(every_operation)(*found) == every_operation(*plain)
    for one, other in zip(found, plain, strict=True):
        np.testing.assert_array_equal(one, other)
    assert total(plain[0][0, :24]) == pytest.approx(plain[0][0, :24].sum())


@pytest.mark.parametrize(("n_points", "width"), [(2, 24), (24, 24), (25, 48)])
def test_rows_are_padded_to_whole_strips(n_points, width):
    whole = padded(np.full((n_points, 3), 5.0).T)
    assert whole.flags.c_contiguous
    np.testing.assert_array_equal(whole, [5 * point_marks(n_points)] * 3)
    assert point_marks(n_points).tolist() == [1] * n_points + [0] * (width - n_points)
