"""Real server processes, and what happens to them when things break."""

import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx

from glucose.clock import iso_utc
from tests.app.bundles import assign, register, shifted_bundle
from tests.app.conftest import postgresql_only
from tests.app.helpers import NOON, counts, enrol, forecast_at, listed, ok, post, problem, reading, wave
from tests.app.servers import ADMIN_TOKEN, eventually


def test_every_acknowledged_record_survives_kill_9(start_server, database_url, open_client):
    server = start_server(database_url).wait_until_ready()
    patients = [enrol(server.client) for _ in range(6)]
    acknowledged = {patient: [] for patient in patients}

    def feed(number):
        patient = patients[number]
        collection, field = ("readings", "value") if number else ("carbs", "grams")
        with suppress(httpx.TransportError):
            for time_s in range(NOON, NOON + 10**7, 300):
                post(server.client, patient, collection, {"time": iso_utc(time_s), field: 100})
                acknowledged[patient].append(iso_utc(time_s))
        return collection

    with ThreadPoolExecutor(len(patients)) as pool:
        collections = pool.map(feed, range(len(patients)))
        try:
            eventually(lambda: min(map(len, acknowledged.values())) >= 15)
        finally:
            server.kill()

    after_restart = open_client()
    for patient, collection in zip(patients, collections, strict=True):
        stored = [item["time"] for item in listed(after_restart, patient, collection)]
        assert stored[: len(acknowledged[patient])] == acknowledged[patient]


@postgresql_only
def test_while_postgresql_is_down_the_service_says_so_and_then_recovers_alone(client, postgres):
    patient = enrol(client)
    post(client, patient, "readings", wave())
    before = forecast_at(client, patient)

    postgres.stop("immediate")
    try:
        replies = [
            client.get(f"{patient.url}/forecast", headers=patient.headers),
            client.post(f"{patient.url}/readings", json=reading(NOON + 300, 100)),
            client.post("/v1/patients", json={"id": "new", "timezone": "UTC"}),
            client.get("/readyz"),
        ]
        ok(client.get("/healthz"))
    finally:
        postgres.start()

    assert {(problem(reply), reply.headers["Retry-After"]) for reply in replies} == {
        ((503, "database_unavailable"), "1")
    }
    ok(client.get("/readyz"))
    assert forecast_at(client, patient) == before
    assert counts(post(client, patient, "readings", reading(NOON + 300, 100))) == (1, 0, 0)


def test_two_replicas_start_together_and_act_as_one(start_server, unmigrated_database_url):
    servers = [start_server(unmigrated_database_url) for _ in range(2)]
    one, other = clients = [server.wait_until_ready().client for server in servers]
    patient = enrol(one)
    # Each replica's copy of a dose has other seconds, so only matching under the patient's lock can tell them apart.
    uploads = [
        (client, *upload)
        for number, record in enumerate(wave())
        for offset_s, client in enumerate(clients)
        for upload in (
            ("readings", record),
            ("insulin", {"time": iso_utc(NOON - 300 * number - 30 + offset_s), "kind": "bolus", "units": 0.5}),
        )
    ]

    with ThreadPoolExecutor(8) as pool:
        receipts = list(pool.map(lambda upload: counts(post(upload[0], patient, *upload[1:])), uploads))

    assert sum(server.output().count("database migrated") for server in servers) == 1
    assert [sum(column) for column in zip(*receipts, strict=True)] == [len(uploads) / 2, 0, len(uploads) / 2]
    assert len(listed(one, patient, "readings")) == len(listed(other, patient, "insulin")) == len(wave())
    assert forecast_at(one, patient) == forecast_at(other, patient)

    assign(one, patient, model_id := register(one, shifted_bundle(10)))
    assert [forecast_at(client, patient)["model"]["id"] for client in clients] == [model_id] * 2
    ok(other.get(patient.url, headers=patient.headers))
    ok(one.delete(f"{patient.url}/tokens/{patient.token_id}"))
    assert [client.get(patient.url, headers=patient.headers).status_code for client in clients] == [401] * 2


@postgresql_only
def test_sigterm_finishes_accepted_work(start_server, database_url, open_client):
    server = start_server(database_url).wait_until_ready()
    patient = enrol(server.client)
    body = ("time,glucose_mg_dl\n" + "".join(f"{r['time']},{r['value']}\n" for r in wave(hours=240))).encode()
    head = f"POST {patient.url}/imports HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {ADMIN_TOKEN}\r\n"

    with socket.create_connection(("127.0.0.1", server.port), timeout=60) as connection:
        connection.sendall(f"{head}Content-Length: {len(body)}\r\nExpect: 100-continue\r\n\r\n".encode())
        replies = connection.makefile("rb")
        assert b"100 Continue" in replies.readline()
        server.process.terminate()
        eventually(lambda: "Shutting down" in server.output())
        connection.sendall(body)
        assert b"200 OK" in replies.read()

    assert server.process.wait(30) in (0, -signal.SIGTERM)
    assert len(listed(open_client(), patient, "readings")) == len(wave(hours=240))


@postgresql_only
def test_a_patient_who_is_being_written_to_holds_up_no_forecast_and_no_other_patient(client, open_client):
    importer, busy, other = open_client(), enrol(client), enrol(client)
    post(client, busy, "readings", wave())
    services = importer.app.state.services
    editing = services.writer.editing(importer.portal.call(services.directory.find_patient, busy.id))

    with ThreadPoolExecutor(8) as pool, importer.portal.wrap_async_context_manager(editing):
        waiting = [pool.submit(post, client, busy, "readings", reading(NOON + i, 100)) for i in range(1, 9)]
        time.sleep(0.2)
        assert forecast_at(client, busy)["origin"] == iso_utc(NOON)
        assert post(client, other, "readings", reading(NOON, 100))["stored"] == 1
        assert post(client, other, "carbs", {"time": iso_utc(NOON), "grams": 10})["stored"] == 1
        assert not any(upload.done() for upload in waiting)

    assert [upload.result()["stored"] for upload in waiting] == [1] * 8
