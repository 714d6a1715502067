"""Walks every route that the application has, so that a new one cannot forget its guard."""

import re

import pytest
from fastapi import Response
from starlette.routing import Mount

from app.access.guards import ADMIN
from app.alerts.streams import Streams
from app.factory import create_app
from app.plumbing.middleware import Supervisor
from app.plumbing.routes import Routes
from app.plumbing.work import SMALL
from app.settings import Settings
from glucose.clock import iso_utc
from tests.app.conftest import sqlite_only
from tests.app.helpers import HOUR, NOON, enrol, nightscout_document, ok, post, problem, reading
from tests.app.servers import bearer

PUBLIC = {
    "/",
    "/static",
    "/healthz",
    "/readyz",
    "/openapi.json",
    "/docs",
    "/docs/oauth2-redirect",
    "/static-offline-docs",
}
# All that a patient's own token may do under /v1. A route that is not listed must be for the admin alone.
OWN_PATIENT = re.compile(
    r"GET /v1/me|(GET|PATCH) /v1/patients/\{patient_id\}"
    r"|\w+ /v1/patients/\{patient_id\}/(readings|insulin|carbs|imports|export|forecast|backtest|accuracy|therapy)(/.+)?"
    r"|\w+ /v1/patients/\{patient_id\}/(alerts|events)(/.+)?"
)
# Nightscout's clients ask these two before they have a secret, so they answer without saying anything of a patient.
ASKED_WITHOUT_A_SECRET = {
    f"GET /api/{version}/{name}{end}"
    for version in ("v1", "v2")
    for name in ("status", "verifyauth")
    for end in ("", "/", ".json", ".json/")
}
NIGHTSCOUT_COLLECTIONS = ("entries", "treatments", "profile", "devicestatus", "activity")
PERIOD = {"from": iso_utc(NOON - 24 * HOUR), "to": iso_utc(NOON + HOUR)}


def is_nightscouts(route):
    return "/api/" in route or "/pebble" in route


def nightscout_status_for_a_reader(route):
    """The walk puts a wrong token in the exchange's path, and no other token makes up for it."""
    return 200 if route.startswith("GET") and not re.search("experiments/test|authorization/request", route) else 401


def says_something_of_the_victim(reply):
    return re.search(r"victim|mmol|\b333\b", re.sub(r'"serverTime\w*":[^,]*', "", reply.text))


async def no_events(*_):
    """A test client reads a reply to its end."""
    yield b""


@pytest.fixture
def victim(client):
    patient = enrol(client, "victim", unit="mmol/L")
    post(client, patient, "readings", reading(NOON, 333, unit="mg/dL"))
    post(client, patient, "carbs", {"time": iso_utc(NOON), "grams": 30})
    for collection in NIGHTSCOUT_COLLECTIONS:
        ok(client.post(f"/api/v1/{collection}", json=nightscout_document(333), headers=patient.headers))
    return patient


@pytest.fixture
def walk(client, victim, monkeypatch):
    """Gives `(route, reply)` for every guarded route, aimed at the victim, who must come out unchanged."""
    monkeypatch.setattr(Streams, "_events", no_events)
    routes = [route for route in client.app.routes if route.path not in PUBLIC]
    assert not [route.path for route in routes if isinstance(route, Mount)], "a mount has no guard"
    assert set(client.app.openapi()["paths"]) - PUBLIC <= {route.path_format for route in routes}
    ids = {"patient_id": victim.id, "token_id": victim.token_id, "record_id": f"cgm-{NOON}", "tail": ""}

    def state():
        urls = [f"{victim.url}{part}" for part in ("", "/export", "/tokens")]
        urls += [f"/api/v1/{collection}?find[notes]=333" for collection in NIGHTSCOUT_COLLECTIONS]
        return [client.get(url, headers=victim.headers if "/api/" in url else None).text for url in urls]

    def send_to_all(authorization, **nightscout_query):
        for route in routes:
            path = re.sub(r"\{(\w+)\}", lambda found: ids.get(found[1], "x"), route.path_format)
            for method in sorted(route.methods - {"HEAD"}):
                if is_nightscouts(path):
                    query, body = {"find[notes]": 333, **nightscout_query}, nightscout_document(99)
                else:
                    query, body = PERIOD, reading(NOON, 99)
                request = client.build_request(method, path, params=query, json=body)
                del request.headers["authorization"]
                request.headers.update(authorization)
                yield f"{method} {route.path.removesuffix('{tail:path}')}", client.send(request)

    before = state()
    assert all("333" in text for text in before[-len(NIGHTSCOUT_COLLECTIONS) :])
    yield send_to_all
    assert state() == before


@sqlite_only
@pytest.mark.parametrize("authorization", [{}, bearer("guess"), {"Authorization": "Bearer"}])
def test_no_route_opens_without_a_token(walk, authorization):
    replies = dict(walk(authorization, patient="victim"))
    assert not any(says_something_of_the_victim(replies.pop(route)) for route in ASKED_WITHOUT_A_SECRET)
    statuses = {route: reply.status_code for route, reply in replies.items()}

    assert {
        "GET /v1/patients/{patient_id}/accuracy",
        "DELETE /api/v1/treatments",
        "GET /pebble",
        "POST /api/v3/entries",
    } <= statuses.keys()
    assert statuses == dict.fromkeys(statuses, 401)


def test_one_patients_token_opens_nothing_of_anothers(client, walk):
    intruder = enrol(client).headers

    for route, reply in [*walk(intruder), *walk(intruder, patient="victim")]:
        if "{patient_id}" in route:
            assert problem(reply) == (404, "unknown_patient"), route
        elif is_nightscouts(route) or route == "GET /v1/me":
            # Here the token says whose data it is, so the route may answer, but not with the victim's.
            assert not says_something_of_the_victim(reply), route
        else:
            assert problem(reply) == (403, "admin_only"), route


@sqlite_only
def test_a_read_only_token_reads_its_own_patient_and_changes_nothing(client, victim, walk):
    token = ok(client.post(f"{victim.url}/tokens", json={"scope": "read"}), 201)

    for route, reply in walk(bearer(token["token"])):
        if is_nightscouts(route):
            assert reply.status_code == nightscout_status_for_a_reader(route), route
        elif OWN_PATIENT.fullmatch(route) and route.startswith("GET"):
            assert reply.status_code in (200, 409), route
        elif route.endswith("/acknowledge"):
            assert problem(reply) == (422, "invalid_request")
        else:
            assert problem(reply) == (403, "read_only_token" if OWN_PATIENT.fullmatch(route) else "admin_only"), route
    ok(client.delete(f"{victim.url}/tokens/{token['id']}"))


def test_a_clinic_token_reads_every_patient_and_changes_nothing(client, walk):
    token = ok(client.post("/v1/admin/tokens", json={"scope": "clinic"}), 201)

    for route, reply in walk(bearer(token["token"]), patient="victim"):
        if is_nightscouts(route):
            assert reply.status_code == nightscout_status_for_a_reader(route), route
        elif route == "POST /v1/forecasts":
            assert problem(reply) == (422, "invalid_request")
        elif route == "GET /v1/patients" or (OWN_PATIENT.fullmatch(route) and route.startswith("GET")):
            assert reply.status_code in (200, 409), route
        else:
            assert reply.status_code == 403, route


def test_a_route_that_does_not_declare_its_guard_and_its_work_cannot_be_registered():
    async def endpoint() -> Response: ...

    for guard, work in [(None, SMALL), (ADMIN, None)]:
        with pytest.raises(TypeError, match="must declare"):
            Routes().get("/new", guard, work)(endpoint)
    app = create_app(Settings("sqlite:///unused", "token"))
    app.get("/new")(endpoint)
    with pytest.raises(TypeError, match="must declare"):
        Supervisor(app, access_log=False)


@sqlite_only
def test_a_patients_own_write_token_opens_no_admin_route(client, victim):
    for route in client.app.routes:
        for method in getattr(route, "methods", ()):
            if route.path.startswith("/v1") and not OWN_PATIENT.fullmatch(f"{method} {route.path}"):
                path = re.sub(r"\{\w+\}", victim.id, route.path_format)
                assert problem(client.request(method, path, headers=victim.headers)) == (403, "admin_only"), path


@sqlite_only
def test_a_token_that_asks_too_often_is_slowed_and_no_other_is(open_client):
    client = open_client(rate_limit_per_second=0.2)
    eager, calm = enrol(client), enrol(client)

    replies = [client.get(eager.url, headers=eager.headers) for _ in range(10)]

    assert [reply.status_code for reply in replies[:4]] == [200] * 4
    assert problem(replies[-1]) == (429, "rate_limited")
    assert 1 <= int(replies[-1].headers["Retry-After"]) <= 5
    ok(client.get(calm.url, headers=calm.headers))
    assert all(client.get(eager.url).is_success for _ in range(10))
