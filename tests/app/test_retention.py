import time
from concurrent.futures import ThreadPoolExecutor
from zoneinfo import ZoneInfo

import pytest

from app.database.tables import metadata
from app.retention import rules, sweeper
from glucose.clock import ZoneClock, iso_utc
from glucose.summary import SPAN_S, summary_end_s
from tests.app.alerts.receivers import Receiver
from tests.app.alerts.support import ALERT_TABLES, alerts_of, sense, settle, subscribe
from tests.app.conftest import postgresql_only, sqlite_only
from tests.app.helpers import DAY, HOUR, NOON, enrol, forecast_at, listed, ok, post, reading, wave
from tests.app.servers import eventually, holding_locks, run_sql

CUTOFF_S = NOON - 20 * DAY
AGEING = {rule.time.table.name for rule in rules.RULES} | set(rules.FOLLOWING)


def sweep(client, before_s=CUTOFF_S):
    services = client.app.state.services
    client.portal.call(sweeper.Sweep(services.database, services.writer, before_s).run)


def upload(client, patient, collection, time_s, **fields):
    document = {"created_at": iso_utc(time_s), "date": 1000 * time_s, **fields}
    ok(client.post(f"/api/v1/{collection}", json=document, headers=patient.headers))


def give_therapy(client, patient, from_s):
    ok(client.put(f"{patient.url}/therapy", json={"sensitivity": 50, "carb_ratio": 10, "valid_from": iso_utc(from_s)}))


def fill(client, patient, time_s):
    """Something for every table."""
    post(client, patient, "readings", wave(end_s=time_s))
    post(client, patient, "insulin", {"time": iso_utc(time_s), "kind": "bolus", "units": 2})
    ok(client.post(f"{patient.url}/imports", content=f"time,glucose_mg_dl\n{iso_utc(time_s - 5 * HOUR)},99\n"))
    upload(client, patient, "entries", time_s - 1, sgv=120, device="pump")
    upload(client, patient, "treatments", time_s - HOUR, eventType="Meal Bolus", carbs=30)
    upload(client, patient, "treatments", time_s, eventType="Note", notes="felt low")
    upload(client, patient, "devicestatus", time_s)
    forecast_at(client, patient, time_s)
    client.portal.call(client.app.state.services.forecasts._profiles.drain)


def test_every_table_either_ages_or_is_kept_on_purpose():
    assert sorted([*AGEING, *rules.KEPT]) == sorted(metadata.tables)


def test_old_records_go_with_all_that_came_of_them_and_nothing_else_does(client, database_url):
    def rows():
        return {
            name: sorted(run_sql(database_url, f"SELECT * FROM {name}"), key=str) for name in AGEING - {*ALERT_TABLES}
        }

    patient = enrol(client)
    give_therapy(client, patient, CUTOFF_S - DAY)
    fill(client, patient, NOON)
    recent, before = rows(), forecast_at(client, patient)
    fill(client, patient, CUTOFF_S - 1)
    give_therapy(client, patient, CUTOFF_S - 2 * DAY)
    assert [name for name, table in rows().items() if len(table) <= len(recent[name])] == []

    sweep(client)

    assert rows() == recent
    assert forecast_at(client, patient) == before


def test_old_alerts_go_with_their_deliveries_unless_they_are_open(client, database_url):
    with Receiver() as receiver:
        subscribe(client, patient := enrol(client), receiver.url)
        for mg_dl in (62, 130, 50):
            sense(client, patient, mg_dl)
            settle(client)
    [still_open, _] = alerts_of(client, patient)
    # Its reading stays, or the open one would be withdrawn.
    run_sql(database_url, f"UPDATE alerts SET raised_s = raised_s - {40 * DAY}, cleared_s = cleared_s - {40 * DAY}")

    sweep(client, int(time.time()) - 20 * DAY)

    assert [alert["id"] for alert in alerts_of(client, patient)] == [still_open["id"]]
    assert run_sql(database_url, "SELECT DISTINCT alert_id FROM deliveries") == [(still_open["id"],)]


def test_settings_stay_while_a_kept_record_falls_under_them(client):
    patient = enrol(client)
    for days in (400, 300, 1):
        upload(client, patient, "profile", NOON - days * DAY, notes=days)

    sweep(client)

    assert [each["notes"] for each in ok(client.get("/api/v1/profile", headers=patient.headers))] == [1, 300]


def test_it_takes_small_steps_beside_live_writes_and_stops_exactly_at_the_cutoff(client, monkeypatch):
    steps, delete = [], sweeper.Sweep._delete

    async def counted(self, *arguments):
        before = self._deleted.total()
        locked = await delete(self, *arguments)
        steps.append(self._deleted.total() - before)
        return locked

    monkeypatch.setattr(sweeper.Sweep, "_delete", counted)
    monkeypatch.setattr(sweeper, "ROWS_PER_STEP", 10)
    monkeypatch.setattr(sweeper, "PATIENTS_PER_STEP", 3)
    patients, live = [enrol(client) for _ in range(5)], wave(hours=1)
    for patient, hours in zip(patients, (0, 0.25, 4, 0.25, 2), strict=True):
        post(client, patient, "readings", wave(hours, CUTOFF_S))

    with ThreadPoolExecutor(1) as pool:
        feed = pool.submit(lambda: [post(client, patients[2], "readings", each) for each in live])
        sweep(client)
    feed.result()
    sweep(client)

    assert (sum(steps), max(steps)) == (3 + 48 + 3 + 24, 10)
    assert [len(listed(client, patient, "readings")) for patient in patients] == [1, 1, 1 + len(live), 1, 1]


def test_the_shortest_retention_spares_all_that_a_live_forecast_reads():
    clock, spring_and_autumn_s = ZoneClock(ZoneInfo("Europe/London")), range(NOON, NOON + 270 * DAY, 3599)

    for now_s in spring_and_autumn_s:
        assert now_s - 16 * DAY < sweeper.cutoff_s(15, now_s) <= summary_end_s(now_s, clock) - SPAN_S


@postgresql_only
def test_a_patient_who_is_locked_is_left_for_later(client, database_url):
    patients = enrol(client, "held"), enrol(client)
    for patient in patients:
        post(client, patient, "readings", reading(CUTOFF_S - 1, 100))

    with holding_locks(database_url, "SELECT FROM patients WHERE id = 'held' FOR UPDATE"):
        sweep(client)

    assert [len(listed(client, patient, "readings")) for patient in patients] == [1, 0]


@sqlite_only
@pytest.mark.parametrize("days", [15, 30])
def test_the_service_deletes_only_if_it_is_told_to(client, open_client, days):
    patient, now_s = enrol(client), int(time.time())
    post(client, patient, "readings", [reading(now_s - days * DAY + hours * HOUR, 100) for hours in (-12, 1)])
    assert len(listed(open_client(), patient, "readings")) == 2

    open_client(retention_days=days)

    eventually(lambda: len(listed(client, patient, "readings")) == 1)
