import pandas as pd
import pytest

from phasecast.errors import InputError
from tests.adapters.shown import noted, only


def table(stamps):
    return "time;load\n" + "".join(f"{stamp};{n}\n" for n, stamp in enumerate(stamps))


@pytest.mark.parametrize(
    "stamp",
    [
        *("2024-01-31T13:00:00.000", "2024/1/31 13:00", "2024.01.31 13:00", "2024-01-31T13"),
        *("31/01/2024 13:00", "1/31/2024 1:00:00 PM", "31.01.24 13:00", "31.01.2024 13.00"),
        *("31 Jan 2024 13:00", "31-JAN-24 13:00", "31JAN2024:13:00:00", "31 janv. 2024 13h00"),
        *("January 31st, 2024 at 1 p.m.", "Wed Jan 31 13:00:00 2024", "Mi, 31. Januar 2024 13:00"),
        *("2024年1月31日 13:00", "2024013113", "202401311300", "20240131T130000Z"),
        *("2024-01-31T14:00+01:00", "2024-01-31 07:30:00-0530", "2024-01-31 14:00:00+01"),
        *("2024-01-31 14:00 CET", "Wed, 31 Jan 2024 13:00:00 GMT", "2024-01-31 15:00 UTC+2"),
        *("2024-01-31T14:00+01:00[Europe/Berlin]", "2024-01-31 12:59:59.9999"),
        *("1706706000", "1706706000.0", "1706706000000", "1706706000000000000", "45322,54167"),
    ],
)
def test_spellings_of_one_instant(read, stamp):
    options = {"date_order": "dmy"} if stamp == "31.01.24 13:00" else {}
    assert only(read(table([stamp]), **options)) == {"2024-01-31 13:00": 0}


@pytest.mark.parametrize(
    ("stamp", "start"),
    [
        *((s, "2024-04-01") for s in ("2024-04", "4/2024", "Apr 2024", "Apr-24", "202404")),
        *((s, "2024-04-01") for s in ("2024M04", "2024-Q2", "2024-W14", "04.2024", "20240401")),
        ("2020-W53-7", "2021-01-03"),
        ("1958-03", "1958-03-01"),
        ("2024", "2024-01-01"),
        ("2024-12-31 24:00", "2025-01-01"),
        ("12/31/2024 12:00 AM", "2024-12-31"),
    ],
)
def test_spellings_of_days_and_longer(read, stamp, start):
    assert only(read(table([stamp]))) == {f"{start} 00:00": 0}


def test_year_and_month_in_two_columns(read):
    contents = read("year,month,load\n2023,Dec,1\n2024,Jan,2\n")
    assert only(contents) == {"2023-12-01 00:00": 1, "2024-01-01 00:00": 2}


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M", "%d/%m/%y %H:%M"])
@pytest.mark.parametrize(("step", "count"), [("D", 40), ("h", 72), ("MS", 30)])
def test_whole_column_decides_the_order(read, form, step, count):
    stamps = pd.date_range("2024-02-01", periods=count, freq=step)
    contents = read(table(stamps.strftime(form)))
    assert list(only(contents)) == list(stamps.strftime("%Y-%m-%d %H:%M"))
    assert noted(contents, "--date-order")


def test_unclear_order_is_asked_for(read):
    text = table(["01/02/2024", "01/03/2024", "01/04/2024"])
    with pytest.raises(InputError, match=r"line 2: '01/02/2024'.*--date-order dmy"):
        read(text)
    assert min(only(read(text, date_order="DMY"))) == "2024-02-01 00:00"
    assert min(only(read(text, date_order="mdy"))) == "2024-01-02 00:00"


def quarter_hours(day, zone):
    start = pd.Timestamp(day, tz=zone)
    return pd.date_range(start, start + pd.DateOffset(days=2), freq="15min", inclusive="left")


def in_utc(instants):
    return list(instants.tz_convert("UTC").strftime("%Y-%m-%d %H:%M"))


CHANGES = [
    ("2025-10-25", "Europe/Berlin"),
    ("2026-03-28", "Europe/Berlin"),
    ("2025-11-01", "America/Chicago"),
    ("2025-04-05", "Australia/Lord_Howe"),
    ("2025-10-25", "Europe/Dublin"),
]


@pytest.mark.parametrize(("day", "zone"), CHANGES)
@pytest.mark.parametrize("arrangement", ["in order", "newest first", "by the clock", "twice"])
def test_clock_changes_lose_and_invent_nothing(read, day, zone, arrangement):
    instants = quarter_hours(day, zone)
    rows = [f"{stamp:%Y-%m-%d %H:%M},{n}\n" for n, stamp in enumerate(instants)]
    rows = {
        "in order": rows,
        "newest first": rows[::-1],
        "by the clock": sorted(rows, key=lambda row: row[:16]),
        "twice": rows + rows,
    }[arrangement]
    expected = dict(zip(in_utc(instants), range(len(instants)), strict=True))
    assert only(read("time,load\n" + "".join(rows), timezone=zone)) == expected


def test_gap_in_the_repeated_hour_keeps_the_second_pass_in_place(read):
    clocks = ["01:00", "01:30", "02:30", "02:00", "02:30", "03:00", "03:30"]
    readings = only(read(table(f"2025-10-26 {c}" for c in clocks), timezone="europe/berlin"))
    assert [readings.get(f"2025-10-26 {c}") for c in ("00:00", "00:30", "01:00")] == [None, 2, 3]


def test_each_series_has_its_own_repeated_hour(read):
    rows = [f"{site},2025-10-26 0{hour}:00,1\n" for hour in (1, 2, 2, 3) for site in "ab"]
    contents = read("s,time,load\n" + "".join(rows), series_column="s", timezone="Europe/Berlin")
    assert [len(series.readings) for series in contents.series] == [4, 4]


def test_skipped_hour_is_dropped_and_counted(read):
    contents = read(table(f"2025-10-05 0{h}:00" for h in (1, 2, 3)), timezone="Australia/Sydney")
    assert only(contents) == {"2025-10-04 15:00": 0, "2025-10-04 16:00": 2}
    assert noted(contents, "1 row (line 3): dropped")


def test_day_without_a_midnight_is_kept(read):
    contents = read(table(["2024-09-07", "2024-09-08"]), timezone="America/Santiago")
    assert only(contents) == {"2024-09-07 04:00": 0, "2024-09-08 04:00": 1}


@pytest.mark.parametrize(
    ("name", "summer", "winter"),
    [
        ("Time Zone", "EDT", "EST"),
        ("tz_cd", "EDT", "EST"),
        ("zone", "-04:00", "-05:00"),
        ("utc_offset", "-4", "-5"),
        ("tz_offset", "-240", "-300"),
        ("utc_offset_seconds", "-14400", "-18000"),
        ("tz", "-0400", "UTC-5"),
        ("timezone", "America/New_York", "america/new_york"),
    ],
)
def test_a_zone_column_is_applied(read, name, summer, winter):
    text = f"time,{name},load\n2025-11-02 01:00,{summer},1\n2025-11-02 01:00,{winter},2\n"
    assert only(read(text)) == {"2025-11-02 05:00": 1, "2025-11-02 06:00": 2}


def test_a_zone_column_must_be_understood_but_an_area_is_none(read):
    with pytest.raises(InputError, match=r"line 2: 'IST' in 'tz'.*--timezone"):
        read("time,tz,load\n2024-01-01 12:00,IST,1\n")
    assert only(read("time,zone,load\n2024-01-01 12:00,N,1\n")) == {"2024-01-01 12:00": 1}


def test_a_column_named_utc_is_in_utc(read):
    contents = read("time_utc,load\n2024-01-01 12:00,1\n", timezone="Europe/Berlin")
    assert only(contents) == {"2024-01-01 12:00": 1}
    assert noted(read("Time (CET),load\n2024-01-01 12:00,1\n"), "names a zone")


def test_offsets_win_over_the_zone_row_by_row(read):
    stamps = ["2024-07-01 12:00Z", "2024-07-01 08:00 CDT", "2024-07-01 09:00"]
    contents = read(table(stamps), timezone="America/Chicago")
    assert list(only(contents)) == [f"2024-07-01 {hour}:00" for hour in (12, 13, 14)]
    assert noted(contents, "(line 4): no offset")


@pytest.mark.parametrize(("day", "zone"), CHANGES[:3])
@pytest.mark.parametrize("clock", ["at the end", "at the start"])
def test_ends_become_starts_across_clock_changes(read, day, zone, clock):
    starts, step = quarter_hours(day, zone), pd.Timedelta("15min")
    ends = starts + step if clock == "at the end" else starts.tz_localize(None) + step
    contents = read(table(ends.strftime("%Y-%m-%d %H:%M")), timezone=zone, stamps="end")
    assert only(contents) == dict(zip(in_utc(starts), range(len(starts)), strict=True))


@pytest.mark.parametrize(
    ("ends", "starts"),
    [
        (["2024-01-31", "2024-02-29", "2024-03-31"], ["2024-01-01", "2024-02-01", "2024-03-01"]),
        (["2024-02-01", "2024-03-01", "2024-04-01"], ["2024-01-01", "2024-02-01", "2024-03-01"]),
        (["2024-01", "2024-02"], ["2024-01-01", "2024-02-01"]),
        (["2024-01-08", "2024-01-15"], ["2024-01-01", "2024-01-08"]),
        (["2024-01-01 23:59:59", "2024-01-02 23:59:59"], ["2024-01-01", "2024-01-02"]),
    ],
)
def test_ends_of_calendar_periods(read, ends, starts):
    assert list(only(read(table(ends), stamps="END"))) == [f"{day} 00:00" for day in starts]


def test_hours_numbered_to_24(read):
    text = "Date,Hour Ending,load\n" + "".join(f"2024-01-31,{h},{h}\n" for h in range(1, 25))
    for options in ({}, {"stamps": "start"}, {"stamps": "end"}):
        assert only(read(text, **options)) == {f"2024-01-31 {h:02}:00": h + 1 for h in range(24)}


@pytest.mark.parametrize(("day", "zone"), CHANGES[:3])
@pytest.mark.parametrize("stamps", ["start", "end"])
@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("time", "{a:%d.%m.%Y %H:%M} - {b:%d.%m.%Y %H:%M}"),
        ("time", "{a:%d/%m/%Y %H:%M:%S} – {b:%d/%m/%Y %H:%M:%S} (CET/CEST)"),
        ("time", "{a:%Y-%m-%dT%H:%M%z}/{b:%Y-%m-%dT%H:%M%z}"),
        ("time", "{a:%Y-%m-%d %H:%M}-{b:%H:%M}"),
        ("time", "{a:%m/%d/%Y %I:%M %p} to {b:%I:%M %p}"),
        ("date;time", "{a:%Y-%m-%d};{a:%H:%M}-{b:%H:%M}"),
    ],
)
def test_an_interval_is_read_by_its_start(read, day, zone, stamps, header, form):
    starts = quarter_hours(day, zone)
    cells = [form.format(a=start, b=start + pd.Timedelta("15min")) for start in starts]
    contents = read(table(cells).replace("time", header), timezone=zone, stamps=stamps)
    assert only(contents) == dict(zip(in_utc(starts), range(len(starts)), strict=True))


@pytest.mark.parametrize(("day", "zone"), CHANGES[:3])
@pytest.mark.parametrize(
    ("name", "minutes"), [("SettlementPeriod", 30), ("Slot", 15), ("Hour", 60)]
)
@pytest.mark.parametrize("counted", ["as they pass", "by the clock"])
def test_numbered_periods(read, day, zone, name, minutes, counted):
    starts = quarter_hours(day, zone)[:: minutes // 15]
    passed = starts - starts.normalize()
    if counted == "by the clock":
        passed = starts.tz_localize(None) - starts.tz_localize(None).normalize()
    numbers = passed // pd.Timedelta(minutes=minutes) + 1
    cells = [f"{start:%d-%b-%Y};{number}" for start, number in zip(starts, numbers, strict=True)]
    contents = read(table(cells).replace("time", f"date;{name}"), timezone=zone)
    assert only(contents) == dict(zip(in_utc(starts), range(len(starts)), strict=True))


def test_periods_ask_for_what_they_do_not_show(read):
    def day(count):
        return "date,period,load\n" + "".join(f"2025-10-26,{n + 1},{n}\n" for n in range(count))

    with pytest.raises(InputError, match=r"line 50: .*--timezone"):
        read(day(50))
    with pytest.raises(InputError, match="--interval"):
        read(day(24))
    assert max(only(read(day(24), interval=30))) == "2025-10-26 11:30"


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Delivery Date;Delivery Hour;Delivery Interval", "{day};{hour_ending};{quarter}"),
        ("date;time", "{day};{military}"),
        ("date;time", "{day};{s:%H.%M.%S}"),
        ("YY;MM;DD;hh;mm", "{s:%Y;%m;%d;%H;%M}"),
        ("year;doy;time", "{s:%Y;%j;%H:%M}"),
    ],
)
def test_other_ways_to_number_the_quarter_hours(read, header, form):
    starts = quarter_hours("2024-01-30", "UTC")
    cells = [
        form.format(
            s=s,
            day=s.date(),
            hour_ending=s.hour + 1,
            quarter=s.minute // 15 + 1,
            military=int(f"{s:%H%M}"),
        )
        for s in starts
    ]
    assert list(only(read(table(cells).replace("time", header)))) == in_utc(starts)


@pytest.mark.parametrize("mark", [" DST", "*"])
def test_a_mark_on_the_repeated_hour_ending(read, mark):
    ends = [f"2023-11-05 {clock}" for clock in ("01:00", "02:00", f"02:00{mark}", "03:00", "04:00")]
    contents = read(table(ends).replace("time", "Hour Ending"), timezone="America/Chicago")
    assert only(contents) == {f"2023-11-05 {5 + n:02}:00": n for n in range(5)}


@pytest.mark.parametrize("steps", [(60, 15), (15, 60), (30, 20, 30)])
def test_ends_follow_a_step_that_changes_but_not_a_gap(read, steps):
    lengths = pd.to_timedelta([step for step in steps for _ in range(30)], unit="min")
    ends = pd.Timestamp("2024-01-01", tz="UTC") + pd.TimedeltaIndex(lengths.to_series().cumsum())
    contents = read(table(ends.delete([12, 13, 45]).strftime("%F %R")), stamps="end")
    assert list(only(contents)) == in_utc((ends - lengths).delete([12, 13, 45]))


def test_long_outage_is_not_a_mistyped_year(read):
    days = [*pd.date_range("2020-01-01", periods=20), *pd.date_range("2024-01-01", periods=20)]
    assert len(only(read(table(days)))) == 40


@pytest.mark.parametrize(("name", "cell"), [("quarter", "2"), ("period", "Q2"), ("period", "M04")])
def test_a_year_and_a_part_of_it(read, name, cell):
    assert only(read(f"year,{name},load\n2024,{cell},1\n")) == {"2024-04-01 00:00": 1}


def test_a_midnight_that_closes_its_date(read):
    starts = quarter_hours("2024-01-30", "UTC")
    cells = [f"{start:%F};{start + pd.Timedelta('15min'):%R}" for start in starts]
    contents = read(table(cells).replace("time", "date;time"), stamps="end")
    assert only(contents) == dict(zip(in_utc(starts), range(len(starts)), strict=True))


def test_one_day_of_two_series_has_no_closing_midnight(read):
    rows = [f"{site},2024-01-30 {hour:02}:00,1\n" for site in "ab" for hour in range(24)]
    first, second = read("s,time,load\n" + "".join(rows), series_column="s").series
    assert first.readings.times.tolist() == second.readings.times.tolist()


def test_hour_25_where_the_hour_is_repeated(read):
    text = "date,hour,load\n" + "".join(f"2023-11-05,{h},{h}\n" for h in (1, 2, 25, *range(3, 25)))
    readings = only(read(text, timezone="America/Chicago"))
    assert [readings[f"2023-11-05 {hour:02}:00"] for hour in (6, 7, 8)] == [2, 25, 3]
