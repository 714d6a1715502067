import hashlib
import time
from urllib.parse import urlsplit

from playwright.sync_api import expect

from tests.app.helpers import enrol, ok
from tests.app.servers import bearer
from tests.app.web.browser import PHONE
from tests.app.web.helpers import MARKUP, cells, live_patient, overflows_sideways, tab_to


def test_from_no_patients_to_a_thousand_the_most_urgent_come_first(client, database, visit):
    page = visit(device_time_s=time.time(), failures=["ERR_INTERNET_DISCONNECTED"])
    expect(page.locator("main")).to_contain_text("No patients yet")

    # At these chances the warnings do not depend on the model.
    quiet = {"low_soon_chance": 1.0, "high_soon_chance": 1.0}
    enrol(client, "a-new")
    for number in range(20):
        live_patient(client, 8 * [130], f"p-{number:03}", **quiet)
    others = ", ".join(f"('p-{number:03}', 'UTC', 'mg/dL', 0)" for number in range(20, 992))
    database.execute(f"INSERT INTO patients (id, timezone, unit, created_s) VALUES {others}")
    live_patient(client, 8 * [130], "t-silent", age_s=3600)
    live_patient(client, 8 * [200], "u-high-soon", **quiet | {"high_soon_chance": 0.0})
    live_patient(client, 8 * [324], "v-high", unit="mmol/L", **quiet)
    live_patient(client, 8 * [60], "w-low-and-silent", age_s=3600)
    live_patient(client, 8 * [90], "x-low-soon", low_soon_chance=0.0)
    live_patient(client, 8 * [65], "y-low")
    live_patient(client, [50], "z-lower")
    page.clock.fast_forward(61_000)

    expect(page.locator("main")).to_contain_text("Showing 50 of 1,000")
    links, statuses = page.locator(".roster a"), page.locator(".roster .status")
    assert list(zip(links.all_inner_texts(), statuses.all_inner_texts(), strict=True))[:7] == [
        ("z-lower", "Very low now"),
        ("y-low", "Low now"),
        ("x-low-soon", "Low soon"),
        ("w-low-and-silent", "Low, then silent"),
        ("v-high", "High now"),
        ("u-high-soon", "High soon"),
        ("t-silent", "No recent reading"),
    ]
    expect(cells(page, "v-high").nth(1)).to_have_text("18.0 mmol/L")

    page.get_by_role("button", name="Show more").click()
    expect(links).to_have_count(100)
    expect(links.nth(50)).to_be_focused()
    page.get_by_label("High 2").check()
    expect(links).to_have_text(["v-high", "u-high-soon"])
    page.get_by_label("All 1,000").check()
    page.get_by_label("Search patients").fill(" P-99")
    expect(links).to_have_count(2)
    page.get_by_label("Search patients").fill(MARKUP)
    expect(page.locator(".roster")).to_have_text(f"No patient here matches “{MARKUP}”")
    page.get_by_label("Search patients").fill("")
    page.set_viewport_size(PHONE)
    assert not overflows_sideways(page)

    page.context.set_offline(True)
    expect(page.get_by_role("alert")).to_contain_text("No connection")
    expect(statuses.first).to_have_text("Was: very low now")
    expect(page.locator(".roster .flag, .roster .value:not(.outdated)")).to_have_count(0)


def test_a_patient_is_added_by_keyboard_and_their_token_is_shown_once(client, visit):
    enrol(client, "taken")
    page = visit(failures=["409"])
    dialog = page.get_by_role("dialog")

    tab_to(page, page.get_by_role("button", name="Add a patient"))
    page.keyboard.press("Enter")
    page.keyboard.type("taken\n")
    expect(dialog.locator(".notice.error")).to_contain_text("The patient was not added")
    for text in ("-not", "Europe/Oslo", "m"):
        page.keyboard.type(text)
        page.keyboard.press("Tab")
    page.keyboard.press("Enter")

    token = dialog.get_by_label("Token", exact=True).input_value()
    created = ok(client.get("/v1/patients/taken-not", headers=bearer(token)))
    assert (created["timezone"], created["unit"]) == ("Europe/Oslo", "mmol/L")
    url = urlsplit(dialog.get_by_label("Nightscout URL", exact=True).input_value())
    assert (url.username, url.port) == (token, client.base_url.port)
    # As an uploader uses that URL.
    secret = {"api-secret": hashlib.sha1(url.username.encode()).hexdigest(), "Authorization": ""}
    entry = {"type": "sgv", "sgv": 126, "date": 1000 * int(time.time())}
    ok(client.post(f"{url.path}entries", json=[entry], headers=secret))

    page.keyboard.press("Escape")
    expect(page.locator("dialog")).to_have_count(0)
    assert token not in page.content() + page.evaluate("JSON.stringify([localStorage, sessionStorage])")
    page.get_by_label("Search patients").fill("taken-")
    tab_to(page, page.get_by_role("link", name="taken-not"))
    page.keyboard.press("Enter")
    expect(page.locator(".newest")).to_contain_text("7.0 mmol/L")
