"""The stored 14-day profile only makes a forecast faster: it never makes one out of date."""

import pytest

from app.forecasts import profiles
from glucose.clock import iso_utc
from tests.app.helpers import DAY, NOON, enrol, figures, forecast_at, ok, post, wave
from tests.app.servers import run_sql

LAST_WEEK = wave(hours=30, end_s=NOON - 7 * DAY, level=260)


def settled_forecast(client, patient):
    result = figures(forecast_at(client, patient))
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
    monkeypatch.setattr(profiles, "summarise", None)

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


@pytest.mark.parametrize(("days_back", "kept"), [(0, 1), (1, 0), (14, 0), (15, 1)])
def test_deleting_one_reading_drops_exactly_the_profiles_that_cover_it(client, database_url, days_back, kept):
    time_s = NOON - days_back * DAY - 7
    patient = enrol_with(client, wave(hours=0, end_s=time_s))
    settled_forecast(client, patient)

    assert ok(client.delete(f"{patient.url}/readings/cgm-{time_s}")) == {"deleted": 1}

    assert run_sql(database_url, "SELECT count(*) FROM profiles") == [(kept,)]


def test_a_profile_made_while_readings_change_is_not_stored(client, open_client, monkeypatch):
    other_replica, patient, real = open_client(), enrol_with(client), profiles.summarise
    expected = settled_forecast(client, enrol_with(client, LAST_WEEK))

    def overtaken(history, day):
        monkeypatch.undo()
        post(other_replica, patient, "readings", LAST_WEEK)
        return real(history, day)

    monkeypatch.setattr(profiles, "summarise", overtaken)

    assert settled_forecast(client, patient) != expected
    assert settled_forecast(client, patient) == expected
