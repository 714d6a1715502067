"""Never lost, and never twice."""

import time
from concurrent.futures import ThreadPoolExecutor

from app.alerts.delivery.outbox import LEASE_S
from app.forecasts.live import LiveForecasts
from app.plumbing.problems import overloaded
from tests.app.alerts.support import alerts_of, sense, settle, subscribe, subscribed
from tests.app.conftest import postgresql_only, sqlite_only
from tests.app.helpers import enrol, ok, reading
from tests.app.servers import eventually, run_sql


def test_replicas_that_judge_one_low_together_raise_and_send_it_once(open_client, receiver, monkeypatch):
    monkeypatch.setattr("app.alerts.rounds.IDLE_S", 0.04)
    replicas = [open_client() for _ in range(3)]
    patients = [enrol(replicas[0]) for _ in range(10)]
    for patient in patients:
        subscribe(replicas[0], patient, receiver.url)

    def post_lows(number):
        lows = [reading(int(time.time()) - number, 62, patient_id=patient.id) for patient in patients]
        ok(replicas[number].post("/v1/readings", json=lows))

    with ThreadPoolExecutor() as threads:
        list(threads.map(post_lows, range(len(replicas))))
    for replica in replicas:
        settle(replica)

    assert receiver.steps() == [("raised", "low_now")] * len(patients)
    assert {each.json["data"]["patient_id"] for each in receiver.received} == {patient.id for patient in patients}


def test_a_reading_that_was_stored_but_never_judged_is_judged_by_the_next_service(open_client, receiver):
    crashed = open_client()
    crashed.portal.call(crashed.app.state.services.alerts.judge.rounds.stop)
    sense(crashed, subscribed(crashed, receiver), 62)

    open_client()

    assert receiver.wait_for(1).json["data"]["code"] == "low_now"


@postgresql_only
def test_a_message_in_flight_outlives_kill_9(start_server, database_url, open_client, receiver, skip_minutes):
    server = start_server(database_url).wait_until_ready()
    receiver.is_answering.clear()
    sense(server.client, patient := subscribed(server.client, receiver), 62)
    receiver.wait_for(1)

    server.kill()
    receiver.is_answering.set()
    skip_minutes(LEASE_S / 60)
    settle(restarted := open_client())

    assert LEASE_S < 50
    [[delivery]] = [alert["deliveries"] for alert in alerts_of(restarted, patient)]
    assert [each.headers["webhook-id"] for each in receiver.received] == [delivery["id"]] * 2
    assert delivery["status"] == "delivered"


@postgresql_only
def test_a_database_restart_neither_loses_nor_doubles_a_message(client, postgres, receiver, caplog):
    receiver.is_answering.clear()
    sense(client, patient := subscribed(client, receiver), 62)
    receiver.wait_for(1)

    postgres.stop()
    try:
        receiver.is_answering.set()
        eventually(lambda: "database unavailable" in caplog.text)
    finally:
        postgres.start()
    settle(client)
    sense(client, patient, 50)
    settle(client)

    assert receiver.steps() == [("raised", "low_now"), ("raised", "urgent_low")]
    assert {each["status"] for alert in alerts_of(client, patient) for each in alert["deliveries"]} == {"delivered"}


@sqlite_only
def test_a_patient_who_cannot_be_judged_holds_up_nobody(client, receiver, database_url, monkeypatch):
    monkeypatch.setattr("app.alerts.cases.MAX_AT_ONCE", 2)
    broken = subscribed(client, receiver)
    settle(client)
    run_sql(database_url, "UPDATE watches SET episodes = 'damaged', turn = turn + 1")
    for mg_dl in (120, 121, 122):
        sense(client, broken, mg_dl)

    sense(client, other := subscribed(client, receiver), 62)

    assert receiver.wait_for(1).json["data"]["patient_id"] == other.id


@sqlite_only
def test_a_measured_low_sounds_while_no_forecast_can_be_had(client, receiver, database_url, monkeypatch):
    async def refuse(*_):
        raise overloaded()

    patient = subscribed(client, receiver)
    with monkeypatch.context() as patch:
        patch.setattr(LiveForecasts, "forecast", refuse)
        sense(client, patient, 50)
        receiver.wait_for(1)
        assert run_sql(database_url, "SELECT * FROM alert_marks")
    settle(client)

    assert receiver.steps() == [("raised", "urgent_low")]
