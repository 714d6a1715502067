import re
import time
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from glucose.clock import iso_utc
from tests.app.alerts.support import ALERT_TABLES, acknowledge, alerts_of, sense, settle, subscribe, subscribed
from tests.app.conftest import sqlite_only
from tests.app.helpers import HOUR, enrol, listed, ok, post, problem, reading
from tests.app.servers import bearer, run_sql


def test_one_low_is_raised_repeated_acknowledged_and_cleared(client, receiver, skip_minutes):
    patient = subscribed(client, receiver, unit="mmol/L", timezone="Asia/Kolkata")

    sense(client, patient, 48)
    raised = receiver.wait_for(1).json["data"]
    skip_minutes(5)
    settle(client)
    assert acknowledge(client, patient, raised)["acknowledged_at"]
    skip_minutes(6)
    sense(client, patient, 47)
    settle(client)
    sense(client, patient, 130)
    settle(client)

    assert receiver.steps() == [("raised", "urgent_low"), ("repeated", "urgent_low"), ("cleared", "urgent_low")]
    [alert] = alerts_of(client, patient)
    local = datetime.fromisoformat(alert["forecast"]["origin"]).astimezone(ZoneInfo("Asia/Kolkata"))
    assert alert["detail"] == raised["message"] == f"Very low: glucose was 2.7 mmol/L at {local:%H:%M}."
    assert (raised["id"], raised["patient_id"], raised["forecast"]) == (alert["id"], patient.id, alert["forecast"])
    assert alert["raised_at"] < alert["acknowledged_at"] < alert["cleared_at"]
    assert [(each["id"], each["status"]) for each in alert["deliveries"]] == [
        (each.headers["webhook-id"], "delivered") for each in receiver.received
    ]


def test_a_reading_is_judged_whichever_way_it_came_in(client, receiver):
    now_s = int(time.time())
    fleet, uploader, bulk, fast_clock = patients = [subscribed(client, receiver) for _ in range(4)]
    entries = [{"type": "sgv", "date": 1000 * (now_s - back), "sgv": 62} for back in range(40)]

    ok(client.post("/v1/readings", json=[reading(now_s, 62, patient_id=fleet.id)]))
    ok(client.post("/api/v1/entries", json=entries[:1], headers=uploader.headers))
    ok(client.post("/api/v1/entries", json=entries, headers=bulk.headers))
    sense(client, fast_clock, 62, age_s=-120)

    receiver.wait_for(4)
    assert receiver.steps() == [("raised", "low_now")] * 4
    assert {each.json["data"]["patient_id"] for each in receiver.received} == {patient.id for patient in patients}


@sqlite_only
def test_a_dose_is_judged_at_once_and_deleting_a_mistyped_one_clears_its_alert(client, receiver):
    patient = subscribed(client, receiver)
    subscribe(client, patient, receiver.url + "/doses", codes=["excess_insulin"])
    ok(client.put(f"{patient.url}/therapy", json={"sensitivity": 50, "carb_ratio": 10}))

    post(client, patient, "insulin", {"time": iso_utc(int(time.time())), "kind": "bolus", "units": 60, "id": "slip"})
    settle(client)
    ok(client.delete(f"{patient.url}/insulin/slip"))
    settle(client)

    assert [step for step, each in zip(receiver.steps(), receiver.received, strict=True) if "doses" in each.path] == [
        ("raised", "excess_insulin"),
        ("cleared", "excess_insulin"),
    ]
    assert not re.search(r"\d ?(U|units|g)\b", alerts_of(client, patient)[-1]["detail"])


def test_a_low_is_withdrawn_with_the_last_of_its_readings_though_nothing_is_current(client, receiver, skip_minutes):
    subscribe(client, patient := enrol(client), receiver.url)
    for age_s in (60, 0):
        sense(client, patient, 45, age_s, source="fingerstick")
        settle(client)
    acknowledge(client, patient, receiver.wait_for(1).json["data"])
    skip_minutes(25)

    for record, still_open in zip(listed(client, patient, "readings"), (1, 0), strict=True):
        ok(client.delete(f"{patient.url}/readings/{record['id']}"))
        settle(client)
        assert len(alerts_of(client, patient, open=True)) == still_open

    assert receiver.steps() == [("raised", "urgent_low"), ("cleared", "urgent_low")]
    assert "withdrawn" in receiver.received[1].json["data"]["message"]


@sqlite_only
def test_an_overdose_is_withdrawn_with_its_dose_though_the_sensor_is_stale(client, receiver, skip_minutes):
    patient = subscribed(client, receiver, no_data_minutes=120)
    for name, units in (("usual", 2), ("slip", 60)):
        post(client, patient, "insulin", {"time": iso_utc(time.time()), "kind": "bolus", "units": units, "id": name})
    settle(client)
    skip_minutes(25)

    for name, is_open in (("usual", True), ("slip", False)):
        ok(client.delete(f"{patient.url}/insulin/{name}"))
        settle(client)
        assert ("excess_insulin" in [alert["code"] for alert in alerts_of(client, patient, open=True)]) == is_open


@sqlite_only
def test_a_sensor_that_missed_a_low_does_not_vouch_for_its_end(client, receiver, skip_minutes):
    patient = subscribed(client, receiver)
    sense(client, patient, 60, source="fingerstick")
    acknowledge(client, patient, receiver.wait_for(1).json["data"])

    for _ in range(2):
        skip_minutes(8)
        sense(client, patient, 125)

    assert receiver.wait_for(2).json["data"]["message"].startswith("A fingerstick was low, and only the sensor says")


@sqlite_only
@pytest.mark.parametrize(("source", "subject"), [("cgm", "glucose"), ("fingerstick", "a fingerstick")])
def test_a_low_needs_no_history_and_no_forecast(client, receiver, source, subject):
    subscribe(client, patient := enrol(client), receiver.url)

    sense(client, patient, 50, source=source)

    alert = receiver.wait_for(1).json["data"]
    assert (alert["code"], alert["forecast"]) == ("urgent_low", None)
    assert alert["detail"].startswith(f"Very low: {subject} was 50 mg/dL at ")


def test_the_past_is_silent(client, receiver, skip_minutes):
    now_s = int(time.time())
    imported, backfilled, repeated = patients = [enrol(client) for _ in range(3)]
    post(client, repeated, "readings", reading(now_s, 45))
    for patient in patients:
        subscribe(client, patient, receiver.url)

    rows = "".join(f"{iso_utc(now_s - 300 * back)},45\n" for back in range(24))
    ok(client.post(f"{imported.url}/imports", content=f"time,glucose_mg_dl\n{rows}"))
    post(client, backfilled, "readings", [reading(now_s - 1500 - 300 * back, 45) for back in range(24)])
    post(client, repeated, "readings", [reading(now_s, 45), reading(now_s - HOUR, 45)])
    settle(client)
    assert receiver.received == []

    skip_minutes(21)
    settle(client)
    assert [(each.json["data"]["patient_id"], each.json["data"]["code"]) for each in receiver.received] == [
        (repeated.id, "no_data")
    ]


def test_a_feed_that_dies_is_reported_with_no_request_and_its_low_stays(client, receiver, skip_minutes):
    patient = subscribed(client, receiver, no_data_minutes=12)
    sense(client, patient, 62)
    settle(client)

    skip_minutes(11)
    settle(client)
    assert len(receiver.received) == 1
    skip_minutes(1)
    assert receiver.wait_for(2).json["data"]["detail"].endswith(", and glucose was low.")
    assert [alert["code"] for alert in alerts_of(client, patient, open=True)] == ["no_data", "low_now"]

    sense(client, patient, 63)
    settle(client)
    assert receiver.steps()[1:] == [("raised", "no_data"), ("cleared", "no_data")]


@sqlite_only
def test_a_shorter_no_data_minutes_holds_at_once_and_null_restores_the_default(client, receiver):
    patient = subscribed(client, receiver)
    settle(client)

    assert ok(client.patch(patient.url, json={"no_data_minutes": 4}))["no_data_minutes"] == 4

    assert receiver.wait_for(1).json["data"]["code"] == "no_data"
    assert ok(client.patch(patient.url, json={"no_data_minutes": None}))["no_data_minutes"] == 20
    for wrong in (0, 1441, "20", True):
        assert problem(client.patch(patient.url, json={"no_data_minutes": wrong})) == (422, "invalid_request")


def test_a_snooze_holds_on_another_replica_and_then_ends(open_client, receiver, skip_minutes):
    first, second = open_client(), open_client()
    patient = subscribed(first, receiver)
    sense(first, patient, 50)
    assert acknowledge(first, patient, receiver.wait_for(1).json["data"], snooze_minutes=15)["snoozed_until"]

    skip_minutes(14)
    sense(second, patient, 49)
    settle(second)
    assert len(receiver.received) == 1
    skip_minutes(1)

    again = receiver.wait_for(2).json
    assert (again["type"], again["data"]["acknowledged_at"]) == ("alert.repeated", None)
    assert again["data"]["message"].startswith("Still very low: glucose was 49 mg/dL")


def test_whoever_subscribes_during_an_alert_hears_of_it_at_once_and_of_its_end(client, receiver, open_receiver):
    patient = subscribed(client, receiver)
    sense(client, patient, 50)
    raised = receiver.wait_for(1).json["data"]
    late, lesser = open_receiver(), open_receiver()

    subscribe(client, patient, late.url)
    subscribe(client, patient, lesser.url, codes=["low_now"])
    assert late.wait_for(1).json["data"]["id"] == raised["id"]
    lesser.wait_for(1)
    sense(client, patient, 130)
    settle(client)

    assert receiver.steps() == late.steps() == [("raised", "urgent_low"), ("cleared", "urgent_low")]
    assert lesser.steps() == [("raised", "low_now"), ("cleared", "low_now")]
    assert [alert["code"] for alert in alerts_of(client, patient)] == ["low_now", "urgent_low"]


def test_a_patient_whom_nobody_follows_costs_no_row(client, receiver, database_url):
    never, formerly = enrol(client), enrol(client)
    ok(client.delete(f"{formerly.url}/subscriptions/{subscribe(client, formerly, receiver.url)['id']}"))
    settle(client)

    for patient in (never, formerly):
        sense(client, patient, 45)

    for table in ALERT_TABLES:
        assert run_sql(database_url, f"SELECT * FROM {table}") == []


def test_erasing_a_patient_erases_their_alerts_and_destinations(client, receiver, database_url):
    sense(client, patient := subscribed(client, receiver), 62)
    settle(client)
    client.portal.call(client.app.state.services.alerts.judge.rounds.stop)
    sense(client, patient, 61)
    assert all(run_sql(database_url, f"SELECT * FROM {name}") for name in ALERT_TABLES)

    ok(client.delete(patient.url))

    assert not any(run_sql(database_url, f"SELECT * FROM {name}") for name in ALERT_TABLES)


def test_alerts_are_listed_by_period_and_in_pages(client, receiver, skip_minutes):
    patient = subscribed(client, receiver)
    for mg_dl in (62, 50):
        skip_minutes(1)
        sense(client, patient, mg_dl)
        settle(client)

    urgent, low = alerts_of(client, patient)
    first = ok(client.get(f"{patient.url}/alerts", params={"limit": 1}))

    assert (urgent["code"], low["code"]) == ("urgent_low", "low_now")
    assert first["items"] + alerts_of(client, patient, cursor=first["next_cursor"]) == [urgent, low]
    assert alerts_of(client, patient, **{"from": urgent["raised_at"]}) == [urgent]
    assert alerts_of(client, patient, to=urgent["raised_at"]) == [low]


@sqlite_only
def test_a_read_token_acknowledges_its_own_patients_alerts_and_a_clinics_token_none(client, receiver):
    patient, other = subscribed(client, receiver), enrol(client)
    sense(client, patient, 62)
    path = f"/alerts/{receiver.wait_for(1).json['data']['id']}/acknowledge"
    clinic = bearer(ok(client.post("/v1/admin/tokens", json={"scope": "clinic"}), 201)["token"])
    reader = bearer(ok(client.post(f"{patient.url}/tokens", json={"scope": "read"}), 201)["token"])

    assert problem(client.post(patient.url + path, headers=clinic)) == (403, "read_only_token")
    assert problem(client.post(other.url + path, headers=other.headers)) == (404, "unknown_alert")
    assert problem(client.post(patient.url + path, json={"snooze_minutes": -5})) == (422, "invalid_request")
    assert alerts_of(client, patient)[0]["acknowledged_at"] is None
    assert ok(client.post(patient.url + path, headers=reader))["acknowledged_at"]
