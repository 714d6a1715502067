"""Keep this version's databases, bundle, export and OpenAPI document: python -m tests.app.compatibility.make

Run it once for each release. The folders of released versions are never made again.
"""

import gzip
import json
import re
import subprocess
import tempfile
from pathlib import Path

from app import VERSION
from app.demo.people import PEOPLE, records_between
from glucose.clock import ZoneClock, iso_utc
from glucose.formats import read_file, write_history_csv
from tests.app.alerts.receivers import Receiver
from tests.app.alerts.support import acknowledge, alerts_of, sense, subscribe
from tests.app.bundles import assign, register
from tests.app.compatibility.small_bundle import small_bundle
from tests.app.helpers import DAY, HOUR, NOON, enrol, ok, post, reading
from tests.app.servers import Server, eventually, run_sql, running_postgres

HERE = Path(__file__).parent
AT = NOON + 100
AT_NIGHT = NOON - 14 * HOUR
THERAPY = {
    "sensitivity": [{"from": "06:00", "value": 2.5}, {"from": "22:00", "value": 3}],
    "carb_ratio": 10,
    "basal_u_per_h": 0.8,
    "valid_from": iso_utc(NOON - DAY),
}


def alerted_patient(client):
    """Their alert is over, so whoever opens this database later has nothing to send."""
    patient = enrol(client, "p2", no_data_minutes=45, night_low_chance=0.3)
    with Receiver() as receiver:
        subscribe(client, patient, receiver.url, codes=["low_now", "no_data"], label="a parent")
        sense(client, patient, 62, source="fingerstick")
        receiver.wait_for(1)
        acknowledge(client, patient, alerts_of(client, patient)[0], snooze_minutes=30)
        sense(client, patient, 110, source="fingerstick")
        receiver.wait_for(2)
        eventually(lambda: {each["status"] for each in alerts_of(client, patient)[0]["deliveries"]} == {"delivered"})
    return patient


def fill(client):
    """Put something in every table, and give what the service then answers."""
    patient = enrol(client, "p1", "Europe/Berlin", unit="mmol/L", low_soon_chance=0.25)
    post(client, patient, "readings", reading(NOON - HOUR, 7.5))
    history_csv = "".join(write_history_csv(records_between(PEOPLE[0], NOON - 4 * DAY, NOON + 1), ZoneClock()))
    ok(client.post(f"{patient.url}/imports", content=history_csv))
    others = [
        reading(NOON - 2 * HOUR + 60, 8.1, source="fingerstick"),
        reading(NOON - 3 * HOUR + 60, 7.2, source="scan"),
        reading(NOON - 30 * HOUR, 40, unit="mg/dL", out_of_range="low"),
    ]
    post(client, patient, "readings", others)
    doses = [
        {"time": iso_utc(NOON - 1500), "kind": "bolus", "units": 3, "duration_minutes": 60, "id": "extended"},
        {"time": iso_utc(NOON - 1400), "kind": "basal", "units_per_hour": 0, "duration_minutes": 30},
        {"time": iso_utc(NOON - 1300), "kind": "long_acting", "units": 14},
        {"time": iso_utc(NOON - 1200), "kind": "unknown", "units": 2},
    ]
    post(client, patient, "insulin", doses)
    post(client, patient, "carbs", {"time": iso_utc(NOON + 50), "grams": 20, "id": "snack"})
    uploads = {
        "entries": {"type": "sgv", "date": 1000 * (NOON + 90), "sgv": 131, "direction": "Flat", "device": "phone"},
        "treatments": {
            "_id": "a" * 24,
            "eventType": "Meal Bolus",
            "created_at": iso_utc(NOON - 900),
            "carbs": 15,
            "insulin": 1.5,
        },
        "devicestatus": {"created_at": iso_utc(NOON), "device": "phone", "uploaderBattery": 80},
    }
    for collection, document in uploads.items():
        ok(client.post(f"/api/v1/{collection}", json=[document], headers=patient.headers))

    ok(client.put(f"{patient.url}/therapy", json=THERAPY))
    ok(client.post("/v1/admin/tokens", json={"scope": "clinic", "expires_at": "2100-01-01T00:00:00Z"}), 201)
    alerted = alerted_patient(client)

    export = client.get(f"{patient.url}/export").content
    bundle = small_bundle(read_file(export).history(), AT)
    assign(client, patient, register(client, bundle, patient_id=patient.id))
    lately = f"from={iso_utc(NOON - HOUR)}"
    forecast = f"{patient.url}/forecast?at={iso_utc(AT)}&unit=mg/dL"
    own = [forecast, patient.url, f"{patient.url}/imports", f"{patient.url}/therapy"]
    own += [f"{patient.url}/forecast?at={iso_utc(AT_NIGHT)}&unit=mg/dL"]
    own += [f"{patient.url}/{collection}?{lately}" for collection in ("readings", "insulin", "carbs")]
    own += [f"/api/v1/{collection}.json?count=3" for collection in uploads]
    admin = [f"{patient.url}/tokens", "/v1/admin/models", f"/v1/admin/patients/{patient.id}/model", "/v1/admin/audit"]
    admin += ["/v1/admin/tokens", alerted.url, f"{alerted.url}/subscriptions", f"{alerted.url}/alerts"]
    answers = {
        "therapy": THERAPY,
        "token": patient.token,
        "forecast_url": forecast,
        "to_patient": {url: ok(client.get(url, headers=patient.headers)) for url in own},
        "to_admin": {url: ok(client.get(url)) for url in admin},
    }
    return answers, export, bundle


def main():
    folder = HERE / VERSION
    folder.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, running_postgres() as postgres:
        sqlite_file = Path(scratch) / "glucast.db"
        urls = {"sqlite": f"sqlite:///{sqlite_file}", "postgresql": postgres.new_database()}
        for backend, url in urls.items():
            with Server(url, scratch) as server:
                answers, export, bundle = fill(server.wait_until_ready().client)
                document = ok(server.client.get("/openapi.json"))
            # As a crash would leave one.
            run_sql(url, f"INSERT INTO alert_marks SELECT patient_key, 1, {NOON}, false FROM watches")
            (folder / f"{backend}-answers.json").write_text(json.dumps(answers, indent=1) + "\n")
        dump = subprocess.check_output([postgres.tool("pg_dump"), "--no-owner", urls["postgresql"]])
        # Lines that an older PostgreSQL would refuse.
        dump = re.sub(rb"(?m)^(\\(un)?restrict|SET transaction_timeout) .*\n", b"", dump)
        for name, content in {
            "sqlite.db": sqlite_file.read_bytes(),
            "postgresql.sql": dump,
            "export.csv": export,
        }.items():
            (folder / f"{name}.gz").write_bytes(gzip.compress(content, mtime=0))
    (folder / "bundle.zip").write_bytes(bundle)
    (folder / "openapi.json").write_text(json.dumps(document, indent=1) + "\n")
    print(f"Made {folder}")


if __name__ == "__main__":
    main()
