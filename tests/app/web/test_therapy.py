import time

from playwright.sync_api import expect

from glucose.clock import iso_utc
from tests.app.helpers import HOUR, NOON, enrol, forecast_at, ok, post, wave
from tests.app.web.browser import PHONE
from tests.app.web.helpers import address_of, live_patient, overflows_sideways, tiles


def fact(page, name):
    return page.locator(".forecast .on-board > div").filter(has_text=name).locator("strong")


def test_settings_are_typed_in_the_viewers_unit_and_bring_the_untreated_line(client, visit):
    patient = live_patient(client, [180] * 20, unit="mmol/L")
    post(client, patient, "insulin", {"time": iso_utc(int(time.time()) - 5), "kind": "bolus", "units": 2})
    page = visit(token=patient.token, failures=["422"], viewport=PHONE)
    expect(fact(page, "Insulin on board")).to_have_text("2.0 U")
    expect(page.locator(".legend")).not_to_contain_text("untreated")

    page.get_by_role("button", name="Change therapy settings").click()
    page.get_by_label("Sensitivity", exact=True).fill("50")
    page.get_by_label("Carb ratio", exact=True).fill("10")
    page.get_by_role("button", name="Add a time").nth(1).click()
    page.get_by_label("Carb ratio: from").last.fill("06:30")
    page.get_by_label("Carb ratio", exact=True).last.fill("8")
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_role("dialog")).to_contain_text("Sensitivity: 50 mmol/L per U is outside")
    page.get_by_label("Sensitivity", exact=True).fill("2.8")
    page.get_by_role("button", name="Save").click()

    expect(page.get_by_role("region", name="Settings")).to_contain_text("06:30 8 g per U")
    expect(page.locator(".legend")).to_contain_text("If untreated (not the forecast)")
    expect(fact(page, "If untreated")).to_have_text("7.2 mmol/L")
    saved = ok(client.get(f"{patient.url}/therapy"))
    assert (saved["sensitivity"], saved["basal_u_per_h"]) == (2.8, None)
    assert not overflows_sideways(page)

    page.get_by_role("button", name="Change therapy settings").click()
    page.get_by_label("Remove all given settings").check()
    page.get_by_role("button", name="Save").click()
    expect(page.locator(".legend")).not_to_contain_text("untreated")


def test_an_overdose_and_a_severe_low_lead_the_page_and_the_clinics_list(client, visit):
    patients = [live_patient(client, [mg_dl] * 20, name) for name, mg_dl in (("a", 65), ("b", 120), ("c", 50))]
    post(client, patients[1], "insulin", {"time": iso_utc(int(time.time()) - 5), "kind": "bolus", "units": 30})

    page = visit("#/clinic")

    expect(page.locator("main")).to_contain_text("Low now")
    text = page.locator("main").inner_text()
    assert text.index("Very low now") < text.index("Far more insulin than usual") < text.index("Low now")
    page.goto(page.url.split("#")[0] + address_of(patients[1]))
    expect(page.get_by_role("alert").first).to_contain_text("Far more insulin than usual")
    expect(tiles(page).locator(".flag")).to_have_text(["Low confidence"] * 4)


def test_the_nights_risk_is_shown_and_its_warning_can_be_set(client, visit):
    patient, bedtime_s = enrol(client), NOON + 10 * HOUR
    post(client, patient, "readings", wave(hours=40, end_s=bedtime_s, level=125))
    risk = forecast_at(client, patient, bedtime_s)["night"]["low_risk"]

    page = visit(f"{address_of(patient)}?at={iso_utc(bedtime_s)}")

    expect(fact(page, "Risk of a low tonight")).to_have_text(f"{risk:.0%}")
    page.get_by_role("button", name="Change when to warn").click()
    page.get_by_label("A low in the night").fill("0.1")
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_role("alert").first).to_contain_text("a low may come tonight")
