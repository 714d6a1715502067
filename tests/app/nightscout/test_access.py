import pytest

from app.database.tables import metadata
from tests.app.conftest import sqlite_only
from tests.app.helpers import ok, problem
from tests.app.nightscout.support import Uploader, entry, meal, profile, sha1, treatment
from tests.app.servers import ADMIN_TOKEN, bearer, run_sql

COLLECTIONS = ("entries", "treatments", "profile", "devicestatus", "activity")
SAME_ID = "5f0000000000000000000001"


def fill(app, value):
    time_s, own = app.now_s, {"_id": SAME_ID, "notes": value}
    documents = (entry(time_s, value), meal(time_s, value), profile(time_s, ("00:00", 1)), {"device": "a"}, {"iob": 1})
    for collection, document in zip(COLLECTIONS, documents, strict=True):
        app.post(collection, document | own)


@sqlite_only
def test_the_token_opens_in_every_spelling_and_a_wrong_one_in_none(app):
    def statuses(token):
        headers = [{"api-secret": token}, {"api-secret": sha1(token).upper()}, bearer(token)]
        queries = [f"token={token}", f"secret={sha1(token)}", f"api_secret={token}"]
        replies = [app.send("GET", "entries", one) for one in headers]
        return {reply.status_code for reply in replies + [app.send("GET", f"entries?{one}", {}) for one in queries]}

    assert (statuses(app.patient.token), statuses("wrong")) == ({200}, {401})
    refusal = app.send("POST", "entries", {}, json=entry(app.now_s, 100)).json()
    assert {"status": 401, "message": "Unauthorized", "description": "Invalid/Missing"}.items() <= refusal.items()


@sqlite_only
def test_the_checks_tell_a_write_token_from_a_read_token_and_a_revoked_one(client, app):
    reader = ok(client.post(f"{app.patient.url}/tokens", json={"scope": "read"}), 201)

    def verdict(token):
        headers = {"api-secret": sha1(token)}
        rights = ok(app.send("GET", "verifyauth", headers))["message"]
        return rights["message"], rights["canWrite"], app.send("GET", "experiments/test", headers).status_code

    assert verdict(app.patient.token) == ("OK", True, 200)
    assert verdict(reader["token"]) == ("OK", False, 401)
    for method in ("POST", "PUT", "DELETE"):
        reply = app.send(method, f"treatments?find[carbs]=5&token={reader['token']}", {}, json=meal(app.now_s, 5))
        assert problem(reply) == (401, "unauthorized")
    ok(client.delete(f"{app.patient.url}/tokens/{reader['id']}"))
    assert verdict(reader["token"]) == ("UNAUTHORIZED", False, 401)


@sqlite_only
def test_only_the_admin_may_name_a_patient_and_must(client, app):
    other = Uploader.new(client, unit="mmol/L")

    assert "?patient=ID" in ok(app.send("GET", "entries", bearer(ADMIN_TOKEN)), 401)["detail"]
    status = ok(app.send("GET", f"status?patient={other.patient.id}", bearer(ADMIN_TOKEN)))
    assert (status["settings"]["units"], app.get("status")["settings"]["units"]) == ("mmol", "mg/dl")
    assert problem(app.send("GET", f"entries?patient={other.patient.id}")) == (404, "unknown_patient")


def test_two_patients_may_use_the_same_ids_and_never_meet(client, app):
    other = Uploader.new(client)
    fill(app, 100)
    fill(other, 200)

    for collection in COLLECTIONS:
        assert [one["notes"] for one in app.get(collection)] == [100], collection
        assert app.delete(f"{collection}/{SAME_ID}") == 1
        assert (app.get(collection), [one["notes"] for one in other.get(collection)]) == ([], [200])


def test_erasing_a_patient_leaves_no_document(client, app, database_url):
    tables = [name for name in metadata.tables if name.startswith("nightscout_")]
    count_rows = " UNION ALL ".join(f"SELECT count(*) FROM {table}" for table in tables)
    fill(app, 100)
    app.post("treatments", treatment(app.now_s, "Note", notes="gives no record"))
    assert sorted(run_sql(database_url, count_rows)) == [(1,), (2,), (3,)]

    ok(client.delete(app.patient.url))

    assert run_sql(database_url, count_rows) == [(0,)] * 3
    assert app.send("GET", "entries").status_code == 401


@sqlite_only
@pytest.mark.parametrize("collection", ["entries", "status"])
def test_a_suffix_or_a_slash_may_follow_and_nothing_else(app, collection):
    tails = ("", "/", ".json", ".json/", "x", ".xml")

    assert [app.send("GET", collection + tail).status_code for tail in tails] == [200] * 4 + [404] * 2
