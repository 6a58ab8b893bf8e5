from dataclasses import replace

import numpy as np
import pytest

from phasecast.models.forecast.baseline.holidays import (
    add_special_days,
    find_special_days,
    split_changes,
)
from phasecast.models.forecast.baseline.profile import track_profile
from phasecast.models.forecast.training_data import prepare
from tests.models.forecast.series import history_of, two_peaks


@pytest.mark.parametrize("n_points", [24, 30])
def test_what_special_days_have_in_common_against_a_plain_version(n_points):
    rows, values = np.array([1, 16, 17, 30, 44, 52, 61]), two_peaks(60, n_points)
    values[rows[:-1]], values[44] = values[6] - 10, np.nan
    history = history_of(values, special=rows)
    names = history.special * (1 + np.arange(len(history.special))[:, None] % 2)
    past = prepare(replace(history, holiday=names))
    places = (np.arange(61)[:, None] + np.arange(3)) % 7
    baseline = track_profile(past.curves, places, 7, ~past.special_periods[:60])
    usual, rest, plain = baseline.expected.copy(), baseline.rest_day, baseline.expected.copy()
    for origin, lead in np.argwhere(past.special_periods[np.arange(61)[:, None] + np.arange(3)]):
        seen = rows[(rows >= 7) & (rows < origin) & (rows != 44)]
        steps, step = rest[seen] - usual[seen, 0], rest[origin] - usual[origin, lead]
        shares, leftovers = split_changes(baseline.cleaned[seen] - usual[seen, 0], steps, 1e-12, 0)
        weights = np.where((seen - origin - lead) % 2, 1, 3) * (steps**2).sum(axis=1)
        share = np.average([*shares, 0.8], weights=[*weights, step @ step + 1e-12])
        common = leftovers.sum(axis=0)
        agreement = max(1 - (leftovers**2).sum() / (common @ common + 1e-12), 0)
        plain[origin, lead] += share * step + agreement * common / max(len(seen) - 0.5, 1)
    add_special_days(find_special_days(past, 3), baseline)
    assert np.abs(plain - usual).max() > 0.3
    np.testing.assert_allclose(baseline.expected, plain, atol=1e-5)
