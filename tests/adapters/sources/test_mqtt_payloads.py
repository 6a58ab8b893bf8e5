import json

import pytest

from phasecast.adapters.sources.payloads import BadPayloadError, Sample, read_payload
from tests.adapters.sources.polling import settings, unix

NOW = unix("2024-10-27 01:31")
NOON = unix("2024-10-26 12:00")
TOPIC = "site/7/power"


def read(payload, **keys):
    source = settings(kind="mqtt", url="mqtt://broker", topics=[TOPIC], **keys)
    raw = json.dumps(payload).encode() if isinstance(payload, dict | list) else payload
    return read_payload(TOPIC, raw, source, now=NOW, live=True)


@pytest.mark.parametrize("payload", [b"4.5", b" 45e-1\n", b'"4.5"', {"value": "4.5"}])
def test_a_value_without_a_time_is_from_now(payload):
    assert read(payload) == [Sample(TOPIC, "", NOW, 4.5)]


@pytest.mark.parametrize(
    "stamp",
    [NOON, NOON * 1000, NOON * 10**9, str(NOON), "2024-10-26T12:00Z", "2024-10-26 14:00:00"],
)
def test_times_are_unix_or_iso(stamp):
    assert read({"Time": stamp, "value": 1}, timezone="Europe/Berlin")[0].time == NOON


def test_in_the_repeated_hour_the_time_of_arrival_decides():
    (sample,) = read({"time": "2024-10-27T02:30", "value": 1}, timezone="Europe/Berlin")
    assert sample.time == NOW - 60


def test_fields_may_be_nested_filtered_and_listed():
    records = [
        {"at": NOON, "energy": {"kw": 1}, "heat": 20, "id": 7, "ok": True},
        {"at": NOON, "energy": {"kw": 2}, "id": 8, "ok": False},
        {"at": NOW + 200_000, "heat": 25, "id": 7, "ok": True},
    ]
    keys = {"time": "at", "value": "energy.kw", "covariates": ["heat"], "where": {"ok": "true"}}
    assert read(records, series_column="id", **keys) == [
        Sample("7", "", NOON, 1),
        Sample("7", "heat", NOON, 20),
        Sample("7", "heat", NOW + 200_000, 25),
    ]


def test_the_name_may_be_made_of_the_topic():
    assert read(b"1", name_template="{3}-{2}")[0].series == "power-7"


@pytest.mark.parametrize("payload", [b"", b"unavailable", b"-999.0", {"value": None}, b"NaN"])
def test_a_missing_value_is_no_reading_and_no_fault(payload):
    assert read(payload, missing=["-999"]) == []


@pytest.mark.parametrize(
    ("payload", "keys", "words"),
    [
        (b"1,5", {}, "not a number"),
        (b"1e999", {}, "too large"),
        (b"-1.7e308", {}, "too large"),
        ({"value": True}, {}, "not a number"),
        (b"\xff", {}, "neither a number nor JSON"),
        pytest.param(b"[" * 100_000, {}, "neither a number nor JSON", id="nested"),
        pytest.param(b" " * 2**20 + b"1", {}, "larger than 1 MiB", id="large"),
        ([1, 2], {}, "not of objects"),
        ([{"value": 1}, {"value": 2}], {}, "not each has a time"),
        ({"watts": 1}, {}, "no field 'value'"),
        ({"value": 1}, {"time": "at"}, "no field 'at'"),
        ({"value": 1, "time": "01/02/2024"}, {}, "neither ISO 8601"),
        ({"value": 1, "time": 12}, {}, "sender's clock"),
        ({"value": 1, "time": "2042-01-01"}, {}, "sender's clock"),
        ({"value": 1, "time": "2024-03-31T02:30"}, {"timezone": "Europe/Berlin"}, "skipped"),
        ({"value": 1, "time": "2023-10-29T02:30"}, {"timezone": "Europe/Berlin"}, "twice"),
        ({"value": 1}, {"series_column": "id"}, "name of its series"),
        (b"1", {"name_template": "{4}"}, "fewer levels"),
    ],
)
def test_a_bad_payload_says_why(payload, keys, words):
    with pytest.raises(BadPayloadError, match=words):
        read(payload, **keys)
