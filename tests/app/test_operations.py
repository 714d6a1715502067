import hashlib
import re
from pathlib import Path

import pytest

from app.database.tables import metadata
from glucose.clock import iso_utc
from tests.app.alerts.support import ALERT_TABLES
from tests.app.bundles import assign, register, shifted_bundle
from tests.app.conftest import sqlite_only
from tests.app.helpers import NOON, enrol, forecast_at, nightscout_document, ok, post, wave
from tests.app.servers import run_sql

pytestmark = pytest.mark.usefixtures("no_trial")


def test_the_service_is_alive_and_ready(client):
    assert ok(client.get("/healthz")) == ok(client.get("/readyz")) == {"status": "ok"}
    assert client.head("/healthz").status_code == client.head("/readyz").status_code == 200


@sqlite_only
def test_the_api_docs_need_no_other_host(client):
    links = re.findall(r'(?:src|href)="([^"]+)"', client.get("/docs").text)

    assert len(links) >= 2
    assert all(link.startswith("/") and client.get(link).is_success for link in links)


@sqlite_only
def test_metrics_count_what_happened_and_name_no_patient(client):
    def total(prefix):
        lines = client.get("/metrics").text.splitlines()
        return sum(float(line.rpartition(" ")[2]) for line in lines if line.startswith(prefix))

    patient = enrol(client, "someone")
    post(client, patient, "readings", wave())
    route = 'method="GET",route="/v1/patients/{patient_id}/forecast"'
    counted = {
        "glucast_forecast_flags_total": 4,
        'glucast_forecast_refusals_total{code="stale_history"}': 1,
        f"glucast_request_duration_seconds_count{{{route}": 2,
        'glucast_batch_size_count{queue="patients"}': 3,
        "glucast_queue_depth": 0,
    }
    before = {prefix: total(prefix) for prefix in counted}

    forecast_at(client, patient)
    client.get(f"{patient.url}/forecast")
    client.get("/v1/patients/someone/else")
    client.get(patient.url)
    client.portal.call(client.app.state.services.forecasts._profiles.drain)

    assert {prefix: total(prefix) - before[prefix] for prefix in counted} == counted
    assert "someone" not in client.get("/metrics").text


def test_admin_actions_are_audited_and_refused_ones_are_not(client):
    patient = enrol(client)
    token_id = ok(client.post(f"{patient.url}/tokens", json={"scope": "read"}), 201)["id"]
    client.delete(f"{patient.url}/tokens/{token_id}")
    client.delete(f"{patient.url}/tokens/{token_id}")
    client.patch(patient.url, json={"unit": "mmol/L"})
    model_id = register(client, shifted_bundle(10))
    assign(client, patient, model_id)
    client.delete(f"/v1/admin/patients/{patient.id}/model")
    client.delete(f"/v1/admin/models/{model_id}")
    client.delete(patient.url)

    first = ok(client.get("/v1/admin/audit", params={"limit": 5}))
    entries = first["items"] + ok(client.get("/v1/admin/audit", params={"cursor": first["next_cursor"]}))["items"]

    assert [(entry["action"], entry["patient_id"], entry["subject_id"]) for entry in reversed(entries)] == [
        ("patient_created", patient.id, patient.token_id),
        ("token_created", patient.id, token_id),
        ("token_revoked", patient.id, token_id),
        ("patient_changed", patient.id, None),
        ("model_registered", None, model_id),
        ("model_assigned", patient.id, model_id),
        ("model_unassigned", patient.id, model_id),
        ("model_deleted", None, model_id),
        ("patient_erased", patient.id, None),
    ]


def test_erasing_a_patient_leaves_nothing_of_theirs_and_all_of_the_others(client, database_url):
    def fill(patient, meal_id):
        post(client, patient, "readings", wave())
        post(client, patient, "carbs", {"time": iso_utc(NOON), "grams": 30, "id": meal_id})
        ok(client.post(f"{patient.url}/imports", content=f"time,glucose_mg_dl\n{iso_utc(NOON)},99\n"))
        for collection in ("entries", "treatments", "devicestatus"):
            document = nightscout_document(120) | {"enteredBy": meal_id}
            ok(client.post(f"/api/v1/{collection}", json=document, headers=patient.headers))
        assign(client, patient, register(client, shifted_bundle(10), patient_id=patient.id))
        ok(client.put(f"{patient.url}/therapy", json={"sensitivity": 50, "carb_ratio": 10}))
        forecast_at(client, patient)
        client.portal.call(client.app.state.services.forecasts._profiles.drain)

    def rows():
        of_patients = metadata.tables.keys() - {"audit", "clinic_tokens", *ALERT_TABLES}
        return {name: run_sql(database_url, f"SELECT * FROM {name}") for name in of_patients}

    fill(enrol(client), "lunch")
    others = rows()
    erased = enrol(client)
    fill(erased, "a-meal-of-the-erased")
    assert all(len(table) == 2 * len(others[name]) for name, table in rows().items())
    assert all(others.values()), "a table is left out of this test"

    ok(client.delete(erased.url))

    assert rows() == others
    if database_url.startswith("sqlite"):
        files = Path(database_url.removeprefix("sqlite:///")).parent.glob("glucast.db*")
        assert not any(b"a-meal-of-the-erased" in file.read_bytes() for file in files)


def test_no_token_is_stored_as_it_is_sent(client, database_url):
    patient = enrol(client)
    stored = str([run_sql(database_url, f"SELECT * FROM {name}") for name in metadata.tables])

    assert patient.token_id in stored
    assert patient.token not in stored
    assert hashlib.sha1(patient.token.encode()).hexdigest() not in stored
