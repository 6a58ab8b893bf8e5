"""Lasting changes are found, told apart and closed again; nothing else raises one."""

import numpy as np
import pytest

from phasecast.models.monitor import attribution
from phasecast.models.monitor.change import Aspect
from phasecast.models.monitor.trend import TrendDifference
from tests.models.monitor.days import ONSET, alerts, days, follow, history

LEVEL, TIMING, TILT, SHAPE = Aspect


def aspects(found):
    return [aspect for aspect, _, _ in found]


def test_a_rise_of_a_tenth_is_found_within_a_week_and_its_interval_holds_it():
    runs = [alerts(days(7, seed, level=1.1), stride=7) for seed in range(100)]
    changes = [found[0][1] for found in runs if aspects(found) == [LEVEL]]
    assert len(changes) >= 95
    assert (
        np.mean([abs(c.estimate.size - np.log(1.1)) <= c.estimate.margin for c in changes]) >= 0.9
    )
    assert np.median([change.onset for change in changes]) == ONSET


def test_later_peaks_are_a_change_of_timing_alone():
    runs = [alerts(days(7, seed, delay_hours=1)) for seed in range(20)]
    changes = [found[0][1] for found in runs if aspects(found) == [TIMING]]
    assert len(changes) >= 17
    assert np.mean([23 * change.estimate.size for change in changes]) == pytest.approx(1, abs=0.15)


def test_one_peak_may_move_by_itself():
    values = days(14)
    values[ONSET:, 13:] = values[ONSET:, 12:-1]
    # Over the whole day the shift comes to less than this.
    ((aspect, change, _),) = alerts(values, timing=0.8 / 24)
    assert (aspect, change.estimate.place) == (TIMING, 0.75)
    assert 23 * change.estimate.size == pytest.approx(1, abs=0.35)


@pytest.mark.parametrize(
    ("change", "aspect"),
    [
        ({"level": 3}, LEVEL),
        ({"level": 0.3}, LEVEL),
        ({"delay_hours": 2}, TIMING),
        ({"delay_hours": -2}, TIMING),
        ({"noon_peak": 40}, SHAPE),
        ({"noon_peak": 80}, SHAPE),
    ],
)
def test_a_large_change_fires_once_as_its_own_kind_and_becomes_normal(change, aspect):
    ((kind, found, open_at),) = alerts(days(65, **change))
    assert kind == aspect
    assert abs(found.onset - ONSET) <= 1
    assert open_at == list(range(open_at[0], open_at[-1] + 1))
    assert open_at[0] <= ONSET + 4
    assert open_at[0] + 27 <= open_at[-1] < ONSET + 65


def test_a_peak_that_goes_is_placed_and_sized():
    values = np.vstack([days(0, noon_peak=0), days(10, 1)[ONSET:]])
    values[:ONSET] += 40 * np.exp(-((np.arange(24) - 13) ** 2) / 4)
    ((aspect, change, _),) = alerts(values)
    assert (aspect, int(24 * change.estimate.place)) == (SHAPE, 13)
    assert change.estimate.size * change.estimate.unit == pytest.approx(-40, rel=0.25)


@pytest.mark.parametrize("heights", [[0, 150] * 4, [60] * 5 + [400, 60, 400]])
def test_the_interval_of_an_unsteady_new_peak_leaves_out_zero(heights):
    values = days(8)
    hours = np.arange(24)
    values[ONSET:] += 30 * np.exp(-((hours - 3) ** 2) / 4)
    values[ONSET:] += np.outer(heights, np.exp(-((hours - 13) ** 2) / 4))
    estimates = [change.estimate for _, change, _ in alerts(values)]
    assert estimates
    assert all(own.margin < abs(own.size) for own in estimates)


def test_a_tilt_within_the_day_is_a_change_of_trend():
    values = days(10)
    values[ONSET:] += np.linspace(-15, 15, 24)
    ((aspect, change, _),) = alerts(values)
    assert aspect == TILT
    assert change.estimate.size * change.estimate.unit * np.sqrt(12) == pytest.approx(30, rel=0.2)


def test_a_change_that_spares_the_weekends_is_found():
    values = days(14)
    values[ONSET:][np.arange(14) % 7 < 5] *= 0.5
    assert aspects(alerts(values)) == [LEVEL]


def test_a_ramp_is_caught_before_it_ends():
    values = days(59)
    values[ONSET:] *= 1 + 0.2 * np.arange(1, 60)[:, None] / 60
    assert aspects(alerts(values)) == [LEVEL]


def test_trend_l2_has_the_last_word(monkeypatch):
    monkeypatch.setattr(attribution, "compare_trends", lambda *_: TrendDifference(1.0, 1.01, 0.0))
    assert not alerts(days(7, level=1.3))


@pytest.mark.parametrize(("length", "factor"), [(1, 0.1), (1, 5), (2, 0.9)])
def test_one_odd_day_or_two_slightly_odd_ones_are_no_change(length, factor):
    values = days(25)
    values[ONSET : ONSET + length] *= factor
    assert not alerts(values)


def test_the_larger_a_change_the_sooner_it_is_found():
    def wait(level):
        return np.median([alerts(days(8, s, level=level))[0][2][0] - ONSET for s in range(5)])

    assert 2 == wait(0.5) < wait(0.9) <= 6


def test_a_change_that_goes_closes_and_its_end_is_no_second_change():
    values = days(45)
    values[ONSET : ONSET + 14] *= 1.3
    ((_, _, open_at),) = alerts(values)
    assert open_at == list(range(ONSET + 2, ONSET + 17))


def test_a_much_larger_change_is_reported_although_one_is_open():
    values = days(25, level=1.15)
    values[ONSET + 15 :] *= 2
    assert [change.onset for _, change, _ in alerts(values)] == [ONSET, ONSET + 15]


@pytest.mark.parametrize("ago", [6, 15, 40])
def test_an_imported_step_is_no_news_but_the_next_one_is(ago):
    values = days(ago + 22, level=1.3)
    values[-7:] *= 1.5
    ((_, change, _),) = alerts(values, first=ONSET + ago)
    assert change.onset == len(values) - 7
    assert change.estimate.size == pytest.approx(np.log(1.5), abs=0.05)


def test_holidays_outages_and_stuck_days_are_left_out():
    values = days(36)
    values[ONSET : ONSET + 9] *= 0.5
    assert aspects(alerts(values[: ONSET + 9])) == [LEVEL]
    values[ONSET + 10 : ONSET + 18] = np.nan
    values[ONSET + 19 : ONSET + 30] = 12.5
    assert not alerts(values, special=range(ONSET, ONSET + 9))


def test_a_repeated_origin_changes_nothing_and_a_correction_withdraws_the_change():
    wrong, right = history(days(6, level=1.3)), history(days(6))
    first = follow(wrong, follow(history(right.values[:-6])))
    assert [change.onset for change in first.news] == [ONSET]
    assert follow(wrong, first) == first
    assert not follow(right, first).news


def test_the_budget_steers_the_false_alerts():
    years = [days(200, seed) for seed in range(2)]
    strict, loose = (
        sum(len(alerts(year, stride=10, false_alerts=budget, trend=0)) for year in years)
        for budget in (0.2, 20)
    )
    assert strict == 0
    assert 3 <= loose <= 22


def test_a_change_below_the_smallest_is_not_reported():
    assert not alerts(days(14, level=1.15, delay_hours=1), trend=0.25, timing=2 / 24)


def test_a_series_about_zero_changes_by_an_amount():
    values = days(8) - 92
    values[ONSET:] += 20
    ((aspect, change, _),) = alerts(values)
    assert (aspect, change.estimate.relative) == (LEVEL, False)
    assert change.estimate.size * change.estimate.unit == pytest.approx(20, abs=5)


@pytest.mark.parametrize("value", [0.0, 7.0])
def test_a_constant_series_is_silent_until_it_moves(value):
    values = np.full((ONSET + 20, 24), value)
    values[-7:] += 2
    ((aspect, change, _),) = alerts(values)
    assert (aspect, change.onset) == (LEVEL, len(values) - 7)


def test_the_seasons_of_monthly_curves_are_no_change_but_a_step_is():
    rng = np.random.default_rng(0)
    seasons = 100 + 30 * np.cos(2 * np.pi * np.arange(100) / 12)[:, None]
    values = seasons * rng.normal(1, 0.01, (100, 1)) + rng.normal(0, 2, (100, 31))
    values[96:] *= 1.15
    ((aspect, change, _),) = alerts(values, first=72, season=12)
    assert (aspect, change.onset) == (LEVEL, 96)
