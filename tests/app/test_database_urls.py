"""URLs as libpq takes them, and as hosting services give them out."""

import asyncio
import socket
import subprocess

import pytest

from app.database.connections import Database
from app.database.migrate import migrate
from app.errors import CommandError
from tests.app.conftest import postgresql_only
from tests.app.helpers import enrol
from tests.app.servers import run_sql, running_postgres

IS_ENCRYPTED = "SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()"


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    """Two that are each their own authority."""
    folder = tmp_path_factory.mktemp("certificates")
    for name in ("right", "wrong"):
        command = "openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1"
        command += f" -subj /CN={name} -addext subjectAltName=IP:127.0.0.1 -keyout {name}.key -out {name}.crt"
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture(scope="module")
def tls_url(certificates):
    with running_postgres("-c fsync=off") as postgres:
        url = postgres.url("postgres")
        if "ssl" not in run_sql(url, "SELECT setting FROM pg_config WHERE name = 'CONFIGURE'")[0][0]:
            pytest.skip("this PostgreSQL was built without TLS")
        for suffix in ("crt", "key"):
            postgres.add_file(f"server.{suffix}", (certificates / f"right.{suffix}").read_bytes())
        run_sql(url, "ALTER SYSTEM SET ssl = on")
        postgres.stop()
        postgres.start()
        yield url


@postgresql_only
def test_the_service_starts_on_such_a_url_and_names_what_it_passes_over(database_url, start_server):
    query = "sslmode=disable&connect_timeout=10&application_name=ward-7&keepalives_idle=30&load_balance_hosts=random"
    server = start_server(f"{database_url.replace('postgresql', 'postgres', 1)}?{query}").wait_until_ready()
    enrol(server.client)

    assert ("ward-7",) in run_sql(database_url, "SELECT application_name FROM pg_stat_activity")
    assert "load_balance_hosts in GLUCAST_DATABASE_URL cannot be honoured" in server.output()


@pytest.mark.skipif(not hasattr(socket, "TCP_KEEPIDLE"), reason="this system cannot set it")
def test_keepalives_reach_the_socket_and_options_the_server(postgres):
    async def scenario():
        database = Database(postgres.url("postgres") + "?keepalives_idle=31&options=-c%20work_mem%3D7MB")
        async with database.read() as connection:
            connected = connection._driver._transport.get_extra_info("socket")
            assert connected.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
            assert connected.getsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE) == 31
            assert [tuple(row) for row in await connection.fetch("SHOW work_mem")] == [("7MB",)]
        await database.close()

    asyncio.run(scenario())


def test_connect_timeout_ends_the_wait_for_a_server_that_says_nothing():
    with socket.create_server(("127.0.0.1", 0)) as mute, pytest.raises(CommandError, match="TimeoutError"):
        url = f"postgresql://ann@127.0.0.1:{mute.getsockname()[1]}/x?connect_timeout=1"
        asyncio.run(asyncio.wait_for(migrate(url), 4.5))


@pytest.mark.parametrize("mode", ["require", "verify-ca", "verify-full"])
def test_sslrootcert_admits_its_own_server_and_no_other(tls_url, certificates, mode):
    url = f"{tls_url}?sslmode={mode}&sslrootcert={certificates}"

    assert run_sql(f"{url}/right.crt", IS_ENCRYPTED) == [(True,)]
    with pytest.raises(CommandError, match="certificate verify failed"):
        asyncio.run(migrate(f"{url}/wrong.crt"))


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("sslrootcert=system", "certificate verify failed"),
        ("sslmode=verify-full&sslrootcert=/no/such.crt", "sslrootcert.*/no/such.crt"),
        ("sslmode=require&channel_binding=require", "cannot honour channel_binding"),
        ("gssencmode=require", "cannot honour gssencmode"),
        ("sslmod=verify-full", "cannot honour sslmod "),
        ("connect_timeout=soon", "connect_timeout.*whole number"),
    ],
)
def test_it_does_not_connect_with_less_than_was_asked_for(tls_url, query, cause):
    with pytest.raises(CommandError, match=cause):
        asyncio.run(migrate(f"{tls_url}?{query}"))


def test_a_certificate_that_the_mode_would_not_check_is_named(tls_url, certificates, caplog):
    run_sql(f"{tls_url}?sslrootcert={certificates}/wrong.crt", "SELECT 1")

    assert "sslrootcert in GLUCAST_DATABASE_URL guards nothing under sslmode=prefer" in caplog.text
