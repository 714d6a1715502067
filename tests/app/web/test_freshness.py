"""An old forecast never looks current."""

import time

import pytest
from playwright.sync_api import expect

from tests.app.helpers import DAY, HOUR, post, reading
from tests.app.web.helpers import address_of, chart_pixels, live_patient, tiles

STEADY = 14 * [120]
API = "**/v1/**"


def assert_withdrawn(page, why):
    expect(page.locator(".notice.outdated")).to_contain_text(why)
    expect(page.locator(".newest")).to_contain_text("Out of date")
    expect(tiles(page)).to_have_count(0)
    assert chart_pixels(page, "accent") == chart_pixels(page, "band") == 0


def hold_requests(page):
    held = []
    page.route(API, lambda route: held.append(route))
    return held


def test_it_refreshes_itself_and_a_lost_connection_takes_the_forecast_away(client, visit):
    patient = live_patient(client, STEADY, age_s=300)
    page = visit(address_of(patient), device_time_s=time.time(), failures=["ERR_INTERNET_DISCONNECTED"])
    expect(page.locator(".newest")).to_contain_text("120 mg/dL")

    post(client, patient, "readings", reading(int(time.time()), 65))
    page.clock.fast_forward(31_000)
    expect(page.locator(".notice.low:not(.former)")).to_contain_text("Low now")

    page.context.set_offline(True)
    assert_withdrawn(page, "No connection")
    expect(page.locator(".notice.low.former")).to_contain_text("low now")

    page.context.set_offline(False)
    expect(tiles(page)).to_have_count(4)
    expect(page.locator(".notice.outdated")).to_have_count(0)


@pytest.mark.parametrize("error_s", [-400 * DAY, 3 * HOUR])
def test_a_wrong_device_clock_changes_nothing(client, visit, error_s):
    fresh, stale = live_patient(client, STEADY, age_s=120), live_patient(client, STEADY, age_s=45 * 60)

    page = visit(address_of(fresh), device_time_s=time.time() + error_s)

    expect(tiles(page)).to_have_count(4)
    expect(page.locator(".newest")).to_contain_text("2 min ago")
    page.evaluate("(hash) => { location.hash = hash }", address_of(stale))
    assert_withdrawn(page, "No reading for 45 min")


def test_a_tab_that_wakes_shows_no_forecast_even_before_a_timer_runs(client, visit):
    page = visit(address_of(live_patient(client, STEADY)), device_time_s=time.time())
    expect(tiles(page)).to_have_count(4)
    hold_requests(page)
    page.clock.pause_at(time.time() + 10)

    # In sleep the wall clock goes on, while timers and the steady clock stand still.
    page.clock.set_system_time(time.time() + 10 * 60)
    left = page.evaluate(
        """() => {
            document.dispatchEvent(new Event("visibilitychange"));
            return document.querySelectorAll(".horizons > li").length;
        }"""
    )

    assert left == 0
    assert_withdrawn(page, "Not up to date")


def test_a_service_that_hangs_is_noticed_though_the_clock_is_set_back(client, visit):
    page = visit(address_of(live_patient(client, STEADY)), device_time_s=time.time())
    expect(tiles(page)).to_have_count(4)
    hold_requests(page)

    page.clock.set_system_time(time.time() - HOUR)
    page.clock.fast_forward(31_000)
    page.clock.fast_forward(61_000)

    assert_withdrawn(page, "No connection")


def test_a_forecast_goes_when_its_reading_turns_twenty_minutes_old_with_no_word_from_the_service(client, visit):
    page = visit(address_of(live_patient(client, STEADY, age_s=19 * 60 + 15)), device_time_s=time.time())
    expect(tiles(page)).to_have_count(4)
    hold_requests(page)

    page.clock.fast_forward(46_000)

    assert_withdrawn(page, "No reading for 20 min")


def test_a_failing_proxy_is_named_and_leaves_no_past_forecast_as_the_present(client, visit):
    page = visit(address_of(live_patient(client, 2 * STEADY)), device_time_s=time.time(), failures=["502"])
    page.get_by_label("30 minutes earlier").click()
    expect(page.locator(".truth")).to_have_count(4)

    page.route(API, lambda route: route.fulfill(status=502, content_type="text/html", body="<h1>Bad Gateway</h1>"))
    page.get_by_role("button", name="Back to now").click()

    expect(page.locator(".notice.outdated")).to_contain_text("HTTP 502")
    expect(page.locator(".forecast")).to_be_hidden()
    page.unroute(API)
    page.clock.fast_forward(6_000)
    expect(page.locator(".newest")).to_contain_text("In range")
    expect(tiles(page).first).to_be_visible()
