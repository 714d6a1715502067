"""The stored 14-day summary only makes a forecast faster: it never makes one out of date."""

import numpy as np
import pytest

from app.forecasts import profiles
from app.forecasts.asks import Ask
from app.patients.patient import Patient
from glucose.clock import iso_utc
from tests.app.helpers import DAY, HOUR, NOON, enrol, figures, forecast_at, ok, post, wave
from tests.app.servers import run_sql

LAST_WEEK = wave(hours=30, end_s=NOON - 7 * DAY, level=260)
# Of the summary in force at NOON, in London's winter.
END_S = NOON - 23 * HOUR


def settled_forecast(client, patient, at_s=NOON):
    result = figures(forecast_at(client, patient, at_s))
    client.portal.call(client.app.state.services.forecasts._profiles.drain)
    return result


def enrol_with(client, *uploads):
    patient = enrol(client)
    for readings in (wave(hours=48), *uploads):
        post(client, patient, "readings", readings)
    return patient


def test_a_profile_is_made_once_and_todays_readings_leave_it_alone(client, database_url, monkeypatch):
    patient = enrol_with(client)
    first = settled_forecast(client, patient)
    monkeypatch.setattr(profiles, "summary_until", None)

    post(client, patient, "readings", wave(hours=0, end_s=NOON + 300))

    assert settled_forecast(client, patient) == first
    assert run_sql(database_url, "SELECT count(*) FROM profiles") == [(1,)]


def test_every_kind_of_late_change_reaches_the_next_forecast_of_another_replica(client, open_client):
    replica, patient = open_client(), enrol_with(client)
    without, with_all = settled_forecast(replica, patient), settled_forecast(replica, enrol_with(client, LAST_WEEK))
    week = {"from": LAST_WEEK[0]["time"], "to": iso_utc(NOON - 6 * DAY)}
    text = "time,glucose_mg_dl\n" + "".join(f"{record['time']},{record['value']}\n" for record in LAST_WEEK)
    assert without != with_all

    post(client, patient, "readings", LAST_WEEK[:-30])
    settled_forecast(replica, patient)
    post(client, patient, "readings", LAST_WEEK[-30:])
    assert settled_forecast(replica, patient) == with_all
    ok(client.delete(f"{patient.url}/readings", params=week))
    assert settled_forecast(replica, patient) == without
    imported = ok(client.post(f"{patient.url}/imports", content=text))
    assert settled_forecast(replica, patient) == with_all
    ok(client.delete(f"{patient.url}/imports/{imported['id']}"))
    assert settled_forecast(replica, patient) == without


@pytest.mark.parametrize(
    ("time_s", "kept"), [(END_S, 1), (END_S - 1, 0), (END_S - 14 * DAY, 0), (END_S - 14 * DAY - 1, 1)]
)
def test_deleting_one_reading_drops_exactly_the_profiles_that_cover_it(client, database_url, time_s, kept):
    patient = enrol_with(client, wave(hours=0, end_s=time_s))
    settled_forecast(client, patient)

    assert ok(client.delete(f"{patient.url}/readings/cgm-{time_s}")) == {"deleted": 1}

    assert run_sql(database_url, "SELECT count(*) FROM profiles") == [(kept,)]


def test_a_profile_made_while_readings_change_is_not_stored(client, open_client, monkeypatch):
    other_replica, patient, real = open_client(), enrol_with(client), profiles.summary_until
    expected = settled_forecast(client, enrol_with(client, LAST_WEEK))

    def overtaken(history, end_s):
        monkeypatch.undo()
        post(other_replica, patient, "readings", LAST_WEEK)
        return real(history, end_s)

    monkeypatch.setattr(profiles, "summary_until", overtaken)

    assert settled_forecast(client, patient) != expected
    assert settled_forecast(client, patient) == expected


def test_a_late_dose_reaches_the_estimated_settings(client):
    patient = enrol_with(client)
    settled_forecast(client, patient)

    post(
        client, patient, "insulin", [{"time": iso_utc(NOON - n * DAY), "kind": "bolus", "units": 9} for n in (2, 3, 4)]
    )

    assert forecast_at(client, patient)["therapy_source"] == "estimated"


def test_the_next_summary_is_made_before_it_is_needed_at_a_time_of_each_patients_own(client, database_url, monkeypatch):
    patients = [enrol_with(client, wave(hours=9, end_s=NOON + 9 * HOUR)) for _ in range(6)]
    stored = []
    # Whatever their keys, each one's time comes by 19:40.
    for minutes in (0, 60, *range(105, 8 * 60, 60)):
        for patient in patients:
            settled_forecast(client, patient, NOON + 60 * minutes)
        stored += run_sql(database_url, "SELECT count(*) FROM profiles")[0]

    assert (stored[:2], stored[-1]) == ([6, 6], 12)
    assert max(np.diff(stored)) <= 2
    monkeypatch.setattr(profiles, "summary_until", None)
    assert all(forecast_at(client, patient, NOON + 8 * HOUR)["night"] for patient in patients)


def test_no_round_makes_more_than_its_share_of_a_fleets_summaries():
    fleet = [Patient.from_columns(key, "p", "UTC", "mg/dL", *[None] * 5) for key in range(1, 301)]
    rounds_s = range(NOON + HOUR, NOON + 8 * HOUR, 300)

    due = [sum(bool(Ask.of(each, at_s, 0, as_json=True).window(0).next_end_s) for each in fleet) for at_s in rounds_s]

    assert (due[0], due[-1], max(np.diff(due))) == (0, 300, 5)


def test_a_new_time_zone_brings_a_new_summary(client):
    moved, settled = enrol_with(client, LAST_WEEK), enrol_with(client, LAST_WEEK)
    settled_forecast(client, moved)

    for patient in (moved, settled):
        ok(client.patch(patient.url, json={"timezone": "America/New_York"}))

    assert settled_forecast(client, moved) == settled_forecast(client, settled)
