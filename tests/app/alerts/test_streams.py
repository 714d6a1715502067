"""Through a real server, since a test client reads a reply to its end."""

import asyncio
import json
import signal
from contextlib import ExitStack, contextmanager

import pytest

from app.alerts import streams
from tests.app.alerts.support import acknowledge, sense
from tests.app.conftest import postgresql_only, sqlite_only
from tests.app.helpers import enrol, ok, problem
from tests.app.servers import eventually, run_sql


@contextmanager
def following(server, patient):
    with server.client.stream("GET", f"{patient.url}/events", headers=patient.headers) as reply:
        assert reply.headers["content-type"].startswith("text/event-stream")
        yield reply.iter_lines()


def next_event(lines):
    name = next(line for line in lines if line.startswith("event: ")).removeprefix("event: ")
    return name, json.loads(next(lines).removeprefix("data: "))


@postgresql_only
def test_a_stream_tells_what_any_replica_took_until_its_token_or_its_server_ends(start_server, database_url, client):
    server = start_server(database_url).wait_until_ready()
    patient, other = enrol(client), enrol(client)

    with following(server, patient) as lines:
        sense(client, other, 45)
        sense(client, patient, 62)
        (first, forecast), (second, alert) = next_event(lines), next_event(lines)
        assert (first, forecast["patient_id"], forecast["glucose"]) == ("forecast", patient.id, 62)
        assert (second, alert["code"], alert["acknowledged_at"]) == ("alert", "low_now", None)
        acknowledged = acknowledge(client, patient, alert)
        assert next_event(lines) == ("alert", acknowledged)
        with following(server, patient) as later:
            assert next_event(later) == ("alert", acknowledged)
            assert ": heartbeat" in later

        ok(client.delete(f"{patient.url}/tokens/{patient.token_id}"))
        sense(client, patient, 45)
        assert not [line for line in lines if line.startswith("event")]

    with ExitStack() as stack:
        held = [stack.enter_context(following(server, other)) for _ in range(streams.MAX_FOR_ONE_READER)]
        assert problem(server.client.get(f"{other.url}/events", headers=other.headers)) == (429, "too_many_streams")
    del held
    eventually(lambda: "glucast_event_streams 0.0" in server.client.get("/metrics").text)
    with following(server, other) as lines:
        server.process.send_signal(signal.SIGTERM)
        list(lines)
    server.process.wait(30)
    assert '"level":"error"' not in server.output()


@pytest.fixture
def open_stream(client):
    """Opens a stream inside the service, and gives its reply before anything is sent."""
    services = client.app.state.services

    def open_for(enrolled):
        patient = client.portal.call(services.directory.find_patient, enrolled.id)
        return client.portal.call(services.alerts.streams.open, patient, None, lambda: asyncio.sleep(0, patient))

    return open_for


@sqlite_only
def test_a_reader_that_stalls_is_dropped_and_frees_its_place(client, open_stream, monkeypatch):
    monkeypatch.setattr(streams, "MAX_STALL_S", 0.05)
    monkeypatch.setattr(streams, "MAX_STREAMS", 1)
    patient, sent = enrol(client), []

    async def send_to_a_full_socket(message):
        sent.append(message)
        if "body" in message:
            await asyncio.Event().wait()

    reply = open_stream(patient)
    assert problem(client.get(f"{patient.url}/events")) == (503, "too_many_streams")
    client.portal.call(reply, {}, lambda: asyncio.Event().wait(), send_to_a_full_socket)

    assert len(sent) == 2
    assert open_stream(patient).status_code == 200


@sqlite_only
def test_a_patient_is_watched_as_long_as_a_stream_is_open(client, open_stream, database_url, skip_minutes):
    def leases():
        return run_sql(database_url, "SELECT streamed_until_s FROM watches")

    reply = open_stream(enrol(client))
    first = leases()
    skip_minutes(1.5)
    eventually(lambda: leases() > first)

    client.portal.call(reply, {}, lambda: asyncio.sleep(0, {"type": "http.disconnect"}), lambda _: asyncio.sleep(0))
    skip_minutes(3)
    eventually(lambda: leases() == [])
