import asyncio
import shutil
from contextlib import ExitStack

import pytest
from fastapi.testclient import TestClient

from app.database.migrate import migrate
from app.factory import create_app
from app.settings import Settings
from models.bundle import read_bundle
from tests.app.servers import ADMIN_TOKEN, Server, bearer, run_sql, running_postgres

# For a test of something that never reaches the database.
sqlite_only = pytest.mark.parametrize("backend", ["sqlite"])
postgresql_only = pytest.mark.parametrize("backend", ["postgresql"])


@pytest.fixture(scope="session")
def postgres():
    with running_postgres("-c fsync=off") as running:
        yield running


@pytest.fixture(scope="session")
def migrated_postgresql(postgres):
    asyncio.run(migrate(url := postgres.new_database()))
    return url


@pytest.fixture(scope="session")
def migrated_sqlite(tmp_path_factory):
    path = tmp_path_factory.mktemp("template") / "glucast.db"
    asyncio.run(migrate(f"sqlite:///{path}"))
    return path


@pytest.fixture(params=["sqlite", "postgresql"])
def backend(request):
    return request.param


@pytest.fixture
def database_url(backend, request, tmp_path):
    """A migrated database with nothing in it."""
    if backend == "sqlite":
        return f"sqlite:///{shutil.copy(request.getfixturevalue('migrated_sqlite'), tmp_path)}"
    url = request.getfixturevalue("migrated_postgresql")
    run_sql(url, "DELETE FROM patients", "DELETE FROM bundles", "DELETE FROM audit", "DELETE FROM clinic_tokens")
    return url


@pytest.fixture
def unmigrated_database_url(backend, request, tmp_path):
    if backend == "sqlite":
        return f"sqlite:///{tmp_path / 'new.db'}"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def open_client(database_url):
    """Each call starts another replica of the service in this process, on the same database."""
    with ExitStack() as stack:

        def open_replica(**settings):
            app = create_app(Settings(database_url, ADMIN_TOKEN, **settings))
            return stack.enter_context(TestClient(app, headers=bearer(ADMIN_TOKEN)))

        yield open_replica


@pytest.fixture
def client(open_client):
    """It carries the admin token, unless a request brings its own."""
    return open_client()


@pytest.fixture
def start_server(tmp_path):
    """`start_server(database_url, *flags, **environment).wait_until_ready()`. It is stopped after the test."""
    with ExitStack() as stack:
        yield lambda url, *flags, **more: stack.enter_context(Server(url, tmp_path, *flags, **more))


@pytest.fixture
def no_trial(monkeypatch):
    """Spares a test that is not about vetting the second that each bundle's trial takes."""
    monkeypatch.setattr("app.registry.routes.vet_bundle", read_bundle)
