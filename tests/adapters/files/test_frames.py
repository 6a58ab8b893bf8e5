import numpy as np
import pandas as pd
import pytest

from phasecast.adapters.files import read_frame
from phasecast.config.input import InputOptions
from phasecast.errors import InputError
from tests.adapters.shown import only

HOURS = pd.date_range("2024-01-31", periods=3, freq="h")
VALUES = [1.125, np.nan, 0.1 + 0.2]
EXPECTED = {"2024-01-31 00:00": 1.125, "2024-01-31 02:00": 0.1 + 0.2}
TYPED = pd.DataFrame({"when": HOURS, "load": VALUES})

FRAMES = {
    "typed": TYPED,
    "text": TYPED.astype(str),
    "objects": TYPED.astype(object),
    "nullable": TYPED.convert_dtypes(),
    "indexed": TYPED.set_index("when"),
    "index kept as a column": TYPED.set_index("when", drop=False),
    "shuffled": TYPED.iloc[[2, 0, 1]],
    "series": pd.Series(VALUES, HOURS),
    "periods": pd.Series(VALUES, HOURS.to_period()),
    "zone-aware": pd.Series(VALUES, HOURS.tz_localize("UTC").tz_convert("Asia/Kolkata")),
    "unix time": TYPED.assign(when=HOURS.as_unit("ms").astype("int64")),
    "dates and times": pd.DataFrame({"date": HOURS.date, "time": HOURS.time, "load": VALUES}),
}


def read(frame, **options):
    return read_frame(frame, InputOptions(**options), "mine")


@pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
def test_kinds_of_table_read_alike(frame):
    before = frame.copy()
    contents = read(frame)
    assert (contents.series[0].name, only(contents)) == ("mine", EXPECTED)
    assert frame.equals(before)


def test_typed_numbers_have_no_decimal_mark_to_doubt():
    frame = pd.Series([987, 1.125, 2], HOURS)
    assert list(only(read(frame, decimal=",")).values()) == [987, 1.125, 2]


def test_naive_stamps_are_on_the_zones_clock():
    assert min(only(read(TYPED, timezone="Europe/Berlin"))) == "2024-01-30 23:00"


@pytest.mark.parametrize("indexed", [False, True])
def test_unique_id_ds_y(indexed):
    frame = pd.DataFrame({"unique_id": [1, 1, 2], "ds": HOURS, "y": [4, 5, 6], "temp": [7, 8, 9]})
    first, second = read(
        frame.set_index(["unique_id", "ds"]) if indexed else frame, covariates=["temp"]
    ).series
    assert (first.name, first.readings.values.tolist()) == ("1", [4, 5])
    assert (second.name, second.covariates["temp"].values.tolist()) == ("2", [9])


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (TYPED.assign(load=[1, np.inf, 2]), "'mine', row 1: 'inf' in 'load' is infinite"),
        (TYPED.assign(load=[1, 2, "x"]), "'mine', row 2: 'x'"),
        (TYPED.assign(when=[pd.NaT, *HOURS[1:]]), "row 0: the row has no timestamp"),
        (TYPED.assign(when=[*HOURS[:2], pd.NaT]), "row 2: the row has no timestamp"),
        (TYPED.iloc[:0], "empty"),
        (pd.Series(VALUES), "holds timestamps"),
        ([1, 2], "this is a list"),
    ],
)
def test_bad_table(frame, message):
    with pytest.raises(InputError, match=message):
        read(frame)
