"""A stuck meter is found; a series that rests by habit is left alone."""

import numpy as np
import pytest

from phasecast.models.monitor.flatline import Flatline, find_flatline
from tests.models.monitor.days import ONSET, days, history


def find(values, shortest=1 / 6, **options):
    return find_flatline(history(values, **options), shortest)


def solar(count=120):
    half_day = np.linspace(7, 4, count)[:, None]
    sun = np.maximum(1 - ((np.arange(24) - 12) / half_day) ** 2, 0)
    return sun * np.random.default_rng(0).uniform(0.2, 1, sun.shape)


def test_part_of_the_last_period_may_be_stuck():
    values = days(1)
    values[-1, 9:14] = 3.5
    assert find(values) == Flatline(24 * ONSET + 9, 24 * ONSET + 13, 3.5, ongoing=False)
    assert find(values, shortest=1 / 4) is None
    assert find(np.vstack([values, values[:1]])) is None


def test_a_stretch_may_cross_midnight_and_gaps():
    values = days(1)
    values[-2, 22:], values[-1, :4], values[-1, 1] = 3.5, 3.5, np.nan
    assert find(values).first == 24 * ONSET - 2


def test_being_stuck_never_becomes_a_habit():
    values = days(200)
    values[ONSET:] = 0
    assert find(values) == Flatline(24 * ONSET, values.size - 1, 0, ongoing=True)


def test_solar_rests_at_night_but_not_by_day():
    values = solar()
    assert not any(find(values[:end]) for end in range(1, len(values)))
    values[-1] = 0
    assert find(values).ongoing


def test_a_shop_may_shut_on_sundays_and_holidays():
    values = solar(61)
    values[6::7] = 0
    assert not any(find(values[:end]) for end in range(1, len(values)))
    values[-1] = 0
    assert find(values)
    assert find(values, special=[60]) is None


def test_a_coarse_meter_repeats_itself():
    values = np.round(days(60) / 25)
    assert not any(find(values[:end]) for end in range(28, len(values)))
    values[-1] = 4
    assert find(values)


@pytest.mark.parametrize("value", [0.0, 7.0, np.nan])
def test_a_constant_or_empty_series_is_not_stuck(value):
    assert find(np.full((30, 24), value)) is None


def test_an_inverter_at_its_limit_is_not_stuck_unless_it_stays_there_by_night():
    sun = np.sin((np.arange(96) / 4 - 6) * np.pi / 12).clip(0)
    rng = np.random.default_rng(0)
    clear = np.where(rng.random(200) < 0.15, 1, rng.uniform(0.2, 0.55, 200))
    values = np.outer(clear * np.linspace(3, 9, 200), sun) * rng.normal(1, 0.02, (200, 96))
    values = values.clip(max=5).round(3)
    assert (values == 5).sum(axis=1).max() > 24
    assert not any(find(values[:end]) for end in range(14, 201))
    values[-1, 48:] = 5
    assert find(values).value == 5


def test_a_leap_to_a_high_value_is_no_ceiling():
    values = days(1)
    values[-1, 16:22] = 9999
    assert find(values).value == 9999
