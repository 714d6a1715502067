"""Mistakes that other diabetes software has made with live uploads."""

from glucose.clock import iso_utc
from tests.app.conftest import sqlite_only
from tests.app.helpers import DAY, HOUR, figures, forecast_at, problem
from tests.app.nightscout.support import MINUTE, Uploader, entries, entry, meal, profile, stamp, treatment

pytestmark = sqlite_only


def test_a_basal_schedule_keeps_its_wall_clock_through_both_clock_changes(app):
    spring_s, autumn_s = 1711839600, 1729980000
    app.post("profile", profile(spring_s - DAY, ("00:00", 0.5), ("06:00", 1), timezone="Europe/Berlin"))

    app.post("treatments", [treatment(s, "Temp Basal", percent=100, duration=480) for s in (spring_s, autumn_s)])

    assert [row[2:] for row in app.history("insulin")] == [(1, 300), (2, 180), (1, 420), (2, 60)]


def test_a_reading_from_the_future_is_reported_and_is_never_the_latest(app):
    replies = app.post("entries", [*entries(app.now_s), entry(app.now_s + HOUR, 300)])

    assert ["future" in one.get("rejected", "") for one in replies] == [False] * 36 + [True]
    assert app.get("entries/current")[0]["sgv"] == app.forecast()["glucose"] == 140


def test_a_sensor_start_in_2161_is_set_aside_on_every_retry_and_the_batch_is_kept(app):
    batch = [{"eventType": "Sensor Start", "created_at": "2161-05-01T00:00:00Z"}, meal(app.now_s, 20)]

    first, second = app.post("treatments", batch), app.post("treatments", batch)

    assert first == second
    assert "future" in first[0]["rejected"]
    assert app.get("treatments") == first[1:]


def test_carbs_announced_ahead_are_shown_at_once_and_count_when_due(app):
    app.post("entries", entries(app.now_s))

    def before_and_when_due():
        return [figures(forecast_at(app.client, app.patient, app.now_s + minutes * MINUTE)) for minutes in (14, 15)]

    without = before_and_when_due()
    announced = app.post("treatments", meal(app.now_s + 15 * MINUTE, 60))

    assert app.get("treatments") == announced
    before, due = before_and_when_due()
    assert before == without[0]
    carbs_on_board, next_value = 1, 3
    assert all(due[figure] > without[1][figure] for figure in (carbs_on_board, next_value))


def test_a_reading_that_comes_back_seconds_later_does_not_flatten_the_trend(app):
    app.post("entries", [entry(app.now_s - MINUTE - 300 * at, 200 - 6 * at) for at in range(24)])
    alone = app.forecast(method="ar2")["forecasts"][0]["value"]

    app.post("entries", entry(app.now_s - MINUTE + 2, 200, device="echo"))

    assert len(app.history("readings")) == 25
    assert alone > 205
    assert abs(app.forecast(method="ar2")["forecasts"][0]["value"] - alone) < 1


def test_a_reading_sent_again_under_another_device_name_is_one_reading(app):
    for device in ("CGMBLEKit Dexcom G6", "share2"):
        app.post("entries", entry(app.now_s - 3 * HOUR, 123, device=device))

    assert app.history("readings") == [(-180, 123, "cgm")]
    assert len(app.get("entries")) == 1


def test_a_meal_in_a_sync_loop_counts_once_and_an_equal_one_seconds_later_is_flagged(app):
    [echo] = app.post("treatments", meal(app.now_s, 40, identifier="aaps-1"))
    for again in (echo, meal(app.now_s, 40, identifier="aaps-1"), meal(app.now_s + 1, 40, enteredBy="bridge")):
        assert "warnings" not in app.post("treatments", again)[0]
    assert app.history("carbs") == [(0, 40)]

    [other] = app.post("treatments", meal(app.now_s + 30, 40, uuid="xdrip-1"))

    assert [warning["code"] for warning in other["warnings"]] == ["possible_duplicate"]
    assert app.history("carbs") == [(0, 40), (0.5, 40)]


def test_two_meals_at_one_time_are_both_kept_unless_neither_has_an_id(app):
    for grams in (20, 15):
        app.post("treatments", [meal(app.now_s, grams, syncIdentifier=f"id-{grams}"), meal(app.now_s - HOUR, grams)])

    assert app.history("carbs") == [(-60, 15), (0, 15), (0, 20)]


def test_a_meter_check_is_read_in_its_own_unit_and_never_by_its_size(client, app):
    check = treatment(app.now_s, "BG Check", glucose=8.0, glucoseType="Finger")
    in_mmol = Uploader.new(client, unit="mmol/L")._replace(now_s=app.now_s)

    assert all("rejected" in one for one in app.post("treatments", [check, check | {"units": "mg/dl"}]))
    assert "rejected" in in_mmol.post("entries", entry(app.now_s, 8.0))[0]
    app.post("treatments", check | {"units": "mmol"})
    in_mmol.post("treatments", check | {"glucose": 25})

    assert app.history("readings") == [(0, 144.125, "fingerstick")]
    assert in_mmol.history("readings") == [(0, 25, "fingerstick")]


def test_a_receivers_status_code_raises_no_low_warning_and_a_35_does(app):
    app.post("entries", [*entries(app.now_s - 600), entry(app.now_s - 300, 9), entry(app.now_s - MINUTE, 10)])
    calm = app.forecast()
    app.post("entries", entry(app.now_s, 35))

    assert (calm["glucose"], calm["warnings"]) == (140, [])
    assert "low_now" in [warning["code"] for warning in app.forecast()["warnings"]]
    assert app.history("readings")[-1] == (0, 40, "cgm", "low")


def test_a_forecast_gives_its_readings_age_and_eight_hours_are_refused(app):
    last_s = app.now_s - 8 * HOUR
    app.post("entries", entries(last_s))
    app.post("devicestatus", {"device": "loop://iPhone", "created_at": stamp(app.now_s)})

    stale = app.client.get(f"{app.patient.url}/forecast", params={"at": iso_utc(app.now_s)})

    assert forecast_at(app.client, app.patient, last_s + 420)["age_seconds"] == 420
    assert (problem(stale), stale.json()["age_seconds"]) == ((409, "stale_history"), 8 * HOUR)


def test_meter_values_and_calibrations_are_never_the_newest_reading(app):
    app.post("entries", entries(app.now_s - 120))
    app.post("entries", [{"type": kind, "date": app.now_s * 1000, "mbg": 250, "sgv": None} for kind in ("mbg", "cal")])
    app.post("treatments", treatment(app.now_s - MINUTE, "BG Check", glucose=260, units="mg/dl"))

    forecast = app.forecast()

    assert (forecast["origin"], forecast["glucose"]) == (iso_utc(app.now_s - 120), 140)
    assert app.get("entries/current")[0]["sgv"] == 140


def test_neither_our_forecast_nor_a_loops_becomes_a_reading(app):
    uploaded = app.post("entries", entries(app.now_s - 600))

    app.post("devicestatus", {"loop": {"predicted": {"startDate": stamp(app.now_s - 600), "values": [140, 150, 160]}}})
    assert app.forecast()["forecasts"]

    assert app.get("entries?count=100") == uploaded[::-1]


def test_a_basal_rate_of_zero_is_kept_and_an_unknown_one_is_not_zero(app):
    rates = [{"absolute": 0, "duration": 30}, {"percent": -100, "duration": 30}, {"duration": 30}, {"duration": 0}]

    app.post("treatments", [treatment(app.now_s - at * HOUR, "Temp Basal", **rate) for at, rate in enumerate(rates)])

    assert app.history("insulin") == [(-60, "basal", 0, 30), (0, "basal", 0, 30)]
