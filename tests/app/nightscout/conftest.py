import shutil

import pytest

from app.cli import main
from tests.app.nightscout.site import READ_TOKEN, Site
from tests.app.nightscout.support import Uploader
from tests.app.servers import Server


@pytest.fixture
def app(client):
    return Uploader.new(client)


@pytest.fixture(scope="package")
def server(migrated_sqlite, tmp_path_factory):
    """One real `glucast serve`, which logs every request."""
    folder = tmp_path_factory.mktemp("server")
    settings = {"GLUCAST_ACCESS_LOG": "1", "GLUCAST_RATE_LIMIT_PER_SECOND": "10000"}
    with Server(f"sqlite:///{shutil.copy(migrated_sqlite, folder)}", folder, **settings) as running:
        yield running.wait_until_ready()


@pytest.fixture
def live_app(server, monkeypatch):
    """For real clients, which would send their requests to any proxy that the environment names."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return Uploader.new(server.client)


@pytest.fixture
def site():
    with Site() as running:
        yield running


@pytest.fixture
def follow(server, site, live_app, monkeypatch, tmp_path):
    """Runs `glucast follow` from `site` to `live_app`'s patient, and gives its exit code."""
    monkeypatch.delenv("GLUCAST_ADMIN_TOKEN", raising=False)
    monkeypatch.setenv("GLUCAST_DATA_DIR", str(tmp_path))
    monkeypatch.setenv("GLUCAST_TOKEN", live_app.patient.token)
    monkeypatch.setenv("NIGHTSCOUT_TOKEN", READ_TOKEN)

    def run(*flags, url=site.url):
        return main(["follow", url, "--to", server.url, "--patient", live_app.patient.id, *flags])

    return run
