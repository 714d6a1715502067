from playwright.sync_api import expect

from tests.app.alerts.receivers import Receiver
from tests.app.alerts.support import alerts_of, sense
from tests.app.helpers import ok
from tests.app.servers import eventually
from tests.app.web.browser import PHONE
from tests.app.web.helpers import MARKUP, address_of, live_patient, overflows_sideways


def test_an_alert_comes_by_the_stream_is_snoozed_worsens_and_clears(client, visit):
    patient = live_patient(client, [120] * 12, age_s=300)
    token = ok(client.post(f"{patient.url}/tokens", json={"scope": "read"}), 201)["token"]
    page = visit(token=token, viewport=PHONE)
    open_alerts = page.get_by_role("log", name="Open alerts")
    expect(page.get_by_text("Following live", exact=True)).to_be_visible()
    expect(page.get_by_role("region", name="Destinations")).to_have_count(0)

    sense(client, patient, 63)
    # Sooner than the page would ask by itself.
    expect(open_alerts).to_contain_text("Low: glucose was 63 mg/dL", timeout=20_000)
    assert not overflows_sideways(page)
    page.get_by_role("button", name="Snooze 30 min").click()
    expect(open_alerts).to_contain_text("Snoozed until")

    sense(client, patient, 48)
    expect(open_alerts).to_contain_text("Very low: glucose was 48 mg/dL")
    expect(open_alerts).not_to_contain_text("63")
    page.get_by_role("button", name="Acknowledge").click()
    expect(open_alerts).to_contain_text("Acknowledged at")
    assert all(alert["acknowledged_at"] for alert in alerts_of(client, patient))

    sense(client, patient, 130)
    expect(open_alerts).to_be_empty()
    expect(page.get_by_role("region", name="Alerts", exact=True).get_by_text("lasted")).to_have_count(2)


def test_the_silence_that_raises_no_data_is_set_on_the_page(client, database, visit):
    page = visit(token=live_patient(client, [120] * 12, age_s=300).token)
    # The feed must first have been found live.
    eventually(lambda: database.execute("SELECT 1 FROM watches WHERE episodes IS NOT NULL").fetchall())

    page.get_by_role("button", name="Change when to warn").click()
    page.get_by_label("No data, after").fill("4")
    page.get_by_role("button", name="Save").click()

    expect(page.get_by_role("log", name="Open alerts")).to_contain_text("No sensor reading has come since")


def test_the_admin_adds_tests_and_removes_a_destination_and_sees_what_it_missed(client, visit):
    patient = live_patient(client, [120] * 12, age_s=300)
    page = visit(address_of(patient), failures=["422"])
    card, past = (page.get_by_role("region", name=name, exact=True) for name in ("Destinations", "Alerts"))

    def add(url):
        card.get_by_label("Destination URL").fill(url)
        card.get_by_role("button", name="Add destination").click()

    with Receiver() as receiver:
        card.get_by_text("Add a destination").click()
        card.get_by_label("Name").fill(MARKUP)
        card.get_by_label("High soon").uncheck()
        add("syslog://")
        expect(card).to_contain_text("acts on the server itself")
        add(receiver.url)
        expect(card).to_contain_text("whsec_")
        card.get_by_role("button", name="Send a test").click()
        expect(card).to_contain_text(f"The test reached {MARKUP}")
        assert receiver.received[0].json["type"] == "alert.test"
        assert len(ok(client.get(f"{patient.url}/subscriptions"))["items"][0]["codes"]) == 6

        receiver.status = 500
        card.get_by_role("button", name="Send a test").click()
        expect(card).to_contain_text("The destination answered HTTP 500.")
        sense(client, patient, 63)
        past.get_by_text("1 message not delivered").click()
        expect(past.get_by_text(f"Alert to {MARKUP}: waiting")).to_contain_text("HTTP 500")

        page.on("dialog", lambda dialog: dialog.accept())
        card.get_by_role("button", name="Remove").click()
        expect(card).to_contain_text("None yet.")
