import gzip

from glucose.clock import iso_utc
from tests.app.conftest import sqlite_only
from tests.app.helpers import HOUR, NOON, counts, enrol, forecast_at, listed, ok, post, problem, reading, wave

FILE = """time,glucose_mg_dl,bolus_u,carbs_g
2025-03-01T11:50:00Z,110,,
2025-03-01T11:55:00Z,115,4,45
2025-03-01T12:00:00Z,121,,
2025-03-01T12:05:00Z,9000,,
"""


def upload(client, patient, text, **query):
    return ok(client.post(f"{patient.url}/imports", content=text, params=query))


def values(client, patient):
    return [item["value"] for item in listed(client, patient, "readings")]


def file_of(*rows, column="glucose_mg_dl"):
    return f"time,{column}\n" + "".join(f"{iso_utc(NOON + seconds)},{value}\n" for seconds, value in rows)


def test_an_import_gives_a_receipt_for_each_kind_and_adds_nothing_the_second_time(client):
    patient = enrol(client)

    first, second = upload(client, patient, FILE), upload(client, patient, FILE)

    assert (first["format"], first["first"], first["last"]) == ("history_csv", iso_utc(NOON - 600), iso_utc(NOON))
    assert [counts(first[kind]) for kind in ("readings", "insulin", "carbs")] == [(3, 0, 0), (1, 0, 0), (1, 0, 0)]
    assert [rejected["index"] for rejected in first["readings"]["rejected"]] == [5]
    assert [counts(second[kind]) for kind in ("readings", "insulin", "carbs")] == [(0, 0, 3), (0, 0, 1), (0, 0, 1)]
    assert [item["id"] for item in listed(client, patient, "imports")] == [second["id"], first["id"]]


@sqlite_only
def test_a_file_may_come_raw_compressed_or_in_a_form(client):
    url = f"{enrol(client).url}/imports?dry_run=true"
    packed = gzip.compress(FILE.encode())
    for request in (
        {"content": FILE, "headers": {"Content-Type": "application/x-www-form-urlencoded"}},
        {"content": FILE, "headers": {"Content-Type": "application/json"}},
        {"content": packed},
        {"content": packed, "headers": {"Content-Encoding": "gzip"}},
        {"files": {"anything": ("export.bin", packed)}},
    ):
        assert ok(client.post(url, **request))["readings"]["stored"] == 3


@sqlite_only
def test_wall_clock_times_take_the_patients_zone_unless_another_is_given(client):
    patient = enrol(client, timezone="Europe/Berlin")
    text = "time,glucose_mg_dl\n2025-03-01 13:00,100\n"
    in_form = client.post(f"{patient.url}/imports", files={"file": text.encode()}, data={"timezone": "Asia/Tokyo"})

    assert upload(client, patient, text)["first"] == iso_utc(NOON)
    assert upload(client, patient, text, timezone="UTC")["first"] == iso_utc(NOON + HOUR)
    assert ok(in_form)["first"] == iso_utc(NOON - 8 * HOUR)
    assert problem(client.post(f"{patient.url}/imports?timezone=CEST", content=text)) == (422, "invalid_request")


@sqlite_only
def test_a_file_that_cannot_be_read_is_refused_with_the_readers_reason(client):
    patient = enrol(client)

    assert problem(client.post(f"{patient.url}/imports", content="dear diary\n")) == (422, "unknown_format")
    assert problem(client.post(f"{patient.url}/imports", content=file_of((0, 9000))))[0] == 422
    assert listed(client, patient, "imports") == []


def test_a_dry_run_counts_the_same_and_stores_nothing(client):
    patient = enrol(client)
    post(client, patient, "readings", [reading(NOON, 121), reading(NOON - 300, 200)])

    reply = upload(client, patient, FILE, dry_run=True)

    assert (reply["id"], counts(reply["readings"])) == (None, (1, 1, 1))
    assert values(client, patient) == [200, 121]
    assert listed(client, patient, "insulin") == listed(client, patient, "imports") == []


def test_an_import_that_fails_half_way_leaves_nothing(client, monkeypatch):
    patient = enrol(client)
    monkeypatch.setattr("app.history.events.write_events", None)

    assert problem(client.post(f"{patient.url}/imports", content=FILE)) == (500, "internal_error")
    assert values(client, patient) == listed(client, patient, "imports") == []


def test_a_file_without_seconds_adds_nothing_to_a_live_feed_of_the_same_data(client):
    patient = enrol(client)
    post(client, patient, "readings", [reading(NOON + 300 * i + 37, 100 + 7 * i) for i in range(4)])
    cut = [(300 * i, 100 + 7 * i) for i in range(4)]
    rounded_in_mmol = [(seconds + 60, round(value / 18.01559, 1)) for seconds, value in cut]

    assert counts(upload(client, patient, file_of(*cut))["readings"]) == (0, 0, 4)
    assert counts(upload(client, patient, file_of(*rounded_in_mmol, column="glucose_mmol_l"))["readings"]) == (0, 0, 4)
    assert counts(upload(client, patient, file_of((0, 100), (60, 100), (300, 150)))["readings"]) == (2, 0, 1)


@sqlite_only
def test_a_file_in_mmol_does_not_blur_the_finer_values_of_a_live_feed(client):
    patient = enrol(client)
    post(client, patient, "readings", [reading(NOON + 7, 100), reading(NOON + 307, 100)])

    reply = upload(client, patient, file_of((7, 5.6), (307, 5.8), column="glucose_mmol_l"))

    assert counts(reply["readings"]) == (0, 1, 1)
    assert values(client, patient) == [100, 104.49]


def test_a_dose_counts_once_whichever_of_file_and_feed_comes_first(client):
    live_first, file_first = enrol(client), enrol(client)
    dose = {"time": iso_utc(NOON - 281), "kind": "bolus", "units": 4, "id": "live"}
    with_ids = f"time,bolus_u,event_id\n{iso_utc(NOON - 300)},4,another\n"

    post(client, live_first, "insulin", dose)
    assert counts(upload(client, live_first, FILE)["insulin"]) == (0, 0, 1)
    assert counts(upload(client, live_first, with_ids)["insulin"]) == (0, 0, 1)
    upload(client, file_first, FILE)
    assert counts(post(client, file_first, "insulin", dose)) == (0, 1, 0)
    assert listed(client, live_first, "insulin") == listed(client, file_first, "insulin") == [dose]


def test_undoing_an_import_removes_what_it_added_and_restores_what_it_corrected(client):
    patient = enrol(client)
    post(client, patient, "readings", [reading(NOON, 121), reading(NOON - 300, 11.1, unit="mmol/L")])
    post(client, patient, "insulin", {"time": iso_utc(NOON - HOUR), "kind": "bolus", "units": 1, "id": "a"})
    before = client.get(f"{patient.url}/export").text, listed(client, patient, "readings")
    correction = upload(client, patient, f"time,bolus_u,event_id\n{iso_utc(NOON)},9,a\n")
    imported = upload(client, patient, FILE)

    assert ok(client.delete(f"{patient.url}/imports/{imported['id']}")) == {"deleted": 3, "restored": 1}
    assert ok(client.delete(f"{patient.url}/imports/{correction['id']}")) == {"deleted": 0, "restored": 1}
    assert (client.get(f"{patient.url}/export").text, listed(client, patient, "readings")) == before
    assert problem(client.delete(f"{patient.url}/imports/{imported['id']}")) == (404, "unknown_import")


def test_imports_can_be_undone_in_any_order_and_a_later_correction_stays(client):
    patient = enrol(client)
    post(client, patient, "readings", reading(NOON, 100))
    first, second = (upload(client, patient, file_of((0, v), (300, v), (600, v)))["id"] for v in (150, 200))
    post(client, patient, "readings", reading(NOON + 600, 250))

    ok(client.delete(f"{patient.url}/imports/{first}"))
    assert values(client, patient) == [200, 200, 250]
    ok(client.delete(f"{patient.url}/imports/{second}"))
    assert values(client, patient) == [100, 250]


def test_an_export_imported_into_a_new_patient_gives_the_same_history_and_forecast(client):
    source, copy = (enrol(client, timezone="Asia/Kolkata") for _ in range(2))
    odd = [reading(NOON - 70, 7.3, unit="mmol/L", source="scan"), reading(NOON - 9 * HOUR, 400, out_of_range="high")]
    post(client, source, "readings", [*wave(hours=100), *odd, reading(NOON, 99, source="fingerstick")])
    post(client, source, "carbs", [{"time": iso_utc(NOON - 900), "grams": 30, "id": name} for name in ("=1+1", "b")])
    doses = [{"kind": "bolus", "units": 1 / 3, "duration_minutes": 45}, {"kind": "basal", "units_per_hour": 0}]
    post(client, source, "insulin", [{"time": iso_utc(NOON - 900), **dose} for dose in doses])
    exported = client.get(f"{source.url}/export")

    upload(client, copy, exported.content)

    assert exported.headers["content-type"].startswith("text/csv")
    assert "2025-03-01T17:30:00+05:30" in exported.text
    assert client.get(f"{copy.url}/export").text == exported.text
    assert forecast_at(client, copy) == forecast_at(client, source) | {"patient_id": copy.id}
    assert len(client.get(f"{source.url}/export", params={"from": iso_utc(NOON)}).text.splitlines()) == 3
