"""A sender's clock is a little fast. What was accepted from it counts at once."""

import time

import pytest

from glucose.clock import iso_utc
from tests.app.helpers import enrol, forecast_at, ok, post, reading


@pytest.fixture
def now_s():
    return int(time.time())


def steady_patient(client, end_s):
    patient = enrol(client)
    post(client, patient, "readings", [reading(end_s - 300 * back, 110) for back in range(24)])
    return patient


def for_now(client, patient):
    return ok(client.get(f"{patient.url}/forecast"))


def codes(forecast):
    return {warning["code"] for warning in forecast["warnings"]}


@pytest.mark.parametrize("source", ["cgm", "fingerstick"])
def test_a_low_from_two_minutes_ahead_is_in_every_forecast_for_now(client, now_s, source):
    patient, low = steady_patient(client, now_s - 180), reading(now_s + 120, 62, source=source)

    forecasts = [
        ok(client.post(f"{patient.url}/readings?forecast=true", json=low))["forecast"],
        for_now(client, patient),
        *ok(client.post("/v1/forecasts", json={"patient_ids": [patient.id]}))["results"],
    ]

    for forecast in forecasts:
        assert "low_now" in codes(forecast)
        assert source == "fingerstick" or (forecast["origin"], forecast["age_seconds"]) == (low["time"], 0)
    assert "low_now" not in codes(forecast_at(client, patient, now_s))


def test_a_dose_from_that_clock_counts_with_its_meal_and_an_announced_meal_does_not(client, now_s):
    patient = steady_patient(client, now_s)
    post(client, patient, "carbs", [{"time": iso_utc(now_s + ahead_s), "grams": 80} for ahead_s in (280, 1800)])
    post(client, patient, "insulin", {"time": iso_utc(now_s + 1800), "kind": "bolus", "units": 9})
    assert for_now(client, patient)["on_board"] == {"insulin_u": 0, "carbs_g": 0}

    post(client, patient, "insulin", {"time": iso_utc(now_s + 120), "kind": "bolus", "units": 3})
    post(client, patient, "carbs", {"time": iso_utc(now_s + 120), "grams": 30})

    assert for_now(client, patient)["on_board"] == pytest.approx({"insulin_u": 3, "carbs_g": 30}, rel=0.02)
    assert forecast_at(client, patient, now_s)["on_board"] == {"insulin_u": 0, "carbs_g": 0}


def test_such_a_dose_does_not_make_a_reading_stale_before_its_time(client, now_s):
    patient = steady_patient(client, now_s - 17 * 60)
    post(client, patient, "insulin", {"time": iso_utc(now_s + 280), "kind": "bolus", "units": 3})

    assert for_now(client, patient)["origin"] == iso_utc(now_s - 17 * 60)
