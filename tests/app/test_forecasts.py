import asyncio
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import orjson
import pytest

from app.forecasts import asks
from app.forecasts.schemas import Forecast
from glucose.clock import iso_utc
from models.bundle import shipped_bundle
from tests.app.conftest import sqlite_only
from tests.app.helpers import DAY, HOUR, NOON, backtest, enrol, forecast_at, listed, ok, post, problem, reading, wave


@pytest.fixture
def patient(client):
    enrolled = enrol(client)
    post(client, enrolled, "readings", wave())
    return enrolled


def refusal_at(client, patient, at_s, **query):
    return client.get(f"{patient.url}/forecast", params={"at": iso_utc(at_s), **query})


def test_a_forecast_counts_its_horizons_from_the_newest_reading(client, patient):
    forecast = forecast_at(client, patient, NOON + 40)

    assert Forecast.model_validate(forecast).model_dump(mode="json") == forecast
    assert (forecast["origin"], forecast["age_seconds"]) == (iso_utc(NOON), 40)
    assert (forecast["glucose"], forecast["unit"]) == (wave()[-1]["value"], "mg/dL")
    shipped = shipped_bundle()
    assert forecast["model"] == {"id": shipped.id, "method": shipped.manifest.default_method, "personal": False}
    assert [(point["horizon_minutes"], point["time"]) for point in forecast["forecasts"]] == [
        (minutes, iso_utc(NOON + 60 * minutes)) for minutes in (30, 60, 90, 120)
    ]
    assert [point["time"] for point in forecast["trajectory"]] == [iso_utc(NOON + 300 * i) for i in range(1, 25)]
    assert forecast["trajectory"][5].items() <= forecast["forecasts"][0].items()


@sqlite_only
def test_at_defaults_to_now(client):
    patient, now_s = enrol(client), int(time.time())
    post(client, patient, "readings", wave(end_s=now_s - 60))

    assert ok(client.get(f"{patient.url}/forecast"))["origin"] == iso_utc(now_s - 60)


@sqlite_only
def test_the_unit_is_the_patients_unless_another_is_asked_for(client, patient):
    in_mg_dl = forecast_at(client, patient)
    ok(client.patch(patient.url, json={"unit": "mmol/L"}))
    in_mmol = forecast_at(client, patient)

    assert in_mmol["unit"] == "mmol/L"
    for name in ("value", "lower", "upper"):
        assert in_mmol["forecasts"][1][name] == pytest.approx(in_mg_dl["forecasts"][1][name] / 18.01559, abs=0.01)
    assert forecast_at(client, patient, unit="mg/dL") == in_mg_dl
    assert problem(refusal_at(client, patient, NOON, unit="mg")) == (422, "invalid_request")


def test_an_old_reading_is_stale_however_old_and_a_fingerstick_does_not_refresh_it(client, patient):
    post(client, patient, "readings", reading(NOON + 1200, 100, source="fingerstick"))

    assert forecast_at(client, patient, NOON + 1200)["age_seconds"] == 1200
    for age_s in (1201, 8 * HOUR, 9000 * DAY):
        reply = refusal_at(client, patient, NOON + age_s)
        assert (problem(reply), reply.json()["age_seconds"]) == ((409, "stale_history"), age_s)


def test_thirty_minutes_of_readings_suffice_and_less_is_refused(client, patient):
    first_s = NOON - 3 * HOUR

    assert problem(refusal_at(client, patient, first_s - 1)) == (409, "insufficient_history")
    assert problem(refusal_at(client, patient, first_s)) == (409, "insufficient_history")
    assert forecast_at(client, patient, first_s + 1800)["forecasts"][0]["confidence"]["reasons"][0]["code"]


@sqlite_only
def test_a_named_method_has_no_fallback_and_its_refusal_still_reports_a_low(client):
    patient = enrol(client)
    post(client, patient, "readings", [reading(NOON - 300 * back, 60) for back in range(8)])

    reply = refusal_at(client, patient, NOON, method="residual")

    assert problem(reply) == (409, "insufficient_history")
    assert "a named method may need 60" in reply.json()["detail"]
    assert [warning["code"] for warning in reply.json()["warnings"]] == ["low_now"]


@sqlite_only
def test_a_method_that_gives_only_the_four_horizons_has_no_trajectory(client, patient):
    assert forecast_at(client, patient, method="dcp")["trajectory"] == []


@sqlite_only
def test_a_query_without_an_offset_is_in_the_patients_zone(client):
    patient = enrol(client, timezone="Asia/Tokyo")
    post(client, patient, "readings", wave())
    expected = forecast_at(client, patient)

    assert forecast_at(client, patient, at="2025-03-01T21:00") == expected
    asked = {"patient_ids": [patient.id], "at": "2025-03-01T21:00"}
    assert ok(client.post("/v1/forecasts", json=asked))["results"] == [expected]
    period = {"from": "2025-03-01T20:55", "to": "2025-03-01T21:00"}
    assert [item["time"] for item in listed(client, patient, "readings", **period)] == [iso_utc(NOON - 300)]


@pytest.mark.parametrize(
    ("collection", "event", "amount", "sign"), [("insulin", {"kind": "bolus"}, "units", -1), ("carbs", {}, "grams", 1)]
)
def test_an_event_counts_from_when_it_is_due_until_it_is_corrected_or_deleted(
    client, patient, collection, event, amount, sign
):
    def value(at_s=NOON + 120):
        return sign * forecast_at(client, patient, at_s)["forecasts"][-1]["value"]

    without, event = value(), event | {"time": iso_utc(NOON + 120), "id": "a"}

    post(client, patient, collection, event | {amount: 30})
    large = value()
    assert value(NOON + 119) == without
    post(client, patient, collection, event | {amount: 10})
    assert without < value() < large
    ok(client.delete(f"{patient.url}/{collection}/a"))
    assert value() == without


@sqlite_only
def test_an_unknown_method_is_a_404_that_names_the_known_ones(client, patient):
    reply = refusal_at(client, patient, NOON, method="tea_leaves")

    assert problem(reply) == (404, "unknown_method")
    assert shipped_bundle().manifest.default_method in reply.json()["detail"]


@sqlite_only
def test_warnings_fire_at_the_patients_own_chances_and_a_current_low_always(client, patient):
    def codes(at_s=NOON):
        return [warning["code"] for warning in forecast_at(client, patient, at_s)["warnings"]]

    ok(client.patch(patient.url, json={"low_soon_chance": 0, "high_soon_chance": 0}))
    assert codes() == ["low_soon", "high_soon"]
    ok(client.patch(patient.url, json={"low_soon_chance": 1, "high_soon_chance": 1}))
    assert codes() == []
    post(client, patient, "readings", reading(NOON + 300, 62))
    assert codes(NOON + 300)[0] == "low_now"


def test_a_low_fingerstick_warns_and_lowers_the_flag_whatever_the_sensor_shows(client, patient):
    before = forecast_at(client, patient, NOON + 60)
    post(client, patient, "readings", reading(NOON + 30, 52, source="fingerstick"))

    after = forecast_at(client, patient, NOON + 60)

    assert (after["glucose"], after["trajectory"]) == (before["glucose"], before["trajectory"])
    assert [warning["code"] for warning in after["warnings"][:2]] == ["urgent_low", "low_now"]
    assert all("fingerstick" in warning["detail"] for warning in after["warnings"][:2])
    for horizon in after["forecasts"]:
        assert [reason["code"] for reason in horizon["confidence"]["reasons"]] == ["meter_mismatch"]
        assert horizon["confidence"]["flag"] != "high"


def test_many_forecasts_come_in_the_order_asked_with_a_problem_where_there_is_none(client, patient):
    ids = ["nobody", patient.id, enrol(client).id, "\x00"]

    results = ok(client.post("/v1/forecasts", json={"patient_ids": ids, "at": iso_utc(NOON)}))["results"]

    assert [result["patient_id"] for result in results] == ids
    assert [result.get("code") for result in results] == [
        *("unknown_patient", None, "insufficient_history", "unknown_patient")
    ]
    assert results[1] == forecast_at(client, patient)


@sqlite_only
def test_forecasts_that_wait_together_share_a_call_and_one_failure_stays_alone(client, monkeypatch):
    patients = [enrol(client) for _ in range(8)]
    for number, patient in enumerate(patients):
        post(client, patient, "readings", [*wave(), reading(NOON, 150 + number)])
    batch_sizes, real = [], asks.forecast

    def slow_and_allergic(queries):
        batch_sizes.append(len(queries))
        time.sleep(0.1 if len(batch_sizes) < 4 else 0)
        if any(query.history.readings["mg_dl"][-1] == 153 for query in queries):
            raise RuntimeError
        return real(queries)

    monkeypatch.setattr(asks, "forecast", slow_and_allergic)
    with ThreadPoolExecutor(8) as pool:
        replies = list(pool.map(lambda patient: refusal_at(client, patient, NOON), patients))

    assert max(batch_sizes) > 1
    assert [reply.json().get("glucose") for reply in replies] == [150, 151, 152, None, 154, 155, 156, 157]
    assert problem(replies[3]) == (500, "internal_error")
    asked = {"patient_ids": [patient.id for patient in patients[2:4]], "at": iso_utc(NOON)}
    results = ok(client.post("/v1/forecasts", json=asked))["results"]
    assert [result.get("code") for result in results] == [None, "internal_error"]


def test_a_batch_that_is_read_in_two_halves_gives_each_their_own(client, patient):
    services, moments_s = client.app.state.services, range(NOON, NOON - 25 * 300, -300)

    async def all_at_once():
        found = await services.directory.find_patient(patient.id)
        return await asyncio.gather(*(services.forecasts.forecast_json(found, at_s) for at_s in moments_s))

    alone = [forecast_at(client, patient, at_s) for at_s in moments_s]
    together = orjson.loads(orjson.dumps(client.portal.call(all_at_once)))

    assert [(each["origin"], each["glucose"]) for each in together] == [(e["origin"], e["glucose"]) for e in alone]


@sqlite_only
def test_a_crowded_history_is_computed_off_the_event_loop(client, patient, monkeypatch):
    threads, real = [], asks.forecast

    def noting_its_thread(queries):
        threads.append(threading.current_thread().name.partition("_")[0])
        return real(queries)

    forecast_at(client, patient)
    monkeypatch.setattr(asks, "forecast", noting_its_thread)
    forecast_at(client, patient)
    crowd = [reading(NOON - back, 120, source=source) for back in range(1, 5 * HOUR) for source in ("cgm", "scan")]
    post(client, patient, "readings", crowd)
    forecast_at(client, patient)

    assert threads[0] != "forecasts" == threads[-1]


def test_a_backtest_has_a_row_for_each_answered_reading_and_horizon(client, patient):
    post(client, patient, "readings", reading(NOON - 100, 100, source="fingerstick"))

    rows = backtest(client, patient, NOON - 600, NOON)

    assert ",".join(rows[0]) == (
        "origin,horizon_minutes,value,lower,upper,low_risk,flag,accurate,benign,erroneous,"
        "untreated,night_low_risk,warnings"
    )
    assert [(row["origin"], int(row["horizon_minutes"])) for row in rows] == [
        (iso_utc(origin_s), minutes) for origin_s in (NOON - 600, NOON - 300) for minutes in (30, 60, 90, 120)
    ]
    assert backtest(client, patient, NOON - 31 * DAY, NOON - 3 * HOUR + 1) == []


@sqlite_only
def test_a_backtest_needs_a_period_of_31_days_at_most(client, patient):
    for query in ({"from": iso_utc(NOON)}, {"from": iso_utc(NOON - 32 * DAY), "to": iso_utc(NOON)}):
        assert problem(client.get(f"{patient.url}/backtest", params=query)) == (422, "invalid_request")
