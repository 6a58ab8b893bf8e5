"""NEM12: a 200 record for each channel of a meter, and a 300 record for each of its days."""

import pytest

from phasecast.adapters.files import NoReadingsError
from phasecast.errors import InputError
from tests.adapters.shown import by_name, noted, only, utc

HEAD = "100,NEM12,202404080000,FROM,TO\n"


def channel(suffix="E1", minutes=30, nmi="6001234567", unit="kWh"):
    return f"200,{nmi},E1E2B1,1,{suffix},N1,M1,{unit},{minutes},\n"


def day(value=0.25, date=20240407, count=48, quality="A"):
    values = [value] * count if not isinstance(value, list) else value
    return f"300,{date},{','.join(map(str, values))},{quality},,,20240408000000,\n"


RISING = [n + 0.5 for n in range(48)]
CLEAN = HEAD + channel() + day(RISING) + "500,O,,20240408000000,1234.5\n900\n"
FORMS = {
    "as specified": CLEAN.replace("\n", "\r\n"),
    "no last line end": CLEAN.rstrip(),
    "no 100 record": "\n" + CLEAN.removeprefix(HEAD),
    "padded by a spreadsheet": CLEAN.replace("\n", ",,,\n"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "wrapped day": CLEAN.replace(",20.5,", ",20.5,\n"),
    "joined files": CLEAN + CLEAN,
}


@pytest.mark.parametrize("text", FORMS.values(), ids=FORMS)
def test_one_channel_however_it_was_saved(read, text):
    contents = read(text, strict=True)
    assert by_name(contents) == {"load": RISING}
    assert not noted(contents, "held back")


@pytest.mark.parametrize(
    ("options", "first", "last"),
    [
        ({}, "2024-04-06 14:00", "2024-04-07 13:30"),
        # Sydney's clocks go back on this day, and the market's do not.
        ({"timezone": "Australia/Sydney", "stamps": "end"}, "2024-04-06 14:00", "2024-04-07 13:30"),
        ({"timezone": "Australia/Perth"}, "2024-04-06 16:00", "2024-04-07 15:30"),
    ],
)
def test_days_are_in_market_time(read, options, first, last):
    times = utc(read(CLEAN, **options).series[0].readings)
    assert (len(times), times[0], times[-1]) == (48, first, last)


METERS = "".join(
    [
        *(HEAD, channel("E1"), day(1), channel("E2"), day(2), channel("B1", 15), day(4, count=96)),
        *(channel("E1", nmi="6007654321"), day(8), channel("E1"), day(16, 20240408), "900\n"),
    ]
)


def test_each_channel_of_each_meter_is_a_series(read):
    assert by_name(read(METERS)) == {
        "6001234567-E1": [1] * 48 + [16] * 48,
        "6001234567-E2": [2] * 48,
        "6001234567-B1": [4] * 96,
        "6007654321-E1": [8] * 48,
    }
    assert by_name(read(METERS, where={"channel": "b1"})) == {"6001234567-B1": [4] * 96}
    assert by_name(read(CLEAN, series_column="series")) == {"6001234567-E1": RISING}


def test_value_names_a_channel_or_adds_some(read):
    assert by_name(read(METERS, value="e2")) == {"load": [2] * 48}
    added = read(METERS, value="E1+E2", where={"nmi": "6001234567"})
    assert by_name(added) == {"6001234567-E1+E2": [3] * 48}


def test_new_meter_may_have_another_interval_and_unit(read):
    text = HEAD + channel() + day(0.5) + channel(minutes=5, unit="WH") + day(80, 20240408, 288)
    readings = only(read(text))
    assert list(readings.values()) == [0.5] * 48 + [0.08] * 288
    assert list(readings)[47:50] == ["2024-04-07 13:30", "2024-04-07 14:00", "2024-04-07 14:05"]


def test_null_intervals_are_missing_and_estimates_are_noted(read):
    events = "400,1,10,A,,\n400,11,40,N,,\n400,41,48,S14,32,\n"
    text = HEAD + channel() + day(RISING, quality="V") + events + day(0, 20240408, quality="N")
    contents = read(text)
    assert by_name(contents) == {"load": RISING[:10] + RISING[40:]}
    assert noted(contents, "8 intervals (from line 3): estimated or substituted")
    assert by_name(read(text, where={"quality": "A"})) == {"load": RISING[:10]}


def test_day_that_is_still_being_written_is_held_back(read):
    contents = read(HEAD + channel() + day(1) + day(125, 20240408).partition("5,A")[0])
    assert by_name(contents) == {"load": [1] * 48}
    assert noted(contents, "held back")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (HEAD + channel(minutes=15) + day(), {}, "line 3: .* 96 values of 15 minutes"),
        (HEAD + channel() + day(count=96), {}, "line 3: .* 48 values of 30 minutes"),
        (HEAD + channel(minutes=7) + day(), {}, "line 2: '7' is no interval length"),
        (METERS.replace("200,6007", "2OO,6007"), {}, "line 8: '2OO' is no type"),
        (METERS.replace("6007", "\0\0"), {}, "line 8: it holds zero bytes"),
        (HEAD + day(), {}, "line 2: no 200 record"),
        (HEAD + channel() + day(date=20240231), {}, "line 3: .*20240231"),
        (HEAD + channel() + day() + "400,1,49,N,,\n", {"strict": True}, "line 4: a 400 record"),
        (HEAD.replace("12", "13", 1) + "250,6001234567,11\n", {}, "NEM13"),
        (METERS, {"value": "E3"}, "no channel 'E3'; give --value one of 'E1', 'E2', 'B1'"),
        (METERS, {"value": "E1+B1"}, "differ in interval length or unit"),
    ],
    ids=lambda value: value[-30:] if isinstance(value, str) else "",
)
def test_bad_file(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_table_whose_rows_begin_with_200_and_300_is_no_nem12(read):
    text = "id,time,a,b,c,d,e,f,value\n200,2024-01-01,,,,,,,5\n300,2024-01-02,,,,,,,15\n"
    assert by_name(read(text)) == {"load": [5, 15]}


def test_file_without_days_has_no_readings(read):
    with pytest.raises(NoReadingsError):
        read(HEAD + "900\n")
