import re
import time
from datetime import datetime
from zoneinfo import ZoneInfo

from playwright.sync_api import expect

from glucose.clock import iso_utc
from tests.app.helpers import HOUR, NOON, enrol, forecast_at, ok, post, reading, wave
from tests.app.servers import eventually
from tests.app.web.browser import PHONE
from tests.app.web.helpers import address_of, cells, chart_pixels, live_patient, overflows_sideways, tab_to, tiles


def numbers(locator):
    return [float(number) for number in re.findall(r"\d+\.?\d*", locator.inner_text())]


def assert_tiles_show(page, forecast, within):
    expect(tiles(page)).to_have_count(4)
    for tile, horizon in zip(tiles(page).all(), forecast["forecasts"], strict=True):
        expect(tile.locator(".unit")).to_have_text(forecast["unit"])
        expect(tile.locator(".flag")).to_have_text(f"{horizon['confidence']['flag'].title()} confidence")
        shown = numbers(tile.locator(".value")) + numbers(tile.locator(".likely"))
        for number, name in zip(shown, ("value", "lower", "upper"), strict=True):
            assert abs(number - horizon[name]) <= within


def test_it_shows_the_services_forecast_in_either_unit_on_the_patients_clock(client, visit):
    patient, now_s = enrol(client, timezone="Asia/Kathmandu", unit="mmol/L"), int(time.time())
    # It climbs out of the target range, whose shade would change the band's colour.
    post(client, patient, "readings", [reading(now_s - 300 * back, 220 - 3 * back, unit="mg/dL") for back in range(37)])
    post(client, patient, "carbs", {"time": iso_utc(now_s - HOUR), "grams": 45})
    post(client, patient, "insulin", {"time": iso_utc(now_s - HOUR), "kind": "bolus", "units": 4.5})
    post(client, patient, "insulin", {"time": iso_utc(now_s - 2 * HOUR), "kind": "basal", "units_per_hour": 0.85})

    page = visit(token=patient.token)

    assert_tiles_show(page, forecast_at(client, patient, now_s), within=0.06)
    in_half_an_hour = datetime.fromtimestamp(now_s + 1800, ZoneInfo("Asia/Kathmandu"))
    expect(tiles(page).first.get_by_role("heading")).to_have_text(f"{in_half_an_hour:%H:%M} +30 min")
    expect(page.locator(".legend")).to_contain_text("Target 3.9 to 10.0")
    expect(page.locator(".forecast")).to_contain_text("Not a medical device")
    for colour in ("text", "accent", "band", "target", "carbs", "insulin"):
        assert chart_pixels(page, colour) > 10, colour
    page.get_by_text("as a table").click()
    for name, value in {"Carbs": "45 g", "Bolus": "4.5 U", "Basal rate": "0.85 U/h"}.items():
        expect(cells(page.locator(".records"), name).last).to_have_text(value)

    page.get_by_label("Show glucose in").select_option("mg/dL")

    assert_tiles_show(page, forecast_at(client, patient, now_s, unit="mg/dL"), within=0.6)
    assert ok(client.get(patient.url))["unit"] == "mmol/L", "the choice is the viewer's alone"


def test_warnings_and_doubts_are_told_in_words_on_a_dark_phone(client, visit):
    patient = live_patient(client, [*range(105, 40, -5), 40], "long-" + 59 * "w")
    forecast = ok(client.get(f"{patient.url}/forecast"))

    page = visit(address_of(patient), viewport=PHONE, color_scheme="dark")

    expect(page.get_by_role("alert")).to_contain_text("Very low now")
    expect(page.get_by_role("alert")).to_be_in_viewport(ratio=1)
    expect(page.locator(".newest")).to_contain_text("≤40 mg/dLBelow range")
    for tile, horizon in zip(tiles(page).all(), forecast["forecasts"], strict=True):
        assert horizon["confidence"]["reasons"]
        expect(tile.locator(".reasons li")).to_have_text([each["detail"] for each in horizon["confidence"]["reasons"]])
    assert not overflows_sideways(page)
    expect(page.locator("body")).to_have_css("background-color", "rgb(14, 19, 27)")
    page.emulate_media(color_scheme="light")
    expect(page.locator("body")).to_have_css("background-color", "rgb(244, 246, 249)")
    eventually(lambda: chart_pixels(page, "accent") > 10)


def test_a_past_moment_shows_that_forecast_over_what_happened_by_keyboard_or_mouse(client, visit):
    patient, readings = enrol(client, timezone="Australia/Sydney"), wave(8, NOON + 3 * HOUR)
    post(client, patient, "readings", readings)
    page = visit(address_of(patient))

    page.get_by_label("Moment").fill("2025-03-01T23:00")

    expect(page.locator(".notice.past")).to_contain_text("Looking back at 1 Mar 2025, 23:00")
    assert_tiles_show(page, forecast_at(client, patient, NOON), within=0.6)
    truth = {each["time"]: str(each["value"]) for each in readings}
    expect(page.locator(".truth dd")).to_have_text([truth[iso_utc(NOON + 1800 * step)] for step in (1, 2, 3, 4)])

    tab_to(page, page.get_by_label("30 minutes later"))
    page.keyboard.press("Enter")
    expect(page.locator(".notice.past")).to_contain_text("1 Mar 2025, 23:30")
    page.keyboard.press("Enter")
    expect(page.locator(".notice.past")).to_contain_text("2 Mar 2025, 00:00")
    page.reload()
    expect(page.locator(".notice.past")).to_contain_text("2 Mar 2025, 00:00")

    # The chart spans 6 hours before the moment and 130 minutes after, so its middle is 115 minutes earlier.
    page.locator(".u-over").hover()
    expect(page.locator(".readout")).to_have_text(f"22:05 · {truth[iso_utc(NOON - 55 * 60)]} mg/dL")
    page.locator(".u-over").click()
    expect(page.locator(".notice.past")).to_contain_text(re.compile("1 Mar 2025, 22:0[456]"))

    page.get_by_role("button", name="Back to now").click()
    expect(page.locator(".notice.outdated")).to_contain_text("No reading for")
    expect(tiles(page)).to_have_count(0)


def test_a_typed_time_means_what_it_does_to_the_service_when_clocks_change(client, visit):
    page = visit(address_of(enrol(client, timezone="Europe/London")))
    for wall, moment in {
        "2025-10-26T01:30": "2025-10-26T00:30:00Z",
        "2025-10-26T02:30": "2025-10-26T02:30:00Z",
        "2025-03-30T02:30": "2025-03-30T01:30:00Z",
    }.items():
        page.get_by_label("Moment").fill(wall)
        expect(page).to_have_url(re.compile(f"at={moment}$"))


def test_the_track_record_is_the_services_and_ends_with_the_data(client, visit):
    patient = enrol(client)
    post(client, patient, "readings", wave(24, level=100))
    record = ok(client.get(f"{patient.url}/accuracy", params={"to": iso_utc(NOON + 1)}))

    card = visit(address_of(patient)).get_by_role("region", name="Track record")

    expect(card).to_contain_text("15 Feb 2025 to 1 Mar 2025")
    expect(card).to_contain_text(f"{record['low_soon']['caught']} of {record['low_soon']['events']}")
    card.get_by_text("Clinical grades").click()
    lows = card.locator("table", has_text="Up to 70")
    for scope, heading, figure in [
        (card, "Typical error", lambda horizon: horizon["rmse"]),
        (card, "Assuming no change", lambda horizon: horizon["rmse_persistence"]),
        (card, "Within the likely range", lambda horizon: horizon["band_coverage_percent"]),
        (card, "Misleading", lambda horizon: horizon["ep_percent"]),
        (lows, "Clinically accurate", lambda horizon: horizon["regions"]["hypo"]["ap_percent"]),
    ]:
        for cell, horizon in zip(cells(scope, heading).all(), record["horizons"], strict=True):
            assert abs(numbers(cell)[0] - figure(horizon)) <= 0.5, heading
    expect(cells(card.locator("table", has_text="Over 180"), "Misleading")).to_have_text(4 * ["\N{EN DASH}"])
    card.get_by_label("7 days").check()
    expect(card).to_contain_text("22 Feb 2025 to 1 Mar 2025")


def test_no_data_too_little_data_and_no_such_patient_each_say_so(client, visit):
    patient = enrol(client)
    page = visit(address_of(patient), failures=["404", "409"])
    expect(page.locator("main")).to_contain_text("No sensor readings yet")
    expect(page.locator("main")).to_contain_text("Too little to score yet")

    post(client, patient, "readings", reading(int(time.time()), 55))
    page.reload()
    expect(page.locator("main")).to_contain_text("Too few readings to forecast")
    expect(page.get_by_role("alert")).to_contain_text("Low now")

    for absent in ("nobody", "..", "%3Cb%3E"):
        page.evaluate("(id) => { location.hash = `#/patients/${id}` }", absent)
        expect(page).to_have_title(f"{absent} · Glucast")
        expect(page.locator("main")).to_contain_text("There is no such patient")
