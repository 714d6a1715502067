import re
import sqlite3
from contextlib import closing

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
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("page")


@pytest.fixture(scope="package")
def server(browser, folder):
    with Server(f"sqlite:///{folder / 'glucast.db'}", folder) as running:
        yield running.wait_until_ready()


@pytest.fixture
def database(server, folder):
    """Not through `run_sql`, which needs the event loop that Playwright holds."""
    with closing(sqlite3.connect(folder / "glucast.db", timeout=30, isolation_level=None)) as connection:
        connection.execute("PRAGMA foreign_keys = ON")
        yield connection


@pytest.fixture
def client(server, database):
    """It carries the admin token, to a service with no patients."""
    database.execute("DELETE FROM patients")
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
        if token:
            page.add_init_script(f"sessionStorage.setItem('glucast.token', '{token}')")
        page.goto(f"{site.url}/{address}")
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert complaints == []
