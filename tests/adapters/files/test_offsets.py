"""Wall-clock times and instants, against pandas."""

from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from phasecast.adapters.files.times.clock import _months_before
from phasecast.adapters.files.times.offsets import NO_TIME, both_instants, on_wall, plain_instants


def seconds(stamps):
    return stamps.tz_localize(None).to_numpy("datetime64[s]").astype(np.int64)


@pytest.mark.parametrize(
    "zone",
    ["Europe/Dublin", "America/Sao_Paulo", "Australia/Lord_Howe", "Pacific/Apia", "Etc/GMT-3"],
)
def test_a_year_of_a_zone(zone):
    stamps = pd.date_range("2011-03-01", "2012-03-01", freq="30min", unit="s")
    wall = seconds(stamps)

    def localized(ambiguous):
        local = stamps.tz_localize(ZoneInfo(zone), ambiguous=ambiguous, nonexistent="NaT")
        return seconds(local.tz_convert("UTC"))

    both = np.sort([localized(np.full(len(wall), summer)) for summer in (True, False)], axis=0)
    assert np.array_equal(plain_instants(wall, zone), localized("NaT"))
    assert np.array_equal(both_instants(wall, zone, shift=False), both)
    local = stamps.tz_localize("UTC").tz_convert(ZoneInfo(zone))
    assert np.array_equal(on_wall(wall, zone), seconds(local))
    jumps, skipped = both_instants(wall, zone, shift=True)[0], both[0] == NO_TIME
    assert ((on_wall(jumps - 1, zone) < wall) & (wall < on_wall(jumps, zone)))[skipped].all()


@pytest.mark.parametrize("months", [1, 3, 12])
def test_months_before(months):
    stamps = pd.date_range("1967-01-01", "1971-01-01", freq="17h", unit="s")
    ends = stamps.where(~stamps.is_month_end, stamps.normalize() + pd.Timedelta(days=1))
    expected = seconds(ends - pd.DateOffset(months=months))
    assert np.array_equal(_months_before(seconds(stamps), months), expected)
