import pytest

from models.warnings import DEFAULT_LOW_SOON_CHANCE, DEFAULT_NIGHT_LOW_CHANCE
from tests.app.conftest import sqlite_only
from tests.app.helpers import NOON, enrol, listed, ok, post, problem, reading
from tests.app.servers import bearer


def test_a_new_patient_gets_a_token_that_writes_and_reads(client):
    patient = enrol(client, "p1", "europe/berlin", unit="mmol/l", high_soon_chance=0.7)

    ok(client.post(f"{patient.url}/readings", json=reading(NOON, 6.1), headers=patient.headers))

    assert ok(client.get(patient.url, headers=patient.headers)) == {
        "id": "p1",
        "timezone": "Europe/Berlin",
        "unit": "mmol/L",
        "low_soon_chance": DEFAULT_LOW_SOON_CHANCE,
        "high_soon_chance": 0.7,
        "night_low_chance": DEFAULT_NIGHT_LOW_CHANCE,
        "no_data_minutes": 20,
        "model_id": None,
    }


def test_an_id_cannot_be_taken_twice(client):
    enrol(client, "p1")
    assert problem(client.post("/v1/patients", json={"id": "p1", "timezone": "UTC"})) == (409, "patient_exists")


@sqlite_only
def test_bad_settings_are_refused_by_name(client):
    for field, value in [
        ("id", ""),
        ("id", "a" * 65),
        ("id", "a b"),
        ("id", "p1\n"),
        ("timezone", "UTC+11"),
        ("timezone", "../etc"),
        ("unit", "mmol"),
        ("low_soon_chance", 30),
        ("low_soon_chance", True),
        ("name", "Ann"),
    ]:
        reply = client.post("/v1/patients", json={"id": "p1", "timezone": "UTC", field: value})
        assert problem(reply) == (422, "invalid_request")
        assert reply.json()["detail"].startswith(field)


def test_a_patch_changes_only_what_it_names_and_null_restores_a_default(client):
    patient = enrol(client, low_soon_chance=0.9)
    before = ok(client.get(patient.url))

    assert ok(client.patch(patient.url, json={})) == before
    assert ok(client.patch(patient.url, json={"unit": "mmol/L"}, headers=patient.headers)) == before | {
        "unit": "mmol/L"
    }
    assert ok(client.patch(patient.url, json={"low_soon_chance": None}))["low_soon_chance"] == DEFAULT_LOW_SOON_CHANCE
    assert problem(client.patch(patient.url, json={"timezone": None})) == (422, "invalid_request")


def test_pages_give_every_patient_once(client):
    ids = {enrol(client, name).id for name in ("a", "B", "a-1", "a_1", "a1")}
    seen, query = [], {"limit": 2}
    while True:
        page = ok(client.get("/v1/patients", params=query))
        seen += [patient["id"] for patient in page["items"]]
        if page["next_cursor"] is None:
            break
        query["cursor"] = page["next_cursor"]

    assert sorted(seen) == sorted(ids)
    assert problem(client.get("/v1/patients", params={"cursor": "00"})) == (422, "invalid_request")


def test_tokens_are_listed_without_secrets_and_stop_when_revoked(client):
    patient = enrol(client)
    extra = ok(client.post(f"{patient.url}/tokens", json={"scope": "read"}), 201)
    listing = client.get(f"{patient.url}/tokens")

    assert {(token["id"], token["scope"]) for token in listing.json()["items"]} == {
        (patient.token_id, "write"),
        (extra["id"], "read"),
    }
    assert extra["token"] not in listing.text
    ok(client.get(patient.url, headers=bearer(extra["token"])))
    ok(client.delete(f"{patient.url}/tokens/{extra['id']}"))
    assert problem(client.get(patient.url, headers=bearer(extra["token"]))) == (401, "unauthorized")
    assert problem(client.delete(f"{patient.url}/tokens/{extra['id']}")) == (404, "unknown_token")
    ok(client.get(patient.url, headers=patient.headers))


@sqlite_only
def test_a_token_can_learn_what_it_opens(client):
    patient = enrol(client)
    read_only = bearer(ok(client.post(f"{patient.url}/tokens", json={"scope": "read"}), 201)["token"])

    assert [ok(client.get("/v1/me", headers=headers)) for headers in ({}, patient.headers, read_only)] == [
        {"patient_id": None, "scope": "admin"},
        {"patient_id": patient.id, "scope": "write"},
        {"patient_id": patient.id, "scope": "read"},
    ]


def test_a_new_patient_with_an_erased_id_inherits_nothing(client):
    old = enrol(client, "p1")
    post(client, old, "readings", reading(NOON, 100))

    assert ok(client.delete(old.url)) == {"deleted": 1}
    assert problem(client.get(old.url)) == (404, "unknown_patient")
    new = enrol(client, "p1")

    assert listed(client, new, "readings") == []
    assert problem(client.get(new.url, headers=old.headers)) == (401, "unauthorized")


@sqlite_only
@pytest.mark.parametrize(
    ("method", "path", "expected"),
    [
        ("GET", "/v2", (404, "not_found")),
        ("GET", "/v1/patients/", (404, "not_found")),
        ("PUT", "/v1/patients", (405, "method_not_allowed")),
    ],
)
def test_the_frameworks_errors_are_problem_documents_too(client, method, path, expected):
    assert problem(client.request(method, path)) == expected
