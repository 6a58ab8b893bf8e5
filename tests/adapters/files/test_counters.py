import numpy as np
import pytest

from tests.adapters.shown import noted, only


def meter(totals, minutes=None):
    minutes = range(0, 60 * len(totals), 60) if minutes is None else minutes
    stamps = np.datetime64("2024-01-01T00:00") + np.array(minutes)
    return "time,total\n" + "".join(f"{s},{t}\n" for s, t in zip(stamps, totals, strict=True))


def rises(contents):
    return {int(stamp[11:13]): value for stamp, value in only(contents).items()}


@pytest.mark.parametrize(
    ("totals", "expected", "note"),
    [
        ([1000.2, 1000.3, 1000.3, 1002], {0: 0.1, 1: 0, 2: 1.7}, "a counter's rises"),
        ([97, 99, 1, 4], {0: 2, 2: 3}, "1 row (line 4): the counter fell"),
        ([500, 501, 0, 504, 506, 507], {0: 1, 3: 2, 4: 1}, "(line 5): the counter came back"),
        ([500, 501, 9000, 504, 506, 507], {0: 1, 3: 2, 4: 1}, "(line 5): the counter fell"),
        ([1, 2, 4, "", "", 20, 23], {0: 1, 1: 2, 5: 3}, "(line 7): the counter's rise was left"),
    ],
)
def test_rises_are_placed_where_they_begin(read, totals, expected, note):
    contents = read(meter(totals), counter=True)
    assert rises(contents) == expected
    assert noted(contents, note)


def test_a_counter_read_at_uneven_times_gives_its_rate(read):
    minutes = np.cumsum([0, 60, 40, 80, 60, 90, 30, 60, 100])
    contents = read(meter(2 * minutes, minutes), counter=True)
    assert list(only(contents).values()) == [120] * 8
    assert noted(contents, "scaled to 1 hour")


def test_a_running_total_is_pointed_out(read):
    amounts = np.random.default_rng(0).integers(1, 9, 50)
    assert noted(read(meter(amounts.cumsum())), "--counter")
    assert not noted(read(meter(amounts)), "--counter")


@pytest.mark.parametrize("leap", [50, 40_000])
def test_a_replaced_meter_makes_no_reading(read, leap):
    used = np.random.default_rng(0).uniform(0.3, 0.6, 200).round(2)
    totals = (used.cumsum() + leap * (np.arange(200) >= 150)).round(2)
    contents = read(meter(totals), counter=True)
    assert list(only(contents).values()) == pytest.approx(np.delete(used, [0, 150]))
    assert noted(contents, "(line 152): the counter leapt")


def test_a_downpour_after_drizzle_is_kept(read):
    rain = np.append(np.full(100, 0.2), [3, 25, 6, 0])
    assert max(only(read(meter(rain.cumsum().round(1)), counter=True)).values()) == 25
