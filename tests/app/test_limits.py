"""One real server under a memory cap, given too much, too fast, or half of it."""

import gzip
import hashlib
import io
import json
import socket
import sqlite3
import sys
import zipfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial

import psutil
import pytest

from app.plumbing.bodies import MAX_IMPORT_BYTES
from app.plumbing.middleware import MAX_REQUESTS_IN_FLIGHT
from app.plumbing.work import MAX_JSON_BYTES, MB
from app.server import raise_open_file_limit
from glucose.clock import iso_utc
from models.bundle import MAX_BUNDLE_BYTES
from tests.app.helpers import NOON, enrol, forecast_at, listed, ok, post, problem, reading, wave
from tests.app.servers import ADMIN_TOKEN, Server, eventually

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="caps another process's memory")

HEADROOM_BYTES = 700 * MB


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    # With one arena, the address space that the cap counts is memory really asked for.
    with Server(f"sqlite:///{folder / 'db'}", folder, GLUCAST_ACCESS_LOG="1", MALLOC_ARENA_MAX="1") as running:
        process = psutil.Process(running.wait_until_ready().process.pid)
        process.rlimit(psutil.RLIMIT_DATA, (process.memory_info().data + HEADROOM_BYTES,) * 2)
        running.database_file = folder / "db"
        yield running


@pytest.fixture
def patient(server):
    """The service must still forecast for them when the test is over."""
    enrolled = enrol(server.client)
    post(server.client, enrolled, "readings", wave())
    before = forecast_at(server.client, enrolled)
    yield enrolled
    assert forecast_at(server.client, enrolled) == before


def start_request(server, target, headers="", body=b""):
    connection = socket.create_connection(("127.0.0.1", server.port), timeout=60)
    connection.sendall(
        f"{target} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {ADMIN_TOKEN}\r\n{headers}\r\n".encode() + body
    )
    return connection


def test_a_body_declared_too_large_is_refused_before_it_is_sent(server, patient):
    limits = {
        f"{patient.url}/readings": MAX_JSON_BYTES,
        "/v1/forecasts": MAX_JSON_BYTES,
        f"{patient.url}/imports": MAX_IMPORT_BYTES,
        "/v1/admin/models": MAX_BUNDLE_BYTES,
    }
    for path, limit in limits.items():
        with start_request(server, f"POST {path}", f"Content-Length: {limit + 1}\r\n") as connection:
            assert connection.recv(100).startswith(b"HTTP/1.1 413"), path


def test_a_route_that_takes_a_few_fields_refuses_a_crowd_of_them(server, patient):
    crowd = json.dumps(dict.fromkeys(map(str, range(300_000)), 0)).encode()

    for method, path in [("PATCH", patient.url), ("POST", f"{patient.url}/tokens"), ("POST", "/v1/forecasts")]:
        for content, headers in [(crowd, {}), (gzip.compress(crowd, 1), {"Content-Encoding": "gzip"})]:
            reply = server.client.request(method, path, content=content, headers=headers)
            assert problem(reply) == (413, "too_large"), path


def test_imports_that_wait_their_turn_take_no_memory(server, patient):
    # Broken archives, which are refused quickly. Together they unpack to more memory than the server has left.
    packed, count = gzip.compress(b"PK\x03\x04" + bytes(4 * MB)) * 6, 40
    waiting = f'glucast_queue_depth{{queue="heavy"}} {count}.0'
    held = [enrol(server.client) for _ in range(2)]

    with ThreadPoolExecutor(count + 2) as pool:
        with closing(sqlite3.connect(server.database_file, isolation_level=None)) as other_program:
            other_program.execute("BEGIN IMMEDIATE")
            running = [pool.submit(server.client.delete, each.url) for each in held]
            eventually(lambda: 'queue="sqlite_writer"} 1.0' in server.client.get("/metrics").text)
            send = partial(server.client.post, f"{patient.url}/imports", headers={"Content-Encoding": "gzip"})
            imports = [pool.submit(send, content=packed) for _ in range(count)]
            eventually(lambda: waiting in server.client.get("/metrics").text)

        assert [ok(each.result()) for each in running] == [{"deleted": 1}] * 2
        assert {each.result().status_code for each in imports} == {422}


def test_a_body_of_unknown_length_is_refused_at_the_limit(server, patient):
    url = f"{patient.url}/readings"

    assert problem(server.client.post(url, content=(b" " * MB for _ in range(11)))) == (413, "too_large")
    assert ok(server.client.post(url, content=b"[]".ljust(MAX_JSON_BYTES)))["stored"] == 0


def test_what_expands_past_the_limit_is_refused(server, patient):
    two_gigabytes = gzip.compress(b"0" * 4 * MB) * 512
    archive = io.BytesIO()
    with (
        zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed,
        packed.open("a", "w") as member,
    ):
        for _ in range(MAX_BUNDLE_BYTES // MB + 1):
            member.write(bytes(MB))

    for path, content, headers in [
        (f"{patient.url}/readings", two_gigabytes, {"Content-Encoding": "gzip"}),
        (f"{patient.url}/imports", two_gigabytes, {"Content-Encoding": "gzip"}),
        (f"{patient.url}/imports", two_gigabytes, {}),
        (f"{patient.url}/imports", archive.getvalue(), {}),
        ("/v1/admin/models", archive.getvalue(), {}),
    ]:
        assert problem(server.client.post(path, content=content, headers=headers)) == (413, "too_large"), path


def test_deep_or_crowded_json_is_refused(server, patient):
    url = f"{patient.url}/readings"

    for path in (url, "/v1/forecasts"):
        assert problem(server.client.post(path, content="[" * 10**6 + "]" * 10**6)) == (400, "invalid_json")
    assert problem(server.client.post(url, content="[" + "{}," * 3_000_000 + "{}]")) == (413, "too_large")
    assert problem(server.client.post("/v1/forecasts", json={"patient_ids": [0] * 10**6})) == (422, "invalid_request")


def test_clients_that_hang_up_leave_nothing_behind(server, patient):
    process, hung_up = psutil.Process(server.process.pid), server.output().count('"status":499')
    sockets = len(process.net_connections())
    half = json.dumps([reading(NOON + 300, 100)]).encode()

    for _ in range(50):
        start_request(server, f"GET {patient.url}/forecast?at={iso_utc(NOON)}").close()
        start_request(server, f"POST {patient.url}/readings", f"Content-Length: {len(half) + 1}\r\n", half).close()

    eventually(lambda: server.output().count('"status":499') == hung_up + 50)
    eventually(lambda: len(process.net_connections()) <= sockets)
    # The abandoned forecasts may still be running. This one is answered after them.
    forecast_at(server.client, patient)
    depths = [
        line for line in server.client.get("/metrics").text.splitlines() if line.startswith("glucast_queue_depth")
    ]
    assert {line.rpartition(" ")[2] for line in depths} == {"0.0"}
    assert len(listed(server.client, patient, "readings")) == len(wave())
    assert '"level":"error"' not in server.output()


def test_overload_is_refused_at_once_and_accepted_work_is_finished(server, patient):
    raise_open_file_limit()
    body, extra = b'{"patient_ids": []}', 10
    with ExitStack() as stack:
        # Each holds its place for as long as its body has not come.
        connections = [
            stack.enter_context(start_request(server, "POST /v1/forecasts", f"Content-Length: {len(body)}\r\n"))
            for _ in range(MAX_REQUESTS_IN_FLIGHT + extra)
        ]
        eventually(lambda: server.output().count('"status":503') == extra)
        refused = server.client.get(f"{patient.url}/forecast")
        ok(server.client.get("/healthz"))
        for connection in connections:
            connection.sendall(body)
        statuses = Counter(connection.recv(12)[-3:] for connection in connections)

    assert (problem(refused), refused.headers["Retry-After"]) == ((503, "overloaded"), "1")
    assert statuses == {b"200": MAX_REQUESTS_IN_FLIGHT, b"503": extra}


def test_logs_are_json_and_hold_no_token_query_or_health_value(server, patient):
    sha1 = hashlib.sha1(patient.token.encode()).hexdigest()
    records = [reading(NOON + 300, 187.654), reading(NOON + 600, 9876.54)]

    server.client.post(f"{patient.url}/readings?api_secret={patient.token}", json=records, headers=patient.headers)
    server.client.post(f"{patient.url}/imports", content="time,glucose_mg_dl\n187.654,9876.54\n")
    server.client.get(f"/{patient.token}/x?secret={sha1}")
    server.client.get(f"{patient.url}/forecast?at=187.654")
    eventually(lambda: '/forecast","status":422' in server.output())

    lines = [json.loads(line) for line in server.output().splitlines()]
    assert ("POST", "/v1/patients/{patient_id}/readings") in {(line.get("method"), line.get("route")) for line in lines}
    said = str([{**line, "time": None, "duration_ms": None} for line in lines])
    assert not [word for word in (patient.token, sha1, ADMIN_TOKEN, patient.id, "187.6", "9876.5", "?") if word in said]
