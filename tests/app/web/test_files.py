from playwright.sync_api import expect

from tests.app.bundles import shifted_bundle
from tests.app.helpers import enrol, listed, ok
from tests.app.web.helpers import MARKUP, address_of, cells, live_patient, tiles

EXPORT = "time,glucose_mg_dl,carbs_g\n2025-03-14 07:55,9000,30\n" + "".join(
    f"2025-03-14 08:{minute:02}:00,{100 + minute},\n" for minute in range(0, 60, 5)
)


def drop(page, name, text):
    page.get_by_text("Drop a file here").wait_for()
    transfer = page.evaluate_handle(
        """([name, text]) => {
            const transfer = new DataTransfer();
            transfer.items.add(new File([text], name));
            return transfer;
        }""",
        [name, text],
    )
    page.dispatch_event("h1", "drop", {"dataTransfer": transfer})
    return page.get_by_role("region", name="Import")


def choose(page, name, content):
    page.locator("[type=file]").set_input_files({"name": name, "mimeType": "text/plain", "buffer": content})


def test_a_dropped_file_is_shown_first_then_stored_and_can_be_undone(client, visit):
    patient = enrol(client, timezone="America/New_York")
    page = visit(token=patient.token)

    card = drop(page, f"{MARKUP}.csv", EXPORT)

    expect(card).to_contain_text(f"{MARKUP}.csv was read")
    expect(card).to_contain_text("14 Mar 2025, 08:55 America/New_York")
    expect(cells(card, "Readings")).to_have_text(["12", "0", "0", "1"])
    expect(card.locator("[role=status] details")).to_contain_text("Row 2:")
    assert listed(client, patient, "readings") == []

    card.get_by_role("button", name=f"Import for {patient.id}").click()
    card.get_by_role("button", name="Show its end").click()
    expect(page.locator(".newest")).to_contain_text("155 mg/dL")
    expect(tiles(page)).to_have_count(4)
    assert listed(client, patient, "readings")[-1]["time"] == "2025-03-14T12:55:00Z"

    card.get_by_role("button", name="Undo").click()
    expect(card).to_contain_text("13 records removed")
    assert listed(client, patient, "readings") == []


def test_a_file_that_leaves_something_open_asks_and_one_that_is_no_export_says_so(client, visit):
    page = visit(address_of(enrol(client)), failures=["422"])
    card = page.get_by_role("region", name="Import")

    choose(page, "report.pdf", b"%PDF-1.7")
    expect(card.locator(".notice.error")).to_contain_text("PDF report")

    choose(page, "open.csv", b"Time,Glucose (mmol/L)\n01/02/2025 08:00,6.1\n01/02/2025 08:05,6.3\n")
    expect(card).to_contain_text("Choose their order")
    card.get_by_label("Order of dates").select_option("mdy")
    expect(card).to_contain_text("2 Jan 2025, 08:00")

    card.get_by_label("Device's time zone").fill(MARKUP)
    page.keyboard.press("Tab")
    expect(card.locator(".notice.error")).to_contain_text(MARKUP)
    expect(card.locator("img, b")).to_have_count(0)
    expect(card.get_by_role("button", name="Import for")).to_have_count(0)


def test_columns_that_we_cannot_tell_are_named_in_the_preview(client, visit):
    patient = enrol(client)
    page = visit(address_of(patient), failures=["422"])
    card = page.get_by_role("region", name="Import")

    choose(page, "diary.csv", f"Aika;Arvo;Ruoka;{MARKUP}\n2025-03-14 08:00;6,1;4;3\n".encode())
    expect(card.locator(".notice.error")).to_contain_text("no header that we know")
    card.locator("[name=Arvo]").select_option("glucose_mmol_l")
    expect(card).to_contain_text("were not read: 'Ruoka'")
    expect(card.locator("[name=Aika]")).to_have_value("time")
    card.locator("[name=Ruoka]").select_option(label="Carbs, units of 12 g")
    expect(cells(card, "Meals")).to_have_text(["1", "0", "0", "0"])
    expect(card.locator("img, b")).to_have_count(0)

    card.get_by_role("button", name="Import for").click()
    expect(card).to_contain_text("was imported")
    assert [meal["grams"] for meal in listed(client, patient, "carbs")] == [48]


def test_a_bundle_is_uploaded_assigned_used_and_taken_back(client, visit):
    patient = live_patient(client, 14 * [120])
    page = visit("#/models", failures=["422"])

    choose(page, "notes.zip", b"no bundle")
    page.get_by_role("button", name="Upload").click()
    expect(page.locator(".notice.error")).to_contain_text("The bundle was not registered")

    choose(page, "bundle.zip", shifted_bundle(17))
    page.get_by_label("Fitted to").fill(patient.id)
    page.get_by_role("button", name="Upload").click()
    expect(page.locator(".notice.success")).to_contain_text("Registered as")
    assert ok(client.get(patient.url))["model_id"] is None

    page.get_by_role("button", name="Assign").click()
    page.get_by_role("link", name="See the forecast").click()
    expect(tiles(page).locator(".value")).to_have_text(4 * ["137 mg/dL"])
    expect(page.locator(".forecast")).to_contain_text("Model: persistence, assigned")

    page.go_back()
    expect(cells(page, ok(client.get(patient.url))["model_id"]).last).to_have_text(patient.id)
    page.locator("[name=patientId]").fill(patient.id)
    page.get_by_role("button", name="Assign").click()
    expect(page.locator(".notice.success")).to_contain_text("now uses the shipped model")
    assert ok(client.get(patient.url))["model_id"] is None
