import time
from urllib.parse import quote

import pytest

from glucose.clock import iso_utc
from tests.app.conftest import sqlite_only
from tests.app.helpers import HOUR, NOON, counts, enrol, listed, ok, post


def bolus(seconds, units=2.0, **more):
    return {"time": iso_utc(NOON + seconds), "kind": "bolus", "units": units, **more}


@pytest.fixture
def patient(client):
    return enrol(client)


@pytest.fixture
def send(client, patient):
    return lambda *doses: counts(post(client, patient, "insulin", list(doses)))


def test_events_come_back_as_posted(client, patient):
    doses = [
        bolus(0, 2.35, duration_minutes=90, id="a"),
        {"time": iso_utc(NOON + 1), "kind": "basal", "units_per_hour": 0, "duration_minutes": 30, "id": "b"},
        {"time": iso_utc(NOON + 2), "kind": "long_acting", "units": 18, "id": "c"},
        {"time": iso_utc(NOON + 3), "kind": "unknown", "units": 0.05, "id": "d"},
    ]
    meal = {"time": iso_utc(NOON), "grams": 45.5, "id": "a"}
    post(client, patient, "insulin", doses)
    post(client, patient, "carbs", meal)

    assert listed(client, patient, "insulin") == doses
    assert listed(client, patient, "carbs") == [meal]


def test_the_senders_id_is_the_identity(client, patient, send):
    assert send(bolus(0, id="a")) == (1, 0, 0)
    assert send(bolus(0, id="a")) == (0, 0, 1)
    assert send(bolus(HOUR, 3, id="a")) == (0, 1, 0)
    assert listed(client, patient, "insulin") == [bolus(HOUR, 3, id="a")]


def test_equal_events_with_different_ids_are_both_kept_and_flagged(client, patient, send):
    assert send(bolus(0, id="a"), bolus(0, id="b")) == (2, 0, 0)

    receipt = post(client, patient, "insulin", bolus(5, id="c"))

    assert (counts(receipt), receipt["warnings"][0]["code"]) == ((1, 0, 0), "possible_duplicate")


@pytest.mark.parametrize(
    ("before", "upload", "is_flagged"),
    [
        ([], [bolus(0, id="a"), bolus(0, id="b")], True),
        ([], [bolus(0, id="a"), bolus(9)], True),
        ([bolus(0, id="b")], [bolus(0, id="a"), bolus(0, id="b")], True),
        ([bolus(0, id="a"), bolus(0, id="b")], [bolus(0, id="a"), bolus(0, id="b")], False),
        ([], [bolus(0, id="a"), bolus(0, id="a"), bolus(300, id="b"), bolus(0, 7, id="c")], False),
    ],
)
def test_twins_within_one_request_are_flagged_too(client, patient, before, upload, is_flagged):
    post(client, patient, "insulin", before)

    receipt = post(client, patient, "insulin", upload)

    assert [warning["code"] for warning in receipt.get("warnings", ())] == ["possible_duplicate"] * is_flagged


def test_without_an_id_the_identity_is_time_kind_and_amount(send):
    upload = bolus(0), bolus(0), bolus(20), bolus(0, 2.5), bolus(0, kind="long_acting")

    assert send(*upload) == (4, 0, 1)
    assert send(*upload) == (0, 0, 5)
    assert send(*reversed(upload)) == (0, 0, 5)


def test_without_an_id_the_same_minute_kind_and_amount_is_a_duplicate(send):
    send(bolus(42, 2.35, id="live"))

    assert send(bolus(0, 2.3499999)) == (0, 0, 1)
    assert send(bolus(59, 2.35)) == (0, 0, 1)
    assert send(bolus(60, 2.35)) == (1, 0, 0)
    assert send(bolus(0, 2.4)) == (1, 0, 0)


def test_within_one_upload_each_stored_event_matches_once(client, patient, send):
    send(bolus(10, id="live"))

    assert send(bolus(0), bolus(40)) == (1, 0, 1)
    assert send(bolus(0), bolus(40)) == (0, 0, 2)
    assert send(bolus(40), bolus(0)) == (0, 0, 2)
    assert len(listed(client, patient, "insulin")) == 2


def test_an_event_matched_by_its_id_is_not_matched_again_by_its_minute(send):
    send(bolus(10, id="live"))

    assert send(bolus(30), bolus(10, id="live")) == (1, 0, 1)


def test_an_event_without_an_id_can_be_corrected_and_deleted_by_the_one_it_is_given(client, patient, send):
    send(bolus(0))
    [stored] = listed(client, patient, "insulin")

    assert send(stored) == (0, 0, 1)
    assert send(stored | {"units": 3}) == (0, 1, 0)
    assert ok(client.delete(f"{patient.url}/insulin/{stored['id']}")) == {"deleted": 1}


def test_deleting_insulin_leaves_the_meal_that_shares_its_id_and_time(client, patient, send):
    odd_id = "pump/7 ?#é"
    send(bolus(0, id=odd_id), bolus(60))
    post(client, patient, "carbs", {"time": iso_utc(NOON), "grams": 40, "id": odd_id})
    period = {"from": iso_utc(NOON), "to": iso_utc(NOON + HOUR)}

    assert ok(client.delete(f"{patient.url}/insulin/{quote(odd_id, safe='')}")) == {"deleted": 1}
    assert ok(client.delete(f"{patient.url}/insulin", params=period)) == {"deleted": 1}
    assert len(listed(client, patient, "carbs")) == 1


def test_many_events_are_matched_across_chunks(send):
    doses = [bolus(20 * i, 0.1) for i in range(2200)]

    assert send(*doses) == (2200, 0, 0)
    assert send(*(bolus(20 * i + 7, 0.1) for i in range(2200))) == (0, 0, 2200)


@sqlite_only
def test_impossible_events_are_rejected_and_a_meal_may_be_announced(client, patient):
    bad = [bolus(0, 500), bolus(0, -1), bolus(0, kind="rapid"), bolus(0, kind="basal"), bolus(0, id="a\x00")]
    meals = [{"time": iso_utc(int(time.time()) + ahead_s), "grams": 30} for ahead_s in (2 * HOUR, 99 * HOUR)]

    receipt = post(client, patient, "insulin", [*bad, bolus(0)])

    assert (receipt["stored"], [rejected["index"] for rejected in receipt["rejected"]]) == (1, [0, 1, 2, 3, 4])
    assert [rejected["index"] for rejected in post(client, patient, "carbs", meals)["rejected"]] == [1]
