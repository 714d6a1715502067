"""What a clinic sets up: its tokens, their expiry, other origins, and a fleet's uploads."""

import time

import pytest

from app.errors import CommandError
from app.settings import load_settings
from glucose.clock import iso_utc
from tests.app.conftest import postgresql_only, sqlite_only
from tests.app.helpers import HOUR, NOON, counts, enrol, forecast_at, listed, ok, post, problem, reading, wave
from tests.app.servers import bearer, holding_locks, run_sql

WARD = "https://ward.example.org"


def test_a_clinic_token_is_shown_once_forecasts_for_all_and_stops_when_revoked(client, open_client):
    patient, replica = enrol(client), open_client()
    post(client, patient, "readings", wave())
    token = ok(client.post("/v1/admin/tokens", json={"scope": "clinic"}), 201)
    headers, asked = bearer(token.pop("token")), {"patient_ids": [patient.id], "at": iso_utc(NOON)}

    assert ok(client.get("/v1/admin/tokens"))["items"] == [token]
    assert ok(replica.get("/v1/me", headers=headers)) == {"patient_id": None, "scope": "clinic"}
    assert ok(replica.post("/v1/forecasts", json=asked, headers=headers))["results"] == [forecast_at(client, patient)]

    ok(client.delete(f"/v1/admin/tokens/{token['id']}"))

    assert problem(replica.get(patient.url, headers=headers)) == (401, "unauthorized")
    assert problem(client.delete(f"/v1/admin/tokens/{token['id']}")) == (404, "unknown_token")


@pytest.mark.parametrize("scope", ["clinic", "write"])
def test_a_token_works_until_it_expires(client, database_url, scope):
    patient, expires_at = enrol(client), iso_utc(int(time.time()) + HOUR)
    url, table = ("/v1/admin/tokens", "clinic_tokens") if scope == "clinic" else (f"{patient.url}/tokens", "tokens")
    token = ok(client.post(url, json={"scope": scope, "expires_at": expires_at}), 201)

    def statuses():
        paths = patient.url, f"/api/v1/entries?patient={patient.id}"
        return {client.get(path, headers=bearer(token["token"])).status_code for path in paths}

    assert (token["expires_at"], statuses()) == (expires_at, {200})
    run_sql(database_url, f"UPDATE {table} SET expires_s = expires_s - {HOUR}")
    assert statuses() == {401}
    ok(client.get(patient.url, headers=patient.headers))
    for wrong in (iso_utc(NOON), "tomorrow", 5):
        assert problem(client.post(url, json={"scope": scope, "expires_at": wrong})) == (422, "invalid_request")


@sqlite_only
def test_only_the_named_origins_may_call_and_they_can_read_a_refusal(client, open_client):
    opened = open_client(cors_origins=(WARD,))
    asking = {"Access-Control-Request-Method": "PATCH", "Access-Control-Request-Headers": "authorization"}

    def allowed(service, method, origin, **headers):
        reply = service.request(method, "/v1/patients/nobody", headers={"Origin": origin, **headers})
        return reply.status_code, reply.headers.get("access-control-allow-origin")

    assert allowed(opened, "OPTIONS", WARD, **asking) == (200, WARD)
    assert allowed(opened, "GET", WARD) == (404, WARD)
    assert allowed(opened, "GET", "https://other.example.org") == allowed(client, "GET", WARD) == (404, None)


def test_settings_are_read_as_people_write_them_or_refused_by_name(monkeypatch, tmp_path):
    monkeypatch.setenv("GLUCAST_DATA_DIR", str(tmp_path))
    monkeypatch.setenv("GLUCAST_CORS_ORIGINS", "https://Ward.example.org:443/, http://localhost:3000")
    monkeypatch.setenv("GLUCAST_RETENTION_DAYS", "")
    assert (load_settings().cors_origins, load_settings().retention_days) == ((WARD, "http://localhost:3000"), None)

    for name, wrong in [
        ("CORS_ORIGINS", "ward.example.org"),
        *(("RETENTION_DAYS", days) for days in ("14", "0", "1y")),
    ]:
        with monkeypatch.context() as patch, pytest.raises(CommandError, match=f"GLUCAST_{name}"):
            patch.setenv(f"GLUCAST_{name}", wrong)
            load_settings()


@sqlite_only
def test_an_admin_token_that_can_be_guessed_brings_a_warning(start_server, database_url):
    server = start_server(database_url, GLUCAST_ADMIN_TOKEN="a").wait_until_ready()

    assert [line for line in server.output().splitlines() if '"warning"' in line and "GLUCAST_ADMIN_TOKEN" in line]


def test_a_fleets_readings_are_each_judged_as_if_they_had_come_alone(client):
    ann, bob = enrol(client, unit="mmol/L", timezone="Asia/Tokyo"), enrol(client)
    post(client, bob, "readings", [reading(NOON, 100), reading(NOON - 300, 100)])
    records = [
        {"patient_id": ann.id, "time": "2025-03-01T21:00:00", "value": 5.5},
        reading(NOON + 300, 9000, patient_id=bob.id),
        reading(NOON, 100, patient_id="nobody"),
        reading(NOON, 100),
        "text",
        reading(NOON, 100, patient_id=bob.id),
        reading(NOON - 300, 90, patient_id=bob.id),
    ]

    receipt = ok(client.post("/v1/readings", json=records))

    assert (counts(receipt), [each["index"] for each in receipt["rejected"]]) == ((1, 1, 1), [1, 2, 3, 4])
    assert [(each["time"], each["value"]) for each in listed(client, ann, "readings")] == [(iso_utc(NOON), 5.5)]
    assert [each["value"] for each in listed(client, bob, "readings")] == [90, 100]
    crowd = [reading(NOON, 100, patient_id=f"p{number}") for number in range(5001)]
    assert problem(client.post("/v1/readings", json=crowd)) == (422, "invalid_request")


@postgresql_only
def test_a_fleet_is_told_which_readings_to_send_again(client, database_url):
    records = [reading(NOON, 100, patient_id=enrol(client, name).id) for name in ("free", "held", "free-too")]

    with holding_locks(database_url, "SELECT FROM patients WHERE id = 'held' FOR UPDATE"):
        receipt = ok(client.post("/v1/readings", json=records))

    assert (receipt["stored"], receipt["retry"], len(receipt["rejected"])) == (2, [1], 1)
    assert counts(ok(client.post("/v1/readings", json=records))) == (1, 0, 2)


def test_a_reading_can_bring_back_its_forecast_or_the_reason_for_none(client):
    patient, (first, *later) = enrol(client), wave()
    url = f"{patient.url}/readings?forecast=true&at="

    refused = ok(client.post(url + first["time"], json=first))
    answered = ok(client.post(url + iso_utc(NOON), json=later))

    assert (refused["stored"], refused["forecast"]["code"]) == (1, "insufficient_history")
    assert (answered["stored"], answered["forecast"]) == (len(later), forecast_at(client, patient))
    assert "forecast" not in post(client, patient, "readings", first)
