import gzip
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import pytest

from app.accuracy import routes
from glucose.clock import iso_utc
from glucose.formats import read_file
from models.bundle import pack_bundle, read_bundle
from models.provenance import training_span
from tests.app.bundles import assign, register, shifted_bundle
from tests.app.conftest import sqlite_only
from tests.app.helpers import DAY, HOUR, NOON, backtest, enrol, forecast_at, ok, post, problem, reading, wave
from tests.judging import JUDGED_MINUTES, _judge
from tests.shared_material import SHARED, needs_shared


def accuracy(client, patient, start_s=NOON - 3 * DAY, end_s=NOON, **query):
    return ok(client.get(f"{patient.url}/accuracy", params={"from": iso_utc(start_s), "to": iso_utc(end_s), **query}))


def with_readings(client, readings, **settings):
    patient = enrol(client, **settings)
    post(client, patient, "readings", [each | {"unit": "mg/dL"} for each in readings])
    return patient


def bundle_trained_on(client, patient, start_s, end_s):
    history = read_file(client.get(f"{patient.url}/export").content).history().between(start_s, end_s)
    plain = read_bundle(shifted_bundle(0))
    files = {path: plain.files[path] for path in plain.manifest.checksums}
    methods = plain.manifest.methods
    return pack_bundle(files, default_method="persistence", methods=methods, training=[training_span(history)])


@needs_shared
@sqlite_only
@pytest.mark.parametrize("person", ["azt1d/azt1d-01", "brist1d/brist1d-p05", "uom/uom-2301"])
def test_it_agrees_with_the_judge_on_real_people(client, person):
    judge, patient = _judge(), enrol(client)
    header, *rows = gzip.decompress((SHARED / f"data/cohorts/{person}.csv.gz").read_bytes()).decode().splitlines()
    history = "\n".join([header, *rows[-6000:]])
    ok(client.post(f"{patient.url}/imports", content=history))
    times_s, mg_dl = judge.readings(history)
    period = (int(times_s[-1]) - 14 * DAY, int(times_s[-1]) + 1)

    record = accuracy(client, patient, *period)

    table = judge.columns(times_s, backtest(client, patient, *period))
    judged = judge.summarize([judge.score_person(times_s, mg_dl, table)])
    for horizon in record["horizons"]:
        if (minutes := horizon["horizon_minutes"]) in JUDGED_MINUTES:
            ours = {
                "rmse": horizon["rmse"],
                "rmse_persistence": horizon["rmse_persistence"],
                "ap": horizon["ap_percent"],
                "ep": horizon["ep_percent"],
                "band": horizon["band_coverage_percent"],
            }
            assert ours == pytest.approx({name: judged[f"{name}_{minutes}"] for name in ours}, rel=0.02)
            groups = {"ep_in_hypo": horizon["regions"]["hypo"]}
            groups |= {f"ep_when_{flag}": horizon["flags"][flag] for flag in ("high", "low")}
            for name, group in groups.items():
                if group["count"] >= 10:
                    # The judge's floats miss some ties, such as 80.4 for a true 67, which shows in a small group.
                    one_point = 101 / group["count"]
                    assert group["ep_percent"] == pytest.approx(judged[f"{name}_{minutes}"], rel=0.02, abs=one_point)


def test_a_steady_rise_gives_the_errors_that_arithmetic_does(client, no_trial):
    patient = with_readings(client, [reading(NOON - 300 * step, 250 - step) for step in range(1, 101)])
    model_id = register(client, shifted_bundle(10))

    record = accuracy(client, patient, model_id=model_id)

    # The first hour's 12 readings are no origins, and the last have no truth.
    assert [horizon["count"] for horizon in record["horizons"]] == [82, 76, 70, 64]
    assert [horizon["rmse_persistence"] for horizon in record["horizons"]] == [6, 12, 18, 24]
    assert [horizon["rmse"] for horizon in record["horizons"]] == pytest.approx([4, 2, 8, 14], abs=0.01)
    assert (record["methods"], record["warnings"]) == (["persistence"], [])


@sqlite_only
def test_the_period_is_the_last_fourteen_days_by_default(client):
    now_s = int(time.time())
    patient = with_readings(client, wave(6, now_s - 15 * DAY) + wave(6, now_s - 13 * DAY))

    record = ok(client.get(f"{patient.url}/accuracy"))

    start_s, end_s = (datetime.fromisoformat(record[end]).timestamp() for end in ("from", "to"))
    assert (end_s - start_s, record["horizons"][0]["count"]) == (14 * DAY, 73 - 12 - 6)
    assert now_s <= end_s <= time.time()


@sqlite_only
def test_errors_come_in_the_patients_unit_unless_another_is_asked_for(client):
    patient = with_readings(client, wave(8), unit="mmol/L")

    own, asked = accuracy(client, patient), accuracy(client, patient, unit="mg/dL")

    assert (own["unit"], asked["unit"]) == ("mmol/L", "mg/dL")
    assert own["horizons"][1]["rmse"] * 18.01559 == pytest.approx(asked["horizons"][1]["rmse"], abs=0.01)
    assert own["horizons"][1]["ap_percent"] == asked["horizons"][1]["ap_percent"]


@sqlite_only
@pytest.mark.parametrize("readings", [[], wave(0), wave(2)])
def test_too_little_to_score_gives_null_and_says_so(client, readings):
    record = accuracy(client, with_readings(client, readings))

    for horizon in record["horizons"]:
        assert horizon["count"] < 10
        assert {horizon[name] for name in ("rmse", "rmse_persistence", "ep_percent", "band_coverage_percent")} == {None}
    assert record["low_soon"]["caught_percent"] is record["low_soon"]["false_alarms_per_day"] is None
    assert [warning["code"] for warning in record["warnings"]] == ["too_little_data"]


@sqlite_only
def test_lows_are_counted_at_the_patients_own_threshold(client):
    readings = wave(24, level=100)
    eager, deaf = (with_readings(client, readings, low_soon_chance=chance) for chance in (0.0, 1.0))

    always, never = (accuracy(client, patient)["low_soon"] for patient in (eager, deaf))

    assert always["caught"] == always["events"] == never["events"] >= 3
    assert always["false_alarms"] > never["false_alarms"] == 0


@sqlite_only
def test_it_says_when_the_model_was_trained_on_the_period(client, no_trial):
    patient, midnight_s = with_readings(client, wave(72)), NOON - 12 * HOUR
    assign(client, patient, register(client, bundle_trained_on(client, patient, 0, midnight_s - DAY)))

    overlapping, later = accuracy(client, patient), accuracy(client, patient, midnight_s - DAY)

    assert (overlapping["overlaps_training"], overlapping["training_days"]) == (True, ["2025-02-26", "2025-02-27"])
    assert [warning["code"] for warning in overlapping["warnings"]] == ["overlaps_training"]
    assert (later["overlaps_training"], later["warnings"]) == (False, [])
    assert not accuracy(client, patient, method="ar2")["overlaps_training"], "that method is the shipped bundle's"


@sqlite_only
def test_other_readings_of_the_same_dates_overlap_only_in_a_bundle_fitted_to_this_patient(client, no_trial):
    patient, export = with_readings(client, wave(8)), with_readings(client, wave(8, level=141))
    bundle = bundle_trained_on(client, export, 0, NOON)

    assert not accuracy(client, patient, model_id=register(client, bundle))["overlaps_training"]
    assert accuracy(client, patient, model_id=register(client, bundle, patient_id=patient.id))["overlaps_training"]


@sqlite_only
def test_bad_requests_are_refused_by_name(client):
    patient = enrol(client)
    for query, refusal in [
        ({"from": "2025-01-01T00:00Z", "to": "2025-03-01T00:00Z"}, (422, "invalid_request")),
        ({"from": "2025-03-02T00:00Z", "to": "2025-03-01T00:00Z"}, (422, "invalid_request")),
        ({"to": "yesterday"}, (422, "invalid_request")),
        ({"unit": "stones"}, (422, "invalid_request")),
        ({"method": "tea_leaves"}, (404, "unknown_method")),
        ({"model_id": "absent"}, (404, "unknown_model")),
    ]:
        assert problem(client.get(f"{patient.url}/accuracy", params=query)) == refusal, query
    for end in ("0001-01-01T00:00Z", "9999-12-31T23:59Z"):
        assert ok(client.get(f"{patient.url}/accuracy", params={"to": end}))["horizons"][0]["count"] == 0


@sqlite_only
def test_live_forecasts_are_answered_while_a_track_record_is_scored(client, monkeypatch):
    patient, scoring, answered = with_readings(client, wave(8)), threading.Event(), threading.Event()
    score = routes.track_record

    def slow_score(*arguments, **options):
        scoring.set()
        assert answered.wait(20), "the forecast waited for the scoring"
        return score(*arguments, **options)

    monkeypatch.setattr(routes, "track_record", slow_score)
    with ThreadPoolExecutor(1) as pool:
        record = pool.submit(accuracy, client, patient)
        assert scoring.wait(20)
        forecast_at(client, patient)
        answered.set()
        assert record.result()["horizons"][0]["count"] > 0
