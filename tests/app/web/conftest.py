import re

import pytest
from playwright.sync_api import expect

from tests.app.servers import ADMIN_TOKEN, Server
from tests.app.web.browser import CHROMIUM, DESKTOP, running_chromium

PATIENCE_MS = 30_000
# Chromium itself logs each failed request. A test must name the failures that it provokes.
_FAILED_REQUEST = re.compile(r"Failed to load resource: (?:the server responded with a status of |net::)(\w+)")


@pytest.fixture(scope="package")
def browser():
    """Playwright holds this thread's event loop, so it must stop before tests elsewhere run."""
    if CHROMIUM is None:
        pytest.skip("there is no chromium on PATH")
    expect.set_options(timeout=PATIENCE_MS)
    with running_chromium() as running:
        yield running


@pytest.fixture(scope="package")
def server(browser, tmp_path_factory):
    with Server("", tmp_path_factory.mktemp("page")) as running:
        yield running.wait_until_ready()


@pytest.fixture
def client(server):
    """It carries the admin token."""
    return server.client


@pytest.fixture
def visit(browser, server):
    """Opens the page, signed in. The test fails on a console error, and on a request that could leak a token."""
    contexts, complaints = [], []

    def open_page(address="", token=ADMIN_TOKEN, *, site=server, failures=(), device_time_s=None, **options):
        def on_console(message):
            failed = _FAILED_REQUEST.match(message.text)
            if message.type in ("error", "warning") and not (failed and failed[1] in failures):
                complaints.append(message.text)

        def on_request(request):
            if not request.url.startswith((site.url, "data:")) or (token and token in request.url):
                complaints.append(f"requested {request.url}")

        contexts.append(browser.new_context(**{"viewport": DESKTOP, "timezone_id": "America/Denver"} | options))
        page = contexts[-1].new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.on("console", on_console)
        page.on("request", on_request)
        page.on("pageerror", lambda error: complaints.append(error.stack))
        if device_time_s is not None:
            page.clock.install(time=device_time_s)
        page.goto(f"{site.url}/{address}")
        if token:
            page.get_by_label("Token").fill(token)
            page.keyboard.press("Enter")
            page.get_by_role("button", name="Sign out").wait_for()
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert complaints == []
