import time

from playwright.sync_api import expect

from tests.app.helpers import enrol, ok
from tests.app.web.helpers import address_of, live_patient, tiles


def stored(page):
    return page.evaluate("[sessionStorage, localStorage].map((storage) => Object.values(storage))")


def test_the_demo_opens_on_a_live_forecast_and_its_track_record_with_nothing_typed(start_server, visit):
    page = visit(site=start_server("", "--demo").wait_until_ready(), token=None)

    expect(tiles(page)).to_have_count(4)
    expect(page.get_by_role("region", name="Track record")).to_contain_text("Typical error at 30 min")
    expect(page.get_by_text("Demo: simulated patients")).to_be_visible()
    assert stored(page) == [[], []]
    page.get_by_role("link", name="Patients").click()
    expect(page.locator(".roster a")).to_have_count(6)


def test_a_token_is_kept_only_if_it_works_and_only_as_long_as_asked(client, visit):
    patient = enrol(client)
    page = visit(token=None, failures=["401"])
    for wrong, why in [("wrong", "unknown, revoked or expired"), ("“quoted”", "no such characters")]:
        page.get_by_label("Token").fill(wrong)
        page.keyboard.press("Enter")
        expect(page.locator(".notice.error")).to_contain_text(why)
    assert stored(page) == [[], []]

    for stay, kept in [(False, [[patient.token], []]), (True, [[], [patient.token]])]:
        page.get_by_label("Token").fill(f" {patient.token} ")
        page.get_by_label("Stay signed in").set_checked(stay)
        page.get_by_role("button", name="Sign in").click()
        expect(page.get_by_role("heading", level=1)).to_have_text(patient.id)
        page.reload()
        expect(page.get_by_role("heading", level=1)).to_have_text(patient.id)
        assert stored(page) == kept
        page.get_by_role("button", name="Sign out").click()
        assert stored(page) == [[], []]


def test_a_read_token_sees_one_patient_changes_nothing_and_is_shut_out_once_revoked(client, visit):
    patient, other = live_patient(client, 14 * [120]), enrol(client)
    token = ok(client.post(f"{patient.url}/tokens", json={"scope": "read"}), 201)
    page = visit(address_of(other), token["token"], device_time_s=time.time(), failures=["401", "404"])

    page.get_by_role("link", name="Back to the start").click()
    expect(tiles(page)).to_have_count(4)
    expect(page.locator("nav a, [type=file]")).to_have_count(0)

    ok(client.delete(f"{patient.url}/tokens/{token['id']}"))
    page.clock.fast_forward(31_000)
    expect(page.locator("main")).to_contain_text("The token no longer works")
    expect(tiles(page)).to_have_count(0)
    assert stored(page) == [[], []]


def test_a_clinic_token_shows_every_patient_and_offers_no_change(client, visit):
    patient = live_patient(client, 14 * [120])
    live_patient(client, 14 * [60])
    page = visit(token=ok(client.post("/v1/admin/tokens", json={"scope": "clinic"}), 201)["token"])

    expect(page.locator(".roster a")).to_have_count(2)
    expect(page.locator(".roster")).to_contain_text("60 mg/dL")
    expect(page.get_by_role("button", name="Add a patient")).to_have_count(0)
    page.get_by_role("link", name=patient.id).click()
    expect(tiles(page)).to_have_count(4)
    expect(page.locator("[type=file]")).to_have_count(0)
    expect(page.locator("nav a")).to_have_text(["Patients"])


def test_the_policy_allows_only_the_services_own_files_and_no_markup_from_strings(client):
    for path in ("/", "/static/scripts/main.js"):
        policy = client.get(path).headers["content-security-policy"]
        directives = dict(directive.split(" ", 1) for directive in policy.split("; "))
        assert directives.pop("require-trusted-types-for") == "'script'"
        assert directives["default-src"] == directives["frame-ancestors"] == "'none'"
        assert set(directives.values()) == {"'none'", "'self'"}
    assert "data-demo" not in client.get("/").text
