import time

import pytest

from glucose.clock import iso_utc
from tests.app.alerts.receivers import Receiver
from tests.app.alerts.support import alerts_of, settle, subscribe
from tests.app.conftest import sqlite_only
from tests.app.helpers import DAY, HOUR, ok, problem
from tests.app.nightscout import androidaps as aaps
from tests.app.nightscout.support import MINUTE, Uploader, schedules, sha1
from tests.app.servers import ADMIN_TOKEN, bearer

WORK = schedules(("00:00", 0.8), sens=2.5, carbratio=10, units="mmol", timezone="Europe/London")
HOLIDAY = schedules(("00:00", 0.3), sens=90, carbratio=25)


@pytest.fixture
def phone(app):
    return aaps.Phone(app.client, app.patient.token)


def test_a_first_sync_ends_in_a_forecast_with_the_settings_that_run_on_the_phone(app, phone):
    now_s = app.now_s
    assert phone.round() == ([], True)
    for at in reversed(range(24)):
        phone.create("entries", aaps.glucose(now_s - 300 * at - 1, 131))
    treatments = [
        *(aaps.bolus(now_s - 1200, 3.2), aaps.bolus(now_s - 900, 0.3, "SMB"), aaps.bolus(now_s - 600, 9, "PRIMING")),
        aaps.bolus(now_s - 540, 7) | {"isValid": False},
        *(aaps.carbs(now_s - 1200, 48), aaps.carbs(now_s - 300, 20, minutes=30)),
        aaps.record(now_s - 1200, eventType="Bolus Wizard", glucose=131, units="mg/dl", bolusCalculatorResult="{}"),
        aaps.temporary_basal(now_s - HOUR, 1800, rate=1.2, percent=50.0),
        aaps.temporary_basal(now_s - 1800, 42, rate=0.0, absolute=0.0),
        aaps.temporary_basal(now_s - 1500, 600, percent=100.0),
        aaps.record(now_s - 180, eventType="Combo Bolus", enteredinsulin=2.0, relative=1.0, **aaps.lasting(7200)),
        *(aaps.switch(now_s - DAY, WORK), aaps.switch(now_s - 600, WORK, percentage=80, minutes=90)),
        aaps.effective_switch(now_s - DAY + 5, WORK),
        aaps.record(now_s - 600, eventType="Temporary Target", targetTop=140, targetBottom=140, duration=60),
        aaps.record(now_s - 60, eventType="OpenAPS Offline", duration=0),
    ]
    identifiers = [phone.create("treatments", one) for one in treatments]
    phone.create("devicestatus", aaps.device_status(now_s))
    phone.create("profile", aaps.store(now_s - 60, "Holiday", Work=WORK, Holiday=HOLIDAY))

    assert len(set(identifiers)) == len(treatments)
    assert app.history("insulin") == [
        *((-60, "basal", 1.2, 30), (-30, "basal", 0, 0.7), (-25, "basal", 1.6, 10)),
        *((-20, "bolus", 3.2), (-15, "bolus", 0.3), (-3, "bolus", 2, 120)),
    ]
    assert (app.history("carbs"), len(app.history("readings"))) == ([(-20, 48), (-5, 10), (10, 10)], 24)
    assert app.therapy(now_s) == (56.299, 12.5, 0.64)
    assert app.therapy(now_s - HOUR) == app.therapy(now_s + 2 * HOUR) == (45.039, 10, 0.8)
    forecast = app.forecast()
    assert forecast["therapy_source"] == "nightscout"
    assert phone.round() == ([], True), "a loop must never be served a dose or a profile"

    given = {"sensitivity": 56.299, "carb_ratio": 12.5, "basal_u_per_h": 0.64, "valid_from": iso_utc(now_s - 60)}
    ok(app.client.put(f"{app.patient.url}/therapy", json=given))
    typed_in = app.forecast()
    assert (typed_in["therapy_source"], typed_in["on_board"]) == ("given", forecast["on_board"])
    assert typed_in["forecasts"][-1]["untreated"] == pytest.approx(forecast["forecasts"][-1]["untreated"], abs=0.2)


@sqlite_only
def test_a_first_sync_raises_no_alert_about_the_past_and_the_next_low_does(client, app, phone):
    with Receiver() as receiver:
        subscribe(client, app.patient, receiver.url)
        for age_s in (3 * DAY, DAY, 2 * HOUR, HOUR):
            phone.create("entries", aaps.glucose(app.now_s - age_s, 45))
        phone.create("treatments", aaps.bolus(app.now_s - DAY, 60))
        settle(client)
        assert alerts_of(client, app.patient) == []

        phone.create("entries", aaps.glucose(app.now_s, 45))
        settle(client)
        assert "urgent_low" in [alert["code"] for alert in alerts_of(client, app.patient)]


def test_edits_keep_their_time_and_deletions_can_be_repeated(app, phone):
    time_s = app.now_s - 10 * DAY
    sent = [aaps.bolus(time_s, 4), aaps.carbs(time_s, 30, 60), aaps.temporary_basal(time_s, 1800, rate=2, absolute=2)]
    dose, meal, rate = (phone.create("treatments", one) for one in sent)
    reading = phone.create("entries", aaps.glucose(time_s, 100))
    for collection, document, identifier in (
        ("treatments", sent[0], dose),
        ("entries", aaps.glucose(time_s, 100), reading),
    ):
        again = ok(phone.call("POST", collection, document))
        assert (again["identifier"], again["isDeduplication"]) == (identifier, True)

    assert phone.change("treatments", dose, aaps.bolus(0, 3.85)) == 200
    assert phone.change("treatments", meal, aaps.carbs(0, 8, 30)) == 200
    assert phone.change("treatments", rate, aaps.temporary_basal(0, 42, rate=2, absolute=2)) == 200
    assert phone.change("entries", reading, aaps.glucose(0, 104)) == 200
    assert phone.change("treatments", dose, aaps.bolus(0, 4000)) == 400
    assert phone.change("treatments", "unknown", sent[0]) == 404

    then = app._replace(now_s=time_s)
    assert then.history("insulin") == [(0, "basal", 2, 0.7), (0, "bolus", 3.85)]
    assert (then.history("carbs"), then.history("readings")) == ([(0, 4), (15, 4)], [(0, 104, "cgm")])
    assert phone.change("treatments", rate, sent[2] | {"isValid": False}) == 200
    for path in 2 * [f"treatments/{dose}", f"treatments/{meal}", f"entries/{reading}"]:
        assert ok(phone.call("DELETE", path)) == {"status": 200}
    assert [app.history(collection) for collection in ("insulin", "carbs", "readings")] == [[], [], []]


@sqlite_only
def test_a_meal_and_a_spread_one_of_the_same_moment_are_two(app, phone):
    phone.create("treatments", aaps.carbs(app.now_s, 30))
    phone.create("treatments", aaps.carbs(app.now_s, 20, minutes=30))
    assert app.history("carbs") == [(0, 10), (0, 30), (15, 10)]


@sqlite_only
def test_a_record_that_arrives_deleted_takes_only_itself_away(app, phone):
    phone.create("treatments", aaps.carbs(app.now_s, 30))
    phone.create("treatments", aaps.bolus(app.now_s, 3))

    mistake = phone.create("treatments", aaps.carbs(app.now_s, 50) | {"isValid": False})
    phone.call("DELETE", f"treatments/{mistake}")
    phone.create("treatments", aaps.bolus(app.now_s, 3) | {"isValid": False})
    phone.create("entries", aaps.glucose(app.now_s, 50) | {"isValid": False})

    assert [app.history(collection) for collection in ("insulin", "carbs", "readings")] == [[], [(0, 30)], []]


@sqlite_only
def test_a_bad_record_is_refused_only_where_that_does_not_block_the_phones_queue(app, phone):
    future_s = app.now_s + 30 * DAY
    for collection, document, cause in [
        ("entries", aaps.glucose(app.now_s, 9), "status code"),
        ("treatments", aaps.bolus(future_s, 1), "future"),
        ("treatments", aaps.bolus(app.now_s, 4000), "4000 U"),
        ("treatments", {"app": "AAPS", "eventType": "Meal Bolus", "insulin": 2}, "no date"),
    ]:
        assert cause in ok(phone.call("POST", collection, document), 400)["message"]
    for collection, document in [("devicestatus", aaps.device_status(future_s)), ("profile", {}), ("food", {"a": 1})]:
        assert ok(phone.call("POST", collection, document), 201)["identifier"]
    assert problem(phone.call("POST", "entries", [])) == (400, "invalid_request")
    assert app.get("treatments") == app.get("entries") == []


@sqlite_only
def test_a_sync_that_outruns_the_rate_limit_is_slowed_and_not_stopped(open_client, monkeypatch):
    monkeypatch.setattr("app.access.rate_limit.BURST_S", 0.1)
    app = Uploader.new(open_client(rate_limit_per_second=20))
    phone, started = aaps.Phone(app.client, app.patient.token), time.monotonic()

    for at in range(15):
        phone.create("entries", aaps.glucose(app.now_s - 5 * MINUTE * at, 100))

    assert time.monotonic() - started > 0.6


def test_an_exchanged_token_opens_no_more_than_its_source_dies_with_it_and_is_never_logged(server, live_app):
    client, patient = server.client, live_app.patient
    reader = ok(client.post(f"{patient.url}/tokens", json={"scope": "read"}), 201)
    writing, reading = aaps.Phone(client, sha1(patient.token)), aaps.Phone(client, reader["token"])
    assert (writing.round()[1], reading.round()[1]) == (True, False)
    assert reading.call("POST", "entries", aaps.glucose(live_app.now_s, 100)).status_code == 401
    assert aaps.Phone(client, ADMIN_TOKEN).call("GET", "status").status_code == 401
    assert client.get(patient.url, headers=bearer(writing.jwt)).status_code == 401
    ok(client.get("/api/v1/entries", headers=bearer(reading.jwt)))
    for method, end in (("POST", ""), ("GET", "/more")):
        assert client.request(method, f"/api/v2/authorization/request/{patient.token}{end}").is_client_error

    ok(client.delete(f"{patient.url}/tokens/{reader['id']}"))

    assert reading.call("GET", "status").status_code == 401
    told = server.output() + client.get("/metrics").text
    assert "authorization/request" in told
    assert [one for one in (patient.token, sha1(patient.token), reader["token"], ADMIN_TOKEN) if one in told] == []
