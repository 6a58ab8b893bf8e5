"""What is ordinary for a series raises no alert, and hides no change. All data is simulated."""

import numpy as np
from scipy import signal

from phasecast.models.monitor.change import Aspect
from tests.models.monitor.days import ONSET, alerts, days


def onsets(values, first=ONSET, stride=7, **options):
    found = alerts(values, first, stride=stride, **options)
    return [(aspect, change.onset) for aspect, change, _ in found]


def weather(count, seed=0):
    return signal.lfilter([0.6], [1, -0.8], np.random.default_rng(seed).normal(size=count))


def test_a_covariate_explains_a_heat_wave_but_not_a_step_within_it():
    warmth = np.repeat(2 * weather(ONSET + 14)[:, None], 24, axis=1)
    warmth[ONSET:] += 10
    values = days(14) + 4 * warmth
    assert [aspect for aspect, _ in onsets(values)] == [Aspect.LEVEL]
    assert not onsets(values, covariate=warmth)
    values[ONSET + 7 :] += 30
    assert onsets(values, covariate=warmth) == [(Aspect.LEVEL, ONSET + 7)]


def test_a_rise_shows_through_weather_that_moves_only_the_afternoon():
    afternoon = np.exp(-((np.arange(24) - 15) ** 2) / 30)
    values = days(7) + 35 * np.outer(weather(ONSET + 7), afternoon)
    # It comes on over a day, so that no jump gives it away.
    values *= 1 + 0.15 * (np.arange(values.size).reshape(values.shape) / 24 - ONSET + 1).clip(0, 1)
    ((aspect, onset),) = onsets(values)
    assert aspect == Aspect.LEVEL
    assert abs(onset - ONSET) <= 1


def test_a_jump_is_a_change_where_the_same_rise_by_weather_is_not():
    hours = np.arange(24 * (ONSET + 7))
    drift = np.interp(
        hours / 24, range(ONSET + 7), 0.1 * np.append(weather(ONSET - 2), np.zeros(9))
    )
    calm = (100 + 20 * np.sin(hours * np.pi / 12)) * np.exp(drift)
    since = hours - 24 * ONSET - 5
    assert not onsets((calm * (1 + 0.12 * (since / 24).clip(0, 1))).reshape(-1, 24))
    assert onsets((calm * (1 + 0.12 * (since >= 0))).reshape(-1, 24)) == [(Aspect.LEVEL, ONSET)]


def test_what_happened_at_this_time_last_year_is_no_news():
    values = days(420 - ONSET)
    values[406:] *= 0.7
    assert onsets(values, 406) == [(Aspect.LEVEL, 406)]
    values[42:63] *= 0.7
    assert not onsets(values, 406)


def test_a_spring_that_fails_to_come_is_a_change():
    day = np.arange(5 * 365 + 28)
    spring = np.interp(day % 365.25, [0, 10, 20, 150, 250], [1, 1, 2, 2, 1])
    noise = np.random.default_rng(0).normal(100, 3, (len(day), 1))
    assert not onsets(noise * spring[:, None], 5 * 365)
    spring[5 * 365 :] = 1
    assert [aspect for aspect, _ in onsets(noise * spring[:, None], 5 * 365)] == [Aspect.LEVEL]


def test_the_days_between_christmas_and_new_year_count_as_holidays():
    # Period 361 is 25 December 1970.
    values = days(374 - ONSET)
    values[360:370] *= 0.6
    assert onsets(values, 353) == [(Aspect.LEVEL, 360)]
    assert not onsets(values, 353, special=[361, 368])
