"""Patients whose data is current, and ways to look at the page."""

import time

from tests.app.helpers import enrol, post, reading

MARKUP = '<img src=x onerror="alert(1)"><b>bold'


def live_patient(client, mg_dl, patient_id=None, *, age_s=0, **settings):
    """The readings are 5 minutes apart, oldest first, and the last is `age_s` old."""
    patient, end_s = enrol(client, patient_id, **settings), int(time.time()) - age_s
    readings = [reading(end_s - 300 * back, value, unit="mg/dL") for back, value in enumerate(reversed(mg_dl))]
    post(client, patient, "readings", readings)
    return patient


def address_of(patient):
    return f"#/patients/{patient.id}"


def tiles(page):
    return page.locator(".horizons > li")


def cells(scope, heading):
    """Those of the first table row whose heading has this text."""
    return scope.locator("tbody tr").filter(has_text=heading).first.locator("td")


def chart_pixels(page, colour):
    """How many of the chart's pixels have this colour of the theme."""
    page.locator("canvas").wait_for()
    # Each redraw replaces the canvas, so it is found and read in one step.
    return page.evaluate(
        """(colour) => {
            const canvas = document.querySelector("canvas");
            const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
            copy.drawImage(canvas, 0, 0);
            const { data } = copy.getImageData(0, 0, canvas.width, canvas.height);
            const wanted = getComputedStyle(canvas).getPropertyValue(`--${colour}`).match(/\\w\\w/g);
            const [red, green, blue, alpha = 255] = wanted.map((hex) => parseInt(hex, 16));
            let found = 0;
            for (let at = 0; at < data.length; at += 4) {
                const near = [red, green, blue].every((value, part) => Math.abs(data[at + part] - value) <= 8);
                if (near && Math.abs(data[at + 3] - alpha) <= 2) found++;
            }
            return found;
        }""",
        colour,
    )


def overflows_sideways(page):
    return page.evaluate(
        """() => [document.documentElement, ...document.querySelectorAll(".card, .horizons > li")]
            .some((box) => box.scrollWidth > box.clientWidth)"""
    )


def tab_to(page, locator, most=30):
    locator.wait_for()
    for _ in range(most):
        if locator.evaluate("(element) => element === document.activeElement"):
            return
        page.keyboard.press("Tab")
    raise AssertionError(f"the Tab key never reached {locator}")
