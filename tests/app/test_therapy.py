"""Therapy settings, and what they bring to a forecast."""

import pytest

from glucose.clock import iso_utc
from tests.app.conftest import sqlite_only
from tests.app.helpers import DAY, HOUR, NOON, backtest, enrol, forecast_at, ok, post, problem, reading, wave

SETTINGS = {"sensitivity": 50, "carb_ratio": 10, "valid_from": iso_utc(NOON - DAY)}


def flat_patient(client, **settings):
    patient = enrol(client, **settings)
    post(client, patient, "readings", [reading(NOON - 300 * back, 200, unit="mg/dL") for back in range(40)])
    return patient


def put(client, patient, **changes):
    return client.put(f"{patient.url}/therapy", json=SETTINGS | changes, headers=patient.headers)


def in_force(client, patient, at_s=NOON, **query):
    return ok(client.get(f"{patient.url}/therapy", params={"at": iso_utc(at_s), **query}))


def bolus(time_s, units):
    return {"time": iso_utc(time_s), "kind": "bolus", "units": units}


def test_given_settings_win_over_an_estimate_until_they_are_deleted(client):
    patient = flat_patient(client)
    unknown = forecast_at(client, patient)
    assert (unknown["therapy_source"], in_force(client, patient)["source"]) == (None, None)
    assert {point["untreated"] for point in unknown["forecasts"] + unknown["trajectory"]} == {None}

    post(client, patient, "insulin", [bolus(NOON - days * DAY, 15) for days in (2, 3, 4)])
    estimate = in_force(client, patient)
    assert (estimate["source"], estimate["sensitivity"]) == ("estimated", 1800 / (2 * 15))

    assert ok(put(client, patient)) == in_force(client, patient)
    assert forecast_at(client, patient)["therapy_source"] == "given"

    assert ok(client.delete(f"{patient.url}/therapy")) == {"deleted": 1}
    assert in_force(client, patient) == estimate
    assert forecast_at(client, patient)["therapy_source"] == "estimated"


def test_either_unit_gives_the_same_forecast_and_reads_back_as_typed(client):
    american, british = flat_patient(client), flat_patient(client, unit="mmol/L")
    ok(put(client, american, sensitivity=2.7 * 18.01559))
    ok(put(client, british, sensitivity=2.7))
    for patient in (american, british):
        post(client, patient, "insulin", bolus(NOON, 2))

    paths = [
        [point["untreated"] for point in forecast_at(client, patient, unit="mg/dL")["trajectory"]]
        for patient in (american, british)
    ]

    assert paths[0] == paths[1]
    assert paths[0][-1] == pytest.approx(200 - 2 * 48.6 * 0.5, abs=2)
    assert (in_force(client, british)["sensitivity"], in_force(client, british)["unit"]) == (2.7, "mmol/L")
    assert in_force(client, british, unit="mg/dL")["sensitivity"] == pytest.approx(48.642)


def test_a_backtest_and_a_past_forecast_use_the_settings_of_their_own_time(client):
    patient = flat_patient(client)
    post(client, patient, "insulin", bolus(NOON - 900, 2))
    ok(put(client, patient, sensitivity=100, valid_from=iso_utc(NOON)))
    ok(put(client, patient, valid_from=iso_utc(NOON - 300)))

    rows = [row for row in backtest(client, patient, NOON - 600, NOON + 1) if row["horizon_minutes"] == "120"]

    live = [forecast_at(client, patient, NOON - back_s)["forecasts"][-1]["untreated"] for back_s in (600, 300, 0)]
    assert [float(row["untreated"]) if row["untreated"] else None for row in rows] == live
    assert live[0] is None
    assert 200 - live[2] == pytest.approx(2 * (200 - live[1]), rel=0.1)


def test_a_schedule_follows_the_patients_clock_and_a_suspension_counts_against_it(client):
    patient = flat_patient(client, timezone="Asia/Tokyo")
    schedule = [{"from": "06:00", "value": 0}, {"from": "19:00", "value": 2}]
    ok(put(client, patient, basal_u_per_h=schedule[::-1]))
    post(client, patient, "insulin", {"time": iso_utc(NOON - HOUR), "kind": "basal", "units_per_hour": 0})

    made = forecast_at(client, patient)

    assert in_force(client, patient)["basal_u_per_h"] == schedule
    assert made["on_board"] == {"insulin_u": pytest.approx(-1.9, abs=0.05), "carbs_g": 0}
    assert made["forecasts"][-1]["untreated"] > 250


@sqlite_only
@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"sensitivity": 2.8}, "sensitivity: 2.8 mg/dL per U is outside 9 to 400. If the sensitivity is in mmol/L"),
        ({"sensitivity": 50, "unit": "mmol/L"}, "If the sensitivity is in mg/dL"),
        ({"sensitivity": 20, "unit": "mmol/L", "carb_ratio": 5}, "sensitivity: with this carb_ratio"),
        ({"sensitivity": 11, "carb_ratio": 25}, "If the sensitivity is in mmol/L"),
        ({"sensitivity": [{"from": "00:00", "value": 50}, {"from": "06:00", "value": 3}]}, "sensitivity: 3 mg/dL"),
        ({"sensitivity": "50"}, "sensitivity: give a number"),
        ({"sensitivity": True}, "sensitivity: give a number"),
        ({"carb_ratio": 0}, "carb_ratio: 0 g per U"),
        ({"carb_ratio": []}, "carb_ratio"),
        ({"carb_ratio": [{"from": "24:00", "value": 9}]}, "carb_ratio.0.from"),
        ({"carb_ratio": [{"from": "6:00", "value": 9}, {"from": "06:00", "value": 8}]}, "two entries start at"),
        ({"basal_u_per_h": -1}, "basal_u_per_h: -1 U/h"),
        ({"insulin": "lantus"}, "insulin"),
        ({"valid_from": "yesterday"}, "valid_from"),
        ({"valid_from": "2999-01-01T00:00Z"}, "valid_from"),
        ({"isf": 50}, "isf"),
    ],
)
def test_implausible_settings_are_refused_by_name_and_change_nothing(client, changes, cause):
    patient = enrol(client)
    before = ok(put(client, patient))

    reply = put(client, patient, **changes)

    assert problem(reply) == (422, "invalid_request")
    assert cause in reply.json()["detail"]
    assert in_force(client, patient) == before


@sqlite_only
def test_an_overdose_is_warned_of_even_with_too_few_readings_for_a_forecast(client):
    patient = enrol(client)
    post(client, patient, "readings", reading(NOON, 120))
    post(client, patient, "insulin", bolus(NOON, 25))

    reply = client.get(f"{patient.url}/forecast", params={"at": iso_utc(NOON)})

    assert problem(reply) == (409, "insufficient_history")
    assert [warning["code"] for warning in reply.json()["warnings"]] == ["excess_insulin"]


@sqlite_only
def test_the_night_warning_follows_the_patients_own_chance(client):
    patient, bedtime_s = enrol(client), NOON + 10 * HOUR
    post(client, patient, "readings", wave(hours=40, end_s=bedtime_s))
    night = forecast_at(client, patient, bedtime_s)["night"]

    def warns_at(chance):
        ok(client.patch(patient.url, json={"night_low_chance": chance}))
        return "night_low" in [warning["code"] for warning in forecast_at(client, patient, bedtime_s)["warnings"]]

    assert night["until"] == iso_utc(bedtime_s + 7 * HOUR)
    assert warns_at(night["low_risk"])
    assert not warns_at(night["low_risk"] + 0.001)
    assert forecast_at(client, patient, NOON)["night"] is None


@sqlite_only
def test_a_days_basal_typed_as_the_rate_is_refused_and_a_high_real_rate_is_not(client):
    patient = enrol(client)

    reply = put(client, patient, basal_u_per_h=20)

    assert problem(reply) == (422, "invalid_request")
    assert reply.json()["detail"].startswith("basal_u_per_h: 20 U/h")
    ok(put(client, patient, basal_u_per_h=12, sensitivity=10, carb_ratio=2))
