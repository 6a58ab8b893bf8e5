from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from phasecast.daemon.timegrid.zones import to_wall


@pytest.mark.parametrize(
    "zone", ["Europe/Berlin", "Australia/Lord_Howe", "Pacific/Apia", "Africa/Casablanca"]
)
def test_the_wall_clock_is_that_of_pandas(zone):
    half_hours = np.arange(1_293_840_000, 1_356_998_400, 1800)
    scattered = np.random.default_rng(0).integers(0, 2_000_000_000, 500)
    instants = np.concatenate([half_hours, half_hours - 1, scattered])
    aware = pd.to_datetime(instants, unit="s", utc=True).tz_convert(ZoneInfo(zone))
    expected = aware.tz_localize(None).to_numpy("datetime64[s]").astype(np.int64)
    np.testing.assert_array_equal(to_wall(instants, zone), expected)
    assert len(to_wall(instants[:0], zone)) == 0
