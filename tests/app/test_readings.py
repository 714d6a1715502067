import gzip
import json
import time

from glucose.clock import iso_utc
from tests.app.conftest import sqlite_only
from tests.app.helpers import HOUR, NOON, counts, enrol, listed, ok, post, problem, reading, wave


def test_readings_come_back_as_posted_with_an_id(client):
    patient = enrol(client)
    posted = [
        reading(NOON, 5.5, unit="mmol/L", source="cgm"),
        reading(NOON + 60, 101.5, unit="mg/dL", source="fingerstick"),
        reading(NOON + 300, 40, unit="mg/dL", source="scan", out_of_range="low"),
    ]

    assert post(client, patient, "readings", posted) == {"stored": 3, "updated": 0, "duplicates": 0, "rejected": []}
    items = listed(client, patient, "readings")
    assert [{name: value for name, value in item.items() if name != "id"} for item in items] == posted
    assert listed(client, patient, "readings", unit="mg/dL")[0]["value"] == 99.086
    assert counts(post(client, patient, "readings", items)) == (0, 0, 3)


def test_a_readings_identity_is_its_source_and_second(client):
    patient = enrol(client)
    post(client, patient, "readings", reading(NOON, 100))

    def outcome(record):
        return counts(post(client, patient, "readings", record))

    assert outcome({"time": "2025-03-01T13:00:00.900+01:00", "value": 100, "device": "other"}) == (0, 0, 1)
    assert outcome(reading(NOON, 5.551, unit="mmol/L")) == (0, 0, 1)
    assert outcome(reading(NOON, 104)) == (0, 1, 0)
    assert outcome(reading(NOON + 2, 104)) == (1, 0, 0)
    assert outcome(reading(NOON, 90, source="scan")) == (1, 0, 0)
    assert [item["value"] for item in listed(client, patient, "readings")] == [104, 90, 104]


def test_an_upload_that_corrects_itself_changes_nothing_when_sent_twice(client):
    patient = enrol(client)
    upload = [reading(NOON, 100), reading(NOON, 110)]

    assert counts(post(client, patient, "readings", upload)) == (1, 0, 1)
    assert counts(post(client, patient, "readings", upload)) == (0, 0, 2)
    assert [item["value"] for item in listed(client, patient, "readings")] == [110]


def test_a_large_upload_is_counted_like_a_small_one(client):
    patient = enrol(client)
    readings = wave(hours=200)
    post(client, patient, "readings", readings[:1500])
    readings[1200]["value"] = 333

    assert counts(post(client, patient, "readings", readings)) == (len(readings) - 1500, 1, 1499)


def test_bad_readings_are_rejected_by_name_and_the_rest_stored(client):
    patient = enrol(client)
    bad = [
        (reading(NOON, 100, unit="g/L"), "unit"),
        (reading(NOON, 22, units="mmol/L"), "`unit`"),
        (reading(NOON, float("nan")), "NaN"),
        (reading(NOON, float("inf")), "finite"),
        (reading(NOON, 10**400), "finite"),
        (reading(NOON, True), "number"),
        (reading(NOON, "100"), "number"),
        (reading(NOON, 8.0), "8 mg/dL"),
        (reading(NOON, 9), "outside"),
        (reading(NOON, 140, unit="mmol/L"), "outside"),
        (reading(NOON, 120, out_of_range="low"), "out of range (low)"),
        (reading(NOON, 22.2, out_of_range="high"), "out of range (high)"),
        (reading(NOON, 100, source="\ud800"), "source"),
        (reading(int(time.time()) + HOUR, 100), "future"),
        ({"time": "9999-12-31T23:59:59", "value": 100}, "future"),
        ({"time": "0001-01-01T00:00:00+14:00", "value": 100}, "1900"),
        ({"time": "yesterday", "value": 100}, "ISO 8601"),
        ({"time": "1712011211000", "value": 100}, "epoch"),
        ({"time": "2025-03-01", "value": 100}, "time of day"),
        ({"time": NOON, "value": 100}, "time"),
        ({"time": iso_utc(NOON)}, "value is missing"),
        ([], "object"),
    ]
    body = json.dumps([record for record, _ in bad] + [reading(NOON, 35)])

    receipt = ok(client.post(f"{patient.url}/readings", content=body))

    assert receipt["stored"] == 1
    for index, (rejected, (_, word)) in enumerate(zip(receipt["rejected"], bad, strict=True)):
        assert rejected["index"] == index
        assert word in rejected["reason"]
    assert [item["value"] for item in listed(client, patient, "readings")] == [35]


@sqlite_only
def test_an_upload_with_nothing_plausible_is_a_422_that_is_still_a_receipt(client):
    patient = enrol(client)
    reply = client.post(f"{patient.url}/readings", json=[reading(NOON, 5)])

    assert problem(reply) == (422, "all_rejected")
    assert (counts(reply.json()), reply.json()["rejected"][0]["index"]) == ((0, 0, 0), 0)
    assert counts(post(client, patient, "readings", [])) == (0, 0, 0)


@sqlite_only
def test_wall_clock_times_follow_the_patients_zone_through_both_clock_changes(client):
    patient = enrol(client, timezone="America/New_York")
    night = ["00:40", "01:00", "01:20", "01:40", "01:00", "01:20", "01:40", "02:00"]

    post(client, patient, "readings", [{"time": f"2024-11-03T{wall}:00", "value": 100} for wall in night])
    lone = [{"time": wall, "value": 90} for wall in ("2023-11-05T01:30", "2024-03-10T02:30", "2024-07-01T08:00")]
    receipt = post(client, patient, "readings", lone)

    assert [item["time"][11:16] for item in listed(client, patient, "readings")] == [
        *("12:00", "04:40", "05:00", "05:20", "05:40", "06:00", "06:20", "06:40", "07:00")
    ]
    assert ["twice" in rejected["reason"] for rejected in receipt["rejected"]] == [True, False]


def test_pages_respect_the_period_and_lose_nothing_that_shares_a_second(client):
    patient = enrol(client)
    sources = ("cgm", "scan", "fingerstick")
    post(client, patient, "readings", [reading(NOON + 60 * i, 100, source=s) for i in range(4) for s in sources])
    period = {"from": iso_utc(NOON + 60), "to": iso_utc(NOON + 180)}
    expected = [f"{source}-{NOON + 60 * i}" for i in (1, 2) for source in sources]

    for order, step in (("oldest", 1), ("newest", -1)):
        ids, cursor = [], {}
        while cursor is not None:
            page = ok(client.get(f"{patient.url}/readings", params={**period, **cursor, "limit": 2, "order": order}))
            ids += [item["id"] for item in page["items"]]
            cursor = page["next_cursor"] and {"cursor": page["next_cursor"]}
        assert ids == expected[::step]


@sqlite_only
def test_an_unescaped_plus_in_a_query_is_still_an_offset(client):
    patient = enrol(client)
    post(client, patient, "readings", [reading(NOON - 1, 99), reading(NOON, 100)])

    items = ok(client.get(f"{patient.url}/readings?from=2025-03-01T14:00:00+02:00"))["items"]

    assert [item["value"] for item in items] == [100]


@sqlite_only
def test_a_period_between_posted_times_with_fractions_holds_the_first_and_not_the_last(client):
    patient = enrol(client)
    times = [f"2025-03-01T12:{minute:02}:00.250Z" for minute in (0, 5, 10)]
    post(client, patient, "readings", [{"time": time, "value": 100 + i} for i, time in enumerate(times)])

    ok(client.delete(f"{patient.url}/readings", params={"from": times[0], "to": times[1]}))

    assert [item["value"] for item in listed(client, patient, "readings")] == [101, 102]


def test_deleting_takes_one_id_or_a_whole_period(client):
    patient, other = enrol(client), enrol(client)
    for each in (patient, other):
        post(client, each, "readings", wave(hours=1))
    url = f"{patient.url}/readings"

    assert ok(client.delete(f"{url}/cgm-{NOON}")) == {"deleted": 1}
    for gone in (f"cgm-{NOON}", "", "nonsense", "cgm-" + "9" * 30):
        assert ok(client.delete(f"{url}/{gone}")) == {"deleted": 0}
    assert problem(client.delete(url, params={"from": iso_utc(0)})) == (422, "invalid_request")
    assert ok(client.delete(url, params={"from": iso_utc(NOON - 900), "to": iso_utc(NOON - 300)})) == {"deleted": 2}
    assert (len(listed(client, patient, "readings")), len(listed(client, other, "readings"))) == (10, 13)


@sqlite_only
def test_json_is_read_whatever_its_content_type_or_compression(client):
    url = f"{enrol(client).url}/readings"
    body = json.dumps(reading(NOON, 100))

    assert ok(client.post(url, content=body, headers={"Content-Type": "text/plain"}))["stored"] == 1
    assert ok(client.post(url, content=body.encode("utf-8-sig")))["duplicates"] == 1
    assert ok(client.post(url, content=gzip.compress(body.encode()), headers={"Content-Encoding": "gzip"}))[
        "duplicates"
    ]
    assert problem(client.post(url, content=body, headers={"Content-Encoding": "gzip"})) == (400, "invalid_encoding")
    assert problem(client.post(url, content=body[:-1])) == (400, "invalid_json")
    assert problem(client.post(url, content="100")) == (422, "invalid_request")
