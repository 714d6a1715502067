"""One thing hangs, and the rest goes on."""

import asyncio
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import psutil
import pytest

from app.imports import store
from app.nightscout.entries import Entries
from app.plumbing.problems import Problem
from app.plumbing.work import CURRENT_JOB, LIVE, SMALL, Job
from glucose.clock import iso_utc
from tests.app.conftest import postgresql_only, sqlite_only
from tests.app.helpers import NOON, counts, enrol, forecast_at, ok, post, problem, reading, wave
from tests.app.servers import eventually, holding_locks, run_sql

DOSE = {"time": iso_utc(NOON), "kind": "bolus", "units": 1, "id": "dose"}
# The promise is 5 seconds. The rest is for a loaded machine.
PATIENCE_S = 9


@pytest.fixture
def pool():
    with ThreadPoolExecutor(32) as threads:
        yield threads


@contextmanager
def frozen(processes):
    try:
        for process in processes:
            process.send_signal(signal.SIGSTOP)
        yield
    finally:
        for process in processes:
            process.send_signal(signal.SIGCONT)


def backends(postgres, database_url):
    name = database_url.rpartition("/")[2]
    rows = run_sql(postgres.url("postgres"), f"SELECT pid FROM pg_stat_activity WHERE datname = '{name}'")
    return [child for child in psutil.Process(postgres.pid()).children() if (child.pid,) in rows]


def refusals(futures):
    replies = [future.result(PATIENCE_S) for future in futures]
    return {(reply.status_code, reply.headers.get("Retry-After")) for reply in replies}


def queued(client):
    lines = client.get("/metrics").text.splitlines()
    return sum(float(line.rpartition(" ")[2]) for line in lines if line.startswith("glucast_queue_depth"))


@postgresql_only
def test_patients_whom_another_program_holds_are_refused_and_no_one_else_notices(client, database_url, pool):
    held, other = [enrol(client, f"held-{number}") for number in range(4)], enrol(client)
    post(client, held[0], "readings", wave())
    writes = [
        ("POST", "/insulin", {"json": DOSE}),
        ("POST", "/readings", {"json": reading(NOON + 300, 100)}),
        ("POST", "/imports", {"content": f"time,glucose_mg_dl\n{iso_utc(NOON)},99\n"}),
        ("PATCH", "", {"json": {"unit": "mmol/L"}}),
        ("POST", "/tokens", {"json": {"scope": "read"}}),
    ]

    with holding_locks(database_url, "SELECT FROM patients WHERE id LIKE 'held-%' FOR UPDATE"):
        stuck = [
            pool.submit(client.request, method, each.url + path, **body)
            for each in held
            for method, path, body in writes
        ]
        time.sleep(0.3)
        assert counts(pool.submit(post, client, other, "insulin", DOSE).result(PATIENCE_S)) == (1, 0, 0)
        assert not all(write.done() for write in stuck)
        assert forecast_at(client, held[0])["origin"] == iso_utc(NOON)
        assert refusals(stuck) == {(503, "1")}

    assert counts(post(client, held[0], "insulin", DOSE)) == (1, 0, 0)


@postgresql_only
def test_a_record_that_another_program_holds_costs_only_its_own_correction(client, database_url, pool):
    held, others = [enrol(client) for _ in range(4)], [enrol(client) for _ in range(4)]
    for patient in held:
        post(client, patient, "insulin", DOSE)

    with holding_locks(database_url, "SELECT FROM events FOR UPDATE"):
        writes = [pool.submit(client.post, f"{each.url}/insulin", json=DOSE | {"units": 2}) for each in held + others]
        assert (refusals(writes[:4]), refusals(writes[4:])) == ({(503, "1")}, {(200, None)})


@postgresql_only
@pytest.mark.parametrize("takes_new_connections", [True, False])
def test_when_connections_go_silent_all_are_answered_and_new_ones_take_over(
    client, postgres, database_url, pool, takes_new_connections
):
    patient = enrol(client)
    post(client, patient, "readings", wave())
    before = forecast_at(client, patient)
    requests = 4 * [
        lambda: client.get(f"{patient.url}/forecast", params={"at": iso_utc(NOON)}),
        lambda: client.get(f"{patient.url}/forecast", params={"at": iso_utc(NOON)}, headers=patient.headers),
        lambda: client.post(f"{patient.url}/readings", json=wave()[-1], headers=patient.headers),
        lambda: client.post("/v1/forecasts", json={"patient_ids": [patient.id]}),
        lambda: client.get("/v1/patients"),
        lambda: client.get("/readyz"),
    ]
    assert refusals([*map(pool.submit, requests)]) == {(200, None)}

    with frozen(backends(postgres, database_url)):
        with frozen([] if takes_new_connections else [psutil.Process(postgres.pid())]):
            first = [pool.submit(request) for request in requests[:2]]
            time.sleep(0.3)
            behind = [*map(pool.submit, requests)]
            eventually(lambda: queued(client) >= 12, timeout_s=PATIENCE_S)
            assert refusals(first) == {(503, "1")}
            assert refusals(behind) <= {(503, "1"), (200, None)}
        eventually(lambda: refusals([*map(pool.submit, requests)]) == {(200, None)}, timeout_s=30)
        assert forecast_at(client, patient) == before
    eventually(lambda: queued(client) == 0)


@postgresql_only
def test_searches_that_go_on_and_on_leave_room_for_forecasts(client, pool, monkeypatch):
    patient, searching, may_end = enrol(client), [], []
    post(client, patient, "readings", wave())

    async def endless_page(*_):
        searching.append(True)
        while not may_end:
            await asyncio.sleep(0.01)
        return []

    monkeypatch.setattr(Entries, "load", endless_page)
    searches = [pool.submit(client.get, "/api/v1/entries?find[sgv]=999", headers=patient.headers) for _ in range(8)]
    try:
        eventually(lambda: len(searching) + queued(client) >= 8, timeout_s=PATIENCE_S)
        assert pool.submit(forecast_at, client, patient).result(PATIENCE_S)["origin"] == iso_utc(NOON)
    finally:
        may_end.append(True)

    assert [ok(search.result()) for search in searches] == [[]] * 8


@postgresql_only
def test_a_table_that_is_locked_holds_up_only_those_who_need_it(client, database_url, pool):
    patient = enrol(client)
    post(client, patient, "readings", wave())

    with holding_locks(database_url, "LOCK TABLE audit"):
        stuck = [pool.submit(client.get, "/v1/admin/audit") for _ in range(2)]
        time.sleep(0.2)
        forecast_at(client, patient)
        assert counts(post(client, patient, "insulin", DOSE)) == (1, 0, 0)
        assert {problem(each.result(PATIENCE_S)) for each in stuck} == {(503, "database_unavailable")}


@postgresql_only
def test_a_replica_that_freezes_while_it_writes_loses_its_patient(client, open_client):
    frozen_replica, patient = open_client(), enrol(client)
    services = frozen_replica.app.state.services

    async def freeze():
        found = await services.directory.find_patient(patient.id)
        CURRENT_JOB.set(Job.starting_now(replace(SMALL, silence_s=1)))
        async with services.writer.editing(found):
            eventually(lambda: client.post(f"{patient.url}/insulin", json=DOSE).is_success, timeout_s=PATIENCE_S)

    with pytest.raises(Problem, match="database_unavailable"):
        frozen_replica.portal.call(freeze)


@sqlite_only
def test_on_sqlite_a_live_reading_outwaits_another_patients_long_import(client, pool, monkeypatch):
    importing, other, import_file, began = enrol(client), enrol(client), store.import_file, []

    async def slow_import(*arguments, **options):
        began.append(True)
        await asyncio.sleep(LIVE.deadline_s + 0.5)
        return await import_file(*arguments, **options)

    monkeypatch.setattr(store, "import_file", slow_import)
    imported = pool.submit(client.post, f"{importing.url}/imports", content=f"time,glucose_mg_dl\n{iso_utc(NOON)},99\n")
    eventually(lambda: began)

    assert counts(post(client, other, "readings", reading(NOON, 100))) == (1, 0, 0)
    ok(imported.result())
